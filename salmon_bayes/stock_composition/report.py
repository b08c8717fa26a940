"""The stock-composition report."""

from functools import partial

import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.report.blocks import Block, Document, Figure, Section, Table
from salmon_bayes.report.document import compose
from salmon_bayes.stock_composition import plots
from salmon_bayes.stock_composition.fitting import origins, shares
from salmon_bayes.stock_composition.genotypes import indicator

_SURE = 0.9
_BASELINES = {
    "sampled": "Allele frequencies were estimated jointly from the baseline and all mixtures.",
    "integrated": "Uncertain allele frequencies were integrated out for each fish on its own "
    "(Rannala and Mountain 1997), so the mixtures did not update the baseline.",
}


def composition_report(fit: Fit) -> Document:
    """Lay out the report."""
    table = shares(fit)
    fish = origins(fit)
    data = fit.data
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
    foreign = fish[fish["foreign"]] if "foreign" in fish else fish[:0]
    sections = [Section("The origin of each fish", single)]
    answer = _answer(table)
    if len(foreign):
        sections.insert(0, _foreign(fit, foreign))
    if len(foreign) and fit.diagnostics["foreign_fish"].status != "pass":
        answer += (
            f" Those shares include {len(foreign):,} fish that no population of the baseline fits."
        )
        without = shares(fit, without_foreign=True)
        if len(without):
            answer += f" Without them: {_answer(without, named=False)}"
    return compose(
        fit,
        title=f"Stock composition: {fit.title}",
        answer=answer,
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
        sections=sections,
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


def _foreign(fit: Fit, foreign: pd.DataFrame) -> Section:
    numbers = {"mean": "Mean", "sd": "SD", "q2.5": "2.5%", "q97.5": "97.5%"}
    without = shares(fit, without_foreign=True)
    return Section(
        "Fish that fit no population",
        [
            "The model must put every fish in some group, and can be sure of the group of a fish "
            "that belongs to none. A fish's score is at least the chance that the population it "
            "fits best has so improbable or so homozygous a genotype. Those under 0.01 are named "
            "here, as at most 1% of the baseline's own fish would be.",
            Table(
                "foreign_fish",
                foreign[["mixture", "fish", "likeliest", "fit_score"]],
                "The fish, and the group to which the shares above count them.",
                {"mixture": "Mixture", "fish": "Fish", "likeliest": "Group", "fit_score": "Score"},
                {"fit_score": "{:.1e}".format},
            ),
            Table(
                "composition_without_foreign",
                without,
                "The shares without those fish, with 95% intervals.",
                {"mixture": "Mixture", "group": "Group"} | numbers,
                dict.fromkeys(numbers, "{:.1%}".format),
            ),
        ],
    )


def _answer(table: pd.DataFrame, named: bool = True) -> str:
    def share(row: pd.Series) -> str:
        return f"{row['group']} {row['mean']:.0%} ({row['q2.5']:.0%} to {row['q97.5']:.0%})"

    ranked = table.sort_values("mean", ascending=False)
    if table["mixture"].nunique() == 1:
        top = "; ".join(share(row) for _, row in ranked.head(6).iterrows())
        return named * "The largest shares, with 95% intervals: " + f"{top}."
    means = ranked.groupby("group", sort=False)["mean"].agg(["min", "max"]).head(6)
    ranges = "; ".join(
        f"{group} {low:.0%} to {high:.0%}" for group, low, high in means.itertuples()
    )
    return named * "Mean shares, from the lowest to the highest of the mixtures: " + f"{ranges}."
