"""The report of a forecast: the run, and how well its method would have done."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from salmon_bayes.forecast import agency, plots, wording
from salmon_bayes.forecast.candidates import MEANINGS
from salmon_bayes.forecast.fitting import forecasts, retrospective
from salmon_bayes.forecast.history import TOTAL
from salmon_bayes.forecast.published import beside_the_agency, published, surplus
from salmon_bayes.forecast.release import release
from salmon_bayes.inference.fit import Fit
from salmon_bayes.report.blocks import Block, Document, Figure, Section, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import count, number, percent

_SCORES = {"mape": "MAPE", "log_error": "Log error", "bias": "Bias", "crps": "CRPS"}
_FORMATS = {
    **dict.fromkeys(("mape", "our_mape", "coverage", "weight"), "{:.0%}".format),
    **dict.fromkeys(("log_error", "our_log_error"), "{:.2f}".format),
    "escapement": count,
    "probability": percent,
}
_TERMS = {
    "Siblings": "Fish of the same brood that came back a year earlier, at a younger age",
    "MAPE": "The mean absolute percent error of past forecasts. It favours a forecast that is low.",
    "Log error": "The mean absolute log of forecast over actual. Twice and half are equally wrong.",
    "Bias": "The mean of forecast less actual return",
    "CRPS": "The continuous ranked probability score: a mean absolute error, in fish, that judges "
    "the whole distribution",
    "Coverage": "The share of past returns that fell within the 90% interval",
}
_SHOWN_SHARE = 0.03


def _table(name: str, rows: pd.DataFrame, caption: str, columns: dict[str, str]) -> Table:
    """A table that shows those of the columns that it has. With no columns it is only a file."""
    shown = {key: heading for key, heading in columns.items() if key in rows and len(rows)}
    return Table(name, rows, caption, shown, _FORMATS | dict.fromkeys(_ends(rows), _fish))


def _ends(rows: pd.DataFrame) -> list[str]:
    return [name for name in rows if name.startswith("q") or name in ("mean", "bias", "crps")]


def _fish(value: float) -> str:
    return "0" if abs(value) < 0.0005 else number(value)


def _interval(fit: Fit) -> dict[str, str]:
    own = published(fit)
    return {end: f"{end[1:]}%" for end in (own.low, own.high)}


def _lead(fit: Fit, table: pd.DataFrame) -> Iterator[Block]:
    own = published(fit)
    chosen = table[table["chosen"]]
    columns = {"q50": "Forecast"} | _interval(fit) | {"mean": "Mean", "mape": "Past error (MAPE)"}
    yield Figure(
        "runs", partial(plots.runs, fit), "Each past forecast uses only the years before it."
    )
    if own.regional:
        yield _table(
            "by_stock",
            chosen[chosen["age"] == TOTAL],
            f"The forecast by stock ({own.units}).",
            {"stock": "Stock"} | columns | {"coverage": "Coverage"},
        )
    by_age = {} if own.regional or len(chosen) == 1 else {"age": "Age"} | columns
    yield _table("by_age", chosen, f"The forecast by age ({own.units}).", by_age)
    yield _table(
        "surplus",
        surplus(fit),
        f"The run that is left over each bound of the goal ({own.units}).",
        {"stock": "Stock", "escapement": "Escapement"}
        | {"probability": "Chance that the run exceeds it", "q50": "Surplus"}
        | _interval(fit),
    )
    caption = f"The chance of each size of {own.quantity}."
    yield Figure("exceedance", partial(plots.exceedance, fit), caption)


def _models(fit: Fit, table: pd.DataFrame) -> Iterator[Block]:
    own = published(fit)
    several_ages = fit.data.sizes["age"] > 1
    scores = _SCORES | {"coverage": "Coverage"}
    yield _table(
        "total_by_model",
        wording.rows_of_whole(fit),
        f"The whole {own.quantity} ({own.units}) by each model, scored on the same past years. A "
        "model that did not forecast them all has no scores."
        + " A model takes the five-year mean for any age that it does not suit."
        * several_ages,
        {"model": "Model", "q50": "Forecast"}
        | _interval(fit)
        | scores
        | ({} if several_ages or own.regional else {"weight": "Weight"}),
    )
    ages = own.coming[own.coming["age"] != TOTAL]
    large = ages["q50"] >= _SHOWN_SHARE * ages.groupby("stock")["q50"].transform("sum")
    main = table.merge(ages[large][["stock", "age"] if own.regional else ["age"]])
    columns = {"age": "Age", "model": "Model", "q50": "Forecast"} | scores | {"weight": "Weight"}
    if own.regional:
        yield Figure("stocks", partial(plots.stocks, fit), "The forecasts of the largest stocks.")
        yield _table(
            "main_ages",
            main[main["chosen"]],
            f"The main ages of each stock ({own.units}).",
            {"stock": "Stock", "age": "Age", "q50": "Forecast"} | _interval(fit) | scores,
        )
    elif len(ages):
        yield Figure("ages", partial(plots.ages, fit), "The forecast of the commonest ages.")
        caption = "Each model of the main ages, and its weight in the combined forecast."
        yield _table("main_ages", main, caption, columns if several_ages else {})
    yield Table("forecast", table, "Every model's forecast of every age.", {})
    yield Table("retrospective", retrospective(fit), "Every past forecast.", {})


def _agency(fit: Fit) -> Iterator[Section]:
    pairs = beside_the_agency(fit)
    if pairs is None:
        return
    columns = {"forecaster": "Forecaster", "stock": "Stock", "runs": "Years"}
    columns |= {"mape": "Their MAPE", "our_mape": "This method's"}
    columns |= {"log_error": "Their log error", "our_log_error": "This method's"}
    yield Section(
        "Beside the agency's forecasts",
        [
            "Theirs were made at the time. This method's use the table as it stands today, with "
            "any later corrections, which may flatter it.",
            _table("agency_scores", agency.scores(pairs), "Errors over the same runs.", columns),
            Table("agency_forecasts", pairs, "Each of their forecasts, beside this method's.", {}),
        ],
    )


def _left_out(fit: Fit) -> list[Block]:
    reasons = fit.options.get("stocks_left_out")
    if not reasons:
        return []
    rows = pd.DataFrame(reasons.items(), columns=["stock", "reason"])
    columns = {"stock": "Stock", "reason": "Why"}
    return [Table("stocks_left_out", rows, "The stocks that were not forecast.", columns)]


def report(fit: Fit) -> Document:
    """Lay out the forecast, and how well its method would have done."""
    table = forecasts(fit)
    document = compose(
        fit,
        title=wording.title(fit),
        answer=[f"{wording.forecast(fit)} {wording.choice(fit)}".strip(), wording.record(fit)],
        notices=wording.notices(fit),
        lead=list(_lead(fit, table)),
        sections=[
            *_agency(fit),
            Section("How well each model would have done", list(_models(fit, table))),
        ],
        data=_left_out(fit),
        methods=wording.methods(fit),
        key={"run": "The whole run", "run_of_stock": "The run of one stock"},
        terms=_TERMS | {name: MEANINGS[name] for name in MEANINGS if name in set(table["model"])},
    )
    page = replace(release(fit, document.notices), in_print=document.in_print)
    return replace(document, release=page)
