"""The `pooled-stocks` analysis: its TOML file and its report."""

from functools import partial

import numpy as np
import pandas as pd

from salmon_bayes.errors import some
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE
from salmon_bayes.io import config
from salmon_bayes.io.broods import BroodFile, read_brood_tables
from salmon_bayes.report.blocks import Document, Figure, Section, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import count, number, percent
from salmon_bayes.stock_recruit import wording
from salmon_bayes.stock_recruit.hierarchical import fitting, plots
from salmon_bayes.stock_recruit.hierarchical.options import Pool
from salmon_bayes.stock_recruit.hierarchical.trade_offs import HARMS, trade_offs
from salmon_bayes.stock_recruit.reference_points import MEANINGS

model_of = fitting.model_of

_HARMS = {"overfished": "Overfished", "below_s_gen": "Below S_gen", "extirpated": "Extirpated"}
_TERMS = {
    "Pooling": "Letting each stock's estimate lean on the others, the more so the fewer its broods",
    "Overfished": "Harvested at a rate above the stock's own U_MSY",
    "Extirpated": "Harvested at a rate at which the stock cannot replace itself, and so dies out",
}
_MEANINGS = {"ln_alpha": "Log of recruits per spawner when spawners are few"}
_MEANINGS |= {"beta": "Strength of density dependence"}
_SIZE_UNKNOWN = 1 / 3
_PERSISTENT = 0.4


class Config(config.Config):
    """The keys of the TOML file."""

    data: BroodFile
    pool: Pool = Pool()
    priors: config.Priors


def run(settings: Config) -> Fit:
    """Read the stocks and pool them."""
    stocks = read_brood_tables(settings.data.file, **settings.data.options)
    options = settings.pool.chosen() | settings.sampling.chosen()
    return fitting.fit(stocks, prior=settings.priors, **options)


def _harm(row: pd.Series) -> str:
    over, below, gone = (round(row[name]) or "none" for name in HARMS)
    return f"{over} would be overfished, {below} below S_gen and {gone} extirpated"


def _answer(fit: Fit, table: pd.DataFrame, moved: pd.DataFrame) -> str:
    peak = table.loc[table["harvest_q50"].idxmax()]
    units = fit.data["spawners"].units
    said = ["No harvest rate gives a lasting yield from these stocks."]
    if peak["harvest_q50"] > 0:
        said = [
            f"Fished together, the {fit.title} give their greatest harvest, about "
            f"{number(peak['harvest_q50'])} {units} a year, at a harvest rate of "
            f"{peak['harvest_rate']:.0%}. Of the stocks, {_harm(peak)}."
        ]
        gentle = table[table["harvest_q50"] >= 0.8 * peak["harvest_q50"]].iloc[0]
        said.append(
            f"A rate of {gentle['harvest_rate']:.0%} keeps four fifths of that harvest; then "
            f"{_harm(gentle)}."
        )
    rows = moved[moved["quantity"] == "ln_alpha"].dropna(subset="alone_q50")
    if len(rows):
        most = rows.loc[(rows["pooled_q50"] - rows["alone_q50"]).abs().idxmax()]
        said.append(
            f"Pooling moved the productivity of {most['stock']} most: its ln α went from "
            f"{most['alone_q50']:.2f} alone to {most['pooled_q50']:.2f}."
        )
    return " ".join(said)


def _notices(fit: Fit) -> list[str]:
    data = fit.data
    stocks = fit.data["stock"].values
    said = []
    if fit.options["productivity"] == "lognormal":
        said.append("Lognormal productivity holds every α above 1, so extirpation is understated.")
    beyond = (fit.posterior["s_msy"] > data["spawners"].max("brood_year")).mean(SAMPLE).values
    short = data["spawners"].count("brood_year").values < 10
    lakes = np.isfinite(data["capacity"].values) if "capacity" in data else np.False_
    unknown = stocks[((beyond > _SIZE_UNKNOWN) | short) & ~lakes]
    if unknown.size:
        said.append(
            "Pooling lends a stock productivity, but not size. These have too few broods or too "
            f"little density dependence, so the prior on β sets their S_MSY: {some(unknown)}. Give "
            "them a capacity with --habitat."
        )
    effects = fit.posterior["year_effect"].median(SAMPLE).values
    if effects.size > 15 and np.corrcoef(effects[1:], effects[:-1])[0, 1] > _PERSISTENT:
        said.append(
            "The good and bad years come in runs. These results are for the average year of the "
            f"whole series, but the last five broods had {np.exp(effects[-5:].mean()):.0%} of its "
            "recruits per spawner."
        )
    return said


