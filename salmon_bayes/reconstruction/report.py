"""The report of a reconstruction, and the parts of it that a state-space report shares."""

from functools import partial

import numpy as np
import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE
from salmon_bayes.io.run_tables import RUN_TABLE
from salmon_bayes.reconstruction import plots, tables
from salmon_bayes.reconstruction.checks import INDEX_FIT
from salmon_bayes.reconstruction.fitting import WITHOUT_GROUPS, river_in
from salmon_bayes.report.blocks import Block, Document, Figure, Section, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import counted, estimate, number, percent, readable

TERMS = {
    "Run, escapement": "The fish that return in a year, and those that escape the fisheries",
    "Index": "A count of some unknown but steady share of the fish, such as one tributary's",
    "CV": "The coefficient of variation: an estimate's standard error, as a share of the estimate",
}
_MOST_SHOWN = 7


def _units(fit: Fit) -> str:
    return fit.data["escapement"].attrs.get("units", "fish")


def _answer(fit: Fit) -> str:
    posterior = fit.posterior
    last = posterior.isel(year=-1)
    years = posterior["year"].values
    medians = posterior["run"].median(SAMPLE).values
    cv = (posterior["run"].std(SAMPLE) / posterior["run"].mean(SAMPLE)).median()
    return (
        f"The run of {years[-1]} is estimated at {estimate(last['run'])} {_units(fit)}, and its "
        f"escapement at {estimate(last['escapement'])}. From {years[0]} to {years[-1]} the median "
        f"run was {number(np.median(medians))}; the smallest was {number(medians.min())}, in "
        f"{years[medians.argmin()]}, and the largest {number(medians.max())}, in "
        f"{years[medians.argmax()]}. A typical year's estimate has a CV of {float(cv):.2f}."
    )


def runs_figure(fit: Fit, caption: str) -> Figure:
    """The figure of the runs, which says why the counts may lie below the estimates."""
    if "unmeasured_rate" in fit.priors:
        caption += " The counts lack the assumed harvest, which the estimates include."
    return Figure("runs", partial(plots.runs, fit), caption)


def runs_blocks(fit: Fit) -> list[Block]:
    """The reconstructed runs: for the reader, and as the files that other programs take."""
    long = tables.runs(fit)
    wide = long.pivot(index="year", columns="quantity", values=["q50", "q2.5", "q97.5"])
    wide.columns = [f"{quantity}_{level}" for level, quantity in wide.columns.to_list()]
    headings = {"year": "Year"}
    for name in ("run", "escapement"):
        headings |= {
            f"{name}_q50": name.capitalize(),
            f"{name}_q2.5": "2.5%",
            f"{name}_q97.5": "97.5%",
        }
    return [
        Table(
            "runs_by_year",
            wide.reset_index(),
            f"The reconstructed runs and escapements ({_units(fit)}), with 95% intervals.",
            headings | {"harvest_rate_q50": "Harvest rate"},
            {"harvest_rate_q50": "{:.0%}".format},
        ),
        Table("runs", long, columns={}),
        Table(RUN_TABLE, tables.run_table(fit), columns={}),
    ]


def counts_blocks(fit: Fit) -> list[Block]:
    """The counts that were fitted, in tables that are narrow enough to print."""
    table = tables.input_counts(fit)
    series = list(table.columns[1:])
    blocks: list[Block] = []
    for start in range(0, len(series), _MOST_SHOWN):
        shown = series[start : start + _MOST_SHOWN]
        headings = {name: name.removeprefix("run index ").removeprefix("index ") for name in shown}
        blocks.append(
            Table(
                f"counts_{start // _MOST_SHOWN + 1}" if start else "counts",
                table[["year", *shown]] if start else table,
                "The counts that were fitted" + (", continued." if start else "."),
                {"year": "Year"}
                | {k: v[:1].upper() + v[1:].replace("_", " ") for k, v in headings.items()},
                dict.fromkeys(shown, counted),
            )
        )
    return blocks


