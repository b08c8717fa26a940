"""The stock-composition report."""

from functools import partial

import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.ocean_biomass.composition import plots
from salmon_bayes.ocean_biomass.composition.fitting import origins, shares
from salmon_bayes.ocean_biomass.composition.genotypes import indicator
from salmon_bayes.report.blocks import Block, Document, Figure, Section, Table
from salmon_bayes.report.document import compose

_SURE = 0.9
_BASELINES = {
    "sampled": "Allele frequencies were estimated jointly from the baseline and all mixtures.",
    "integrated": "Uncertain allele frequencies were integrated out for each fish on its own "
    "(Rannala and Mountain 1997), so the mixtures did not update the baseline.",
}


def composition_report(fit: Fit) -> Document:
    """Lay out the report."""
    table, fish, data = shares(fit), origins(fit), fit.data
    pooled = (
        fit.options["within_groups"] == "equal" and data.sizes["population"] > data.sizes["group"]
    )
    equal = "The populations of a reporting group are assumed to contribute equally to it."
    loci = indicator(data["locus_of"].values)
    gaps = pd.Series((data["genotype"].values @ loci == 0).any(axis=1))
    sizes = gaps.groupby(data["mixture_of"].values, sort=False).agg(fish="size", lacking="sum")
    counts = pd.Series(data["group_of"].values).value_counts(sort=False)
    first = f" The first {plots.MOST_MIXTURES} mixtures." * (len(sizes) > plots.MOST_MIXTURES)
    numbers = {"mean": "Mean", "sd": "SD", "q2.5": "2.5%", "q97.5": "97.5%"}
    single: list[Block] = [
        f"{(fish['probability'] >= _SURE).sum():,} of {len(fish):,} fish have one group with a "
        f"probability of {_SURE:.0%} or more. Counting fish by their likeliest group gives biased "
        "shares: use the table above. Every fish is in origins.csv.",
        Figure("origins", partial(plots.origins, fit), "A point is a fish."),
        Table("origins", fish, columns={}),
    ]
    return compose(
        fit,
        title=f"Stock composition: {fit.title}",
        answer=_answer(table),
        notices=[equal] if pooled else [],
        lead=[
            Figure("composition", partial(plots.shares, fit), f"Means and 95% intervals.{first}"),
            Table(
                "composition",
                table,
                "The share of each reporting group, with its 95% interval.",
                {"mixture": "Mixture", "group": "Group"} | numbers,
                dict.fromkeys(numbers, "{:.1%}".format),
            ),
        ],
        sections=[Section("The origin of each fish", single)],
        data=[
            Table(
                "mixtures",
                sizes.rename_axis("mixture").reset_index(),
                "The mixtures. A fish that lacks a locus is assigned by its others.",
                {"mixture": "Mixture", "fish": "Fish", "lacking": "Fish that lack a locus"},
            ),
            Table(
                "groups",
                counts.rename_axis("group").reset_index(name="populations"),
                "The baseline.",
                {"group": "Reporting group", "populations": "Populations"},
            ),
        ],
        methods=(
            f"The origins of {len(fish):,} fish were estimated with the many-to-many mixture model "
            f"(Bolker et al. 2007), from a baseline of {data.sizes['population']:,} populations in "
            f"{data.sizes['group']} reporting groups, typed at {loci.shape[1]} "
            f"{'locus' if loci.shape[1] == 1 else 'loci'}. Loci were taken to be independent and "
            "in Hardy-Weinberg proportions, and every fish to come from a baseline population. "
            f"{_BASELINES[fit.options['baseline']]}{f' {equal}' if pooled else ''}"
        ),
    )


def _answer(table: pd.DataFrame) -> str:
    def share(row: pd.Series) -> str:
        return f"{row['group']} {row['mean']:.0%} ({row['q2.5']:.0%} to {row['q97.5']:.0%})"

    ranked = table.sort_values("mean", ascending=False)
    if table["mixture"].nunique() == 1:
        top = "; ".join(share(row) for _, row in ranked.head(6).iterrows())
        return f"The largest shares, with 95% intervals: {top}."
    means = ranked.groupby("group", sort=False)["mean"].agg(["min", "max"]).head(6)
    ranges = "; ".join(
        f"{group} {low:.0%} to {high:.0%}" for group, low, high in means.itertuples()
    )
    return f"Mean shares, from the lowest to the highest of the mixtures: {ranges}."
