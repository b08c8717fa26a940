"""The ocean-biomass report."""

from functools import partial

import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE, interval
from salmon_bayes.ocean_biomass import plots
from salmon_bayes.ocean_biomass.abundance import abundance, biomass
from salmon_bayes.report.blocks import INTERVAL_COLUMNS, Block, Document, Figure, Section, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import count, estimate, number

SENSITIVITY = "sensitivity"
_FEEDBACK = (
    "The composition is a prior that the survey updates: a Beta for the known group's share at "
    "each year and age, with the given mean and SD. Fukuwaka et al. (2010) allowed no such "
    "feedback."
)


def biomass_report(fit: Fit) -> Document:
    """Lay out the report."""
    total = fit.posterior["total_biomass"]
    years = "; ".join(f"{y}, {estimate(total.sel(year=y))}" for y in total["year"].values[-4:])
    totals = biomass(fit).merge(abundance(fit), on="year", suffixes=("", "_fish"))
    tonnes = INTERVAL_COLUMNS | {"q50": "Biomass (t)"}
    fish = {"q50_fish": "Fish", "q2.5_fish": "2.5%", "q97.5_fish": "97.5%"}
    notices = [
        f"All immature fish of {fit.data.attrs['known_group']} are assumed to be in the survey's "
        f"{count(float(fit.data['total_area']))} km², and all that return to be counted."
    ]
    sections = [_abundance(fit), _mortality(fit), _goodness(fit)]
    if SENSITIVITY in fit.tree.children:
        runs = fit.tree[SENSITIVITY].to_dataset().to_dataframe().reset_index(drop=True)
        sections.append(_sensitivity(runs))
    return compose(
        fit,
        title=f"Ocean biomass: {fit.title}",
        answer=f"Biomass of immature fish, in tonnes: {years}.",
        notices=notices,
        lead=[
            Figure("biomass", partial(plots.biomass, fit), "Mean biomass by age and origin."),
            Table(
                "totals",
                totals,
                "Immature fish of all ages and origins: medians and 95% intervals.",
                {"year": "Year"} | tonnes | fish,
            ),
        ],
        sections=sections,
        data=_data(fit),
        model=[_FEEDBACK],
        methods=_methods(fit),
    )


def _abundance(fit: Fit) -> Section:
    blocks: list[Block] = [
        Figure("abundance", partial(plots.abundance, fit), "Mean abundance by age and origin."),
        "The tables biomass.csv and abundance.csv have every year, age and origin.",
    ]
    for by in ("age", "group"):
        columns = {"year": "Year", by: by.capitalize()} | INTERVAL_COLUMNS
        caption = f"Biomass (t) by {by}, with 95% intervals."
        blocks.append(Table(f"biomass_by_{by}", biomass(fit, by), caption, columns))
        blocks.append(Table(f"abundance_by_{by}", abundance(fit, by), columns={}))
    blocks.append(Table("biomass", biomass(fit, ["age", "group"]), columns={}))
    blocks.append(Table("abundance", abundance(fit, ["age", "group"]), columns={}))
    return Section("By age and origin", blocks)


def _mortality(fit: Fit) -> Section:
    posterior = fit.posterior
    blocks: list[Block] = [
        f"The trawl can take half the fish of {estimate(posterior['selection_length'])} mm. Its "
        f"catchability is {estimate(posterior['catchability'], 2)}. Fish that it misses look like "
        "fish that were never there, so selectivity and mortality at age 1 trade off.",
        Figure(
            "mortality",
            partial(plots.mortality, fit),
            "Medians and 95% intervals. Mortality that fills its prior's band is assumed, and "
            "not measured.",
        ),
        Table("mortality", interval(posterior["mortality"]), columns={}),
    ]
    if "early_mortality" in posterior:
        caption = "Instantaneous mortality from release to the survey at age 1, with 95% intervals."
        columns = {"brood_year": "Brood year"} | INTERVAL_COLUMNS
        blocks.append(
            Table("early_mortality", interval(posterior["early_mortality"]), caption, columns)
        )
    return Section("Mortality and the trawl", blocks)