def report(fit: Fit) -> Document:
    """Lay out the pool's report."""
    table = trade_offs(fit)
    moved = fitting.movement(fit)
    units = fit.data["spawners"].units
    medians = fit.posterior[["ln_alpha", "u_msy", "s_msy", "s_gen", "s_max"]].median(SAMPLE)
    stocks = medians.to_dataframe().reset_index()
    stocks.insert(1, "broods", fit.data["spawners"].count("brood_year").values)
    stocks["no_surplus"] = (fit.posterior["ln_alpha"] <= 0).mean(SAMPLE).values
    shown = {"stock": "Stock", "broods": "Broods"}
    family = "log of ln α" if fit.options["productivity"] == "lognormal" else "ln α"
    years = fit.data["brood_year"].values
    cut = len(stocks) > plots.MOST_STOCKS
    return compose(
        fit,
        title=f"Pooled stocks: {fit.title}",
        answer=_answer(fit, table, moved),
        notices=_notices(fit),
        lead=[
            Figure(
                "trade_offs",
                partial(plots.harvest, fit),
                "The lasting harvest from all stocks, with its 95% band, and the expected share of "
                "the stocks that each harvest rate would harm.",
            ),
            Table(
                "trade_offs_brief",
                table[10::10],
                f"Median harvest and spawners ({units}), and median numbers of stocks.",
                {
                    "harvest_rate": "Harvest rate",
                    "harvest_q50": "Harvest",
                    "spawners_q50": "Spawners",
                }
                | _HARMS,
                {"harvest_rate": percent} | dict.fromkeys(_HARMS, count),
            ),
            Table("trade_offs", table, "The trade-offs at each harvest rate.", {}),
        ],
        sections=[
            Section(
                "Each stock, alone and pooled",
                [
                    Figure(
                        "movement",
                        partial(plots.movement, fit),
                        "Medians and 95% intervals, with each stock's number of broods. One of "
                        "under five broods has no fit alone."
                        + f" The {plots.MOST_STOCKS} shortest series are shown."
                        * cut,
                    ),
                    Table(
                        "movement",
                        moved,
                        "Medians alone and pooled, and the change in SDs of the fit alone.",
                        shown
                        | {
                            "quantity": "Quantity",
                            "alone_q50": "Alone",
                            "pooled_q50": "Pooled",
                            "moved_in_sd": "Moved (SD)",
                        },
                        {"moved_in_sd": "{:+.2f}".format},
                    ),
                    Table(
                        "stocks",
                        stocks,
                        f"Pooled medians ({units}), and the chance that a stock has no surplus.",
                        shown
                        | {
                            "ln_alpha": "ln α",
                            "u_msy": "U_MSY",
                            "s_msy": "S_MSY",
                            "s_gen": "S_gen",
                            "s_max": "S_max",
                            "no_surplus": "No surplus",
                        },
                        {"no_surplus": percent},
                    ),
                ],
            ),
            Section(
                "Shared years",
                [
                    Figure(
                        "year_effects",
                        partial(plots.year_effects, fit),
                        "How far all stocks did better than usual: medians and 95% intervals.",
                    )
                ],
            ),
        ],
        methods=f"Ricker curves, ln(R/S) = ln α − βS + w + ε, were fitted together to "
        f"{int(stocks['broods'].sum()):,} broods of {fit.title}, {years[0]}-{years[-1]}. The "
        f"effect w of a year was shared by all stocks, the {family} was normal among stocks, and "
        "each had its own β and SD of ε. The prior of β was lognormal where a stock had a lake "
        "capacity, and otherwise half-normal, with a scale of 5 over its largest escapement. "
        "Trade-offs are equilibria on the median curves, summed within each draw, with every "
        "stock equally exposed to the fishery (Walters et al. 2008).",
        key=MEANINGS | _MEANINGS,
        terms={k: v for k, v in wording.TERMS.items() if "(" in k} | _TERMS,
    )
