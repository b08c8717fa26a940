"""The `status` analysis: its TOML file and its report."""

from functools import partial

import pandas as pd

from salmon_bayes.errors import some
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io import config
from salmon_bayes.io.broods import BroodFile
from salmon_bayes.report.blocks import Document, Figure, Section, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import percent
from salmon_bayes.status import plots
from salmon_bayes.status.assessing import assess
from salmon_bayes.status.options import StatusOptions
from salmon_bayes.status.table import COLOURS, statuses
from salmon_bayes.status.tree import DEFICIENT

_SOURCES = {"given": "As given", "percentiles": "25th and 75th percentiles", "none": "None"}
_RULES = {"s_gen": "S_gen and 0.8 S_MSY", "s_max": "0.2 and 0.4 S_max"}
_TERMS = {
    "Red, amber, green": "Poor, middling and healthy status under the Wild Salmon Policy",
    "Benchmarks": "The numbers of spawners that part red from amber, and amber from green",
    "Generation's mean": "The geometric mean of the spawners of the last generation",
    "Long-term trend": "The last generation, as a percentage of the mean of all years so far",
    "Change": "The percentage by which spawners rose or fell over the last three generations",
    "Confidence": "DFO's rating of the branch of the tree. It is not a probability.",
    "Node": "DFO's number for that branch",
}


class Config(config.Config):
    """The keys of the TOML file."""

    data: BroodFile
    status: StatusOptions = StatusOptions()


def run(settings: Config) -> Fit:
    """Read the spawners and assess them."""
    return assess(settings.data.file, **settings.data.options, **settings.status.chosen())


def _answer(table: pd.DataFrame, latest: pd.DataFrame) -> str:
    if len(latest) == 1:
        row = latest.iloc[0]
        sure = f", with {row['confidence']} confidence" * bool(row["confidence"])
        said = f"In {row['year']}, {row['stock']} is {row['status']}{sure}. {row['reason']}"
        if pd.notna(row.get("p_red")):
            chances = (percent(row[f"p_{name}"]) for name in COLOURS)
            said += " Given the doubt in the benchmarks, it is red with a probability of "
            said += "{}, amber with {} and green with {}.".format(*chances)
        assessed = table[table["status"] != DEFICIENT]
        if row["status"] == DEFICIENT and len(assessed):
            last = assessed.iloc[-1]
            said += f" Its last status was {last['status']}, in {last['year']}."
        return said
    groups = {name: latest["stock"][latest["status"] == name] for name in (*COLOURS, DEFICIENT)}
    first = latest["year"].min()
    last = latest["year"].max()
    when = f"in {last}" if first == last else f"in its last year, from {first} to {last}"
    return f"Each of the {len(latest)} stocks was assessed {when}. " + " ".join(
        f"{name.capitalize()}: {some(stocks)}." for name, stocks in groups.items() if len(stocks)
    )


def _settings(fit: Fit, latest: pd.DataFrame) -> Table:
    sources = _SOURCES | {"fit": f"{_RULES[fit.options['benchmark_rule']]} of a fit"}
    rows = [
        one["rules"] | {"source": sources[one["source"]]} for one in fit.options["stocks"].values()
    ]
    table = latest[["stock", "lower", "upper"]].join(pd.DataFrame(rows, latest.index))
    headings = {"stock": "Stock", "generation": "Generation", "source": "Benchmarks"}
    headings |= {"lower": "Lower", "upper": "Upper", "index": "An index"}
    headings |= {"smooth_long_trend": "Trend smoothed", "smooth_change": "Change smoothed"}
    return Table("settings", table, "The rules and benchmarks of each stock.", headings)


def report(fit: Fit) -> Document:
    """Lay out the statuses."""
    table = statuses(fit)
    latest = table.groupby("stock", sort=False).tail(1)
    many = fit.data.sizes["stock"]
    chances = {f"p_{name}": name.capitalize() for name in COLOURS if f"p_{name}" in table}
    verdict = {"stock": "Stock", "year": "Year", "status": "Status", "confidence": "Confidence"}
    metrics = {"generation_mean": "Generation's mean", "long_trend": "Long-term trend (%)"}
    metrics |= {"change": "Change (%)", "node": "Node"}
    formats = dict.fromkeys(chances, percent) | {"long_trend": "{:.0f}".format}
    formats |= {"change": "{:+.0f}".format}
    refused = fit.options.get("refused", [])
    notices = [
        "This is DFO's rapid status. It informs a review by experts, and does not replace one."
    ]
    if chances:
        notices.append(
            "Benchmarks from a fit use all its years, even for the status of early ones."
        )
    return compose(
        fit,
        title=f"Wild Salmon Policy status: {fit.title}",
        answer=_answer(table, latest) + f" Not assessed: {some(refused)}." * bool(refused),
        notices=notices,
        lead=[
            Figure(
                "status",
                partial(plots.chart, fit),
                f"Status by stock and year, for up to {plots.MOST_YEARS} years."
                + f" The first {plots.MOST_ROWS} stocks are shown." * (many > plots.MOST_ROWS),
            ),
            Table(
                "latest",
                latest,
                "Each stock's latest status, and why.",
                verdict | chances | {"reason": "Reason"},
                formats,
            ),
        ],
        sections=[
            Section(
                "Spawners and metrics",
                [
                    Figure(
                        "spawners",
                        partial(plots.spawners, fit),
                        "Spawners on a logarithmic scale, against any benchmarks."
                        + f" The first {plots.MOST_PANELS} stocks." * (many > plots.MOST_PANELS),
                    ),
                    Table(
                        "recent",
                        table.groupby("stock", sort=False).tail(max(1, min(30, 60 // many))),
                        "The latest years. status.csv has all, each with its reason.",
                        verdict | metrics | chances,
                        formats,
                    ),
                    Table("status", table, "Every stock's status in every year.", {}),
                    _settings(fit, latest),
                ],
            )
        ],
        methods="Status was assigned by the decision tree for rapid status under the Wild Salmon "
        "Policy (Pestal et al. 2023), from the last generation's geometric mean, the long-term "
        "trend and the change over three generations. Each year's metrics used only the counts "
        "up to that year. Change was estimated by least squares on the logs. A year was "
        "given no status if a count of its last generation was missing. A count of 0 made its "
        "generation's mean 0, and stood for one fish in the trends of later generations."
        + " With a fit, the status is that of the median benchmarks, and its probabilities come "
        "from following the tree for each posterior draw." * bool(chances),
        terms=_TERMS,
    )