def index_sections(fit: Fit) -> list[Section]:
    """How each index fits, and how far the runs rest on each group."""
    if "index_sd" not in fit.posterior or INDEX_FIT not in fit.tree.children:
        return []
    errors = fit.posterior["index_sd"]
    sds = "; ".join(
        f"{group}, {estimate(errors.sel(index_group=group), 2)}"
        for group in errors["index_group"].values
    )
    table = fit.tree[INDEX_FIT].to_dataset().to_dataframe()
    catchability = fit.posterior["catchability"].median(SAMPLE).to_series()
    table.insert(3, "catchability", table["series"].map(catchability))
    headings = {"series": "Series", "years": "Years", "catchability": "Count for each fish"}
    headings |= {"scatter": "Scatter", "expected_scatter": "Expected"}
    blocks: list[Block] = [
        f"The error of each group of indices was estimated, as the SD of a log count: {sds}.",
        Figure("indices", partial(plots.indices, fit), "Each index against its fitted values."),
        Table(
            INDEX_FIT,
            table,
            "How each series fits. Scatter is the SD of its log counts about their fitted values.",
            headings | {"drift_per_decade": "Drift in ten years"},
            {"drift_per_decade": "{:+.0%}".format}
            | dict.fromkeys(("scatter", "expected_scatter"), "{:.2f}".format),
        ),
    ]
    if WITHOUT_GROUPS in fit.tree.children:
        blocks += _without_groups(fit)
    return [Section("The indices", blocks)]


def _without_groups(fit: Fit) -> list[Block]:
    table = fit.tree[WITHOUT_GROUPS].to_dataset().to_dataframe()
    groups = table.assign(moved=table["change"].abs()).groupby("without", sort=False)
    summary: pd.DataFrame = groups.agg(
        typical_change=("moved", "median"),
        largest_change=("moved", "max"),
        cv=("cv", "median"),
        converged=("converged", "all"),
    )
    headings = {"without": "Left out", "typical_change": "Typical change in a run"}
    headings |= {"largest_change": "Largest change", "cv": "Typical CV", "converged": "Converged"}
    caption = "How far the runs move without each group of indices, when no curve ties them."
    return [
        Table(
            "groups_left_out",
            summary.reset_index(),
            caption,
            headings,
            {"typical_change": percent, "largest_change": percent, "cv": "{:.2f}".format},
        ),
        Figure("without_groups", partial(plots.without_groups, fit), "The same, year by year."),
        Table(WITHOUT_GROUPS, table, columns={}),
    ]


def observation_methods(fit: Fit) -> str:
    """Describe how the counts observe the run."""
    river = river_in(fit)
    parts = ["Counts of fish had lognormal errors of known CV."]
    if "index_sd" in fit.posterior:
        parts.append(
            f"Each of {len(river.indices)} indices had its own catchability, and lognormal errors "
            "whose SD was estimated for its group, beside any stated CV."
        )
    elif river.indices:
        parts.append("Each further index had its own catchability.")
    if "unmeasured_rate" in fit.priors:
        prior = fit.priors["unmeasured_rate"].prior
        parts.append(f"A share of each run, assumed to be {prior}, was caught before any count.")
    for fishery in river.fisheries:
        whose = f" of the fishery '{fishery.part}'" * bool(fishery.part)
        how = "shared a beta distribution"
        if fishery.effort is not None:
            how = "were 1 − exp(−f × effort), with a lognormal f in each year"
        parts.append(f"The harvest rates{whose} {how}.")
    return " ".join(parts)


def report(fit: Fit) -> Document:
    """Describe the reconstructed runs."""
    years = fit.posterior["year"].values
    onward = (
        "These runs can go on to an escapement goal, a forecast or a status assessment, which read "
        "this folder of results. The years share any error in the scale, and a goal allows for "
        "that only if it is fitted to the counts themselves, by the state-space model."
    )
    return compose(
        fit,
        f"Run reconstruction: {readable(fit.title)}",
        _answer(fit),
        [runs_figure(fit, "The reconstructed runs.")],
        [Section("The runs by year", [*runs_blocks(fit), onward]), *index_sections(fit)],
        data=counts_blocks(fit),
        methods=f"The runs of {years[0]}-{years[-1]} were reconstructed together, with only a "
        f"common lognormal distribution to tie them. {observation_methods(fit)}",
        terms=TERMS,
    )