def _goodness(fit: Fit) -> Section:
    return Section(
        "Fit to the survey",
        [
            Figure(
                "lengths",
                partial(plots.lengths, fit),
                "The fish sampled, by age. Points and bars are the model's mean and 95% range "
                "for each length class.",
            ),
            Figure(
                "catches",
                partial(plots.catches, fit),
                "Catches in order of size, with the median and 95% range of surveys drawn from "
                "the model.",
            ),
        ],
    )


def _sensitivity(table: pd.DataFrame) -> Section:
    runs = table[table["quantity"] == "mortality[1]"]
    return Section(
        "Sensitivity to the selection length",
        [
            Figure("sensitivity", partial(plots.sensitivity, table), "Medians and 95% intervals."),
            Table("sensitivity", table, columns={}),
            Table(
                "runs",
                runs,
                "Mortality at age 1 in each run; the rest is in sensitivity.csv. A run with a "
                "fixed length also holds the selection SD at the centre of its prior.",
                {"run": "Selection length"}
                | INTERVAL_COLUMNS
                | {"converged": "Converged", "fits_the_data": "Fits the data"},
            ),
        ],
    )


def _data(fit: Fit) -> list[Block]:
    data = fit.data
    known = fit.data.attrs["known_group"]
    tows = pd.DataFrame({"year": data["year_of"], "catch": data["catch"]})
    tows = tows.assign(empty=tows["catch"] == 0, aged=data["sampled"].sum(["age", "length"]).values)
    survey = tows.groupby("year", as_index=False).agg(
        tows=("catch", "size"),
        empty=("empty", "sum"),
        catch=("catch", "mean"),
        aged=("aged", "sum"),
    )
    shares = data[["share_mean", "share_sd"]].sel(group=known, drop=True)
    shares = shares.assign(fitted=fit.posterior["known_share"].mean(SAMPLE))
    return [
        Figure("returns", partial(plots.returns, fit), f"Returns of {known}, by ocean age."),
        Table(
            "survey",
            survey,
            "The survey.",
            {"year": "Year", "tows": "Tows", "empty": "Empty", "catch": "Mean catch"}
            | {"aged": "Fish aged"},
        ),
        Table(
            "known_share",
            shares.to_dataframe(["year", "age"]).reset_index(),
            f"The share of {known} among the immature fish.",
            {"year": "Year", "age": "Age", "share_mean": "Prior mean", "share_sd": "Prior SD"}
            | {"fitted": "Posterior mean"},
        ),
    ]


def _methods(fit: Fit) -> str:
    data = fit.data
    effect = fit.options["design_effect"]
    line = (
        "a given weight-length line"
        if "weight_slope" in data
        else f"a weight-length line fitted to {data.sizes['weighed']:,} fish, with an intercept "
        "for each year and a correction from median to mean weight"
    )
    closed = (
        " Returns still to come were predicted from those of the same cohort, by their ratio in "
        "complete cohorts."
    )
    return (
        f"Following Fukuwaka et al. (2010), immature fish of {data.attrs['known_group']} at ocean "
        f"ages 1 to {data.sizes['age']} were worked back from returns at age, and raised to all "
        f"origins by genetic stock composition.{closed * bool(data['predicted_returns'].any())} "
        f"The model was fitted to {data.sizes['tow']} tows, with {fit.options['catch']} catches, "
        f"and to the ages and {float(data['class_width']):g} mm length classes of "
        f"{int(data['sampled'].sum()):,} fish, as multinomial"
        f"{f' with a design effect of {number(effect, 2)}' * (effect != 1)}. Lengths at age were "
        f"normal and selectivity was a probit curve. Numbers became biomass by {line}. {_FEEDBACK}"
    )
