"""The sentences of a forecast's report and of its release."""

import numpy as np
import pandas as pd

from salmon_bayes.errors import some
from salmon_bayes.forecast import agency, candidates, scoring
from salmon_bayes.forecast.candidates import COMBINED, FALLBACK, MEANINGS, SELECTED
from salmon_bayes.forecast.fitting import forecasts
from salmon_bayes.forecast.history import TOTAL
from salmon_bayes.forecast.published import beside_the_agency, published, surplus
from salmon_bayes.forecast.years import unstacked
from salmon_bayes.inference.fit import Fit
from salmon_bayes.report.text import count, number, percent
from salmon_bayes.stock_recruit.data import stock_of

_MAIN_SHARE = 0.1
_RECENT_YEARS = 16
_BENCHMARKS = {
    "log-log": "the log-log regressions on each brood's younger fish",
    FALLBACK: "the five-year mean",
}


def title(fit: Fit) -> str:
    """The heading of the report and the release."""
    return f"Forecast for {fit.options['forecast_year']}: {stock_of(fit)}"


def forecast(fit: Fit) -> str:
    """The forecast, its interval, and the surplus over any goal."""
    own = published(fit)
    row = own.headline
    whose = stock_of(fit)
    if own.regional:
        stocks = len(own.runs) - 1
        others = len(fit.options["stocks_left_out"])
        whose = f"{stocks} of the {stocks + others} stocks" if others else f"all {stocks} stocks"
    article = "an" if f"{own.interval:g}".startswith("8") else "a"
    said = (
        f"The {row['year']} {own.quantity} of {whose} is forecast at {number(row['q50'])} "
        f"{own.units}, with {article} {own.interval:g}% interval of {number(row[own.low])} to "
        f"{number(row[own.high])}."
    )
    for _, bound in surplus(fit).iterrows():
        if bound.get("stock", TOTAL) == TOTAL:
            said += (
                f" The chance that it exceeds {count(bound['escapement'])} is "
                f"{percent(bound['probability'])}, and the surplus over that is "
                f"{number(bound['q50'])} ({number(bound[own.low])} to {number(bound[own.high])})."
            )
    return said


def rows_of_whole(fit: Fit) -> pd.DataFrame:
    """Every model's row for the whole run."""
    table = forecasts(fit)
    return table[(table["age"] == TOTAL) & (table.get("stock", TOTAL) == TOTAL)]


def record(fit: Fit) -> str:
    """How the method would have done, beside simpler ones and any agency's forecasts."""
    own = published(fit)
    row = own.headline
    past = own.rows(own.past, own.whole)
    if not row["scored_years"] or pd.isna(row["mape"]):
        return ""
    others = rows_of_whole(fit).query("not chosen").set_index("model")["mape"]
    scores = others.reindex(list(_BENCHMARKS)).dropna()
    beside = " and ".join(f"{mape:.0%} for {_BENCHMARKS[str(m)]}" for m, mape in scores.items())
    held = scoring.held(past["actual"], past[own.low], past[own.high]).sum()
    said = (
        f"Over {row['scored_years']} past years, this method would have been off by "
        f"{row['mape']:.0%} on average{f', against {beside}' * bool(beside)}. Its "
        f"{own.interval:g}% intervals would have held {held} of the last {len(past)}."
    )
    pairs = beside_the_agency(fit)
    if pairs is None:
        return said
    by_stock = pairs[pairs["stock"] != TOTAL]
    compared = pairs if by_stock.empty else by_stock
    what = "runs of single stocks" if own.regional and len(by_stock) else "years"
    for name, rows in compared.groupby("forecaster"):
        errors = agency.errors_of(rows)
        said += (
            f" {name} was off by {errors['mape']:.0%} over {errors['runs']} {what}, where this "
            f"method would have been off by {errors['our_mape']:.0%}."
        )
    return said


def choice(fit: Fit) -> str:
    """Which model is published, if the analyst chose it."""
    model = published(fit).headline["model"]
    if model == COMBINED:
        return ""
    meaning = MEANINGS[model]
    said = f"The analyst chose the {model} model: {meaning[0].lower()}{meaning[1:]}."
    if model == SELECTED:
        picks = [text.replace("=", " by ") for text in fit.options["model"] if "=" in text]
        said = f"The analyst chose to forecast age {', age '.join(picks)}."
    if fit.options["bias_correct"]:
        said += " Its forecast and interval were multiplied by exp(σ²/2), to give a mean."
    return said


def _main_ages(fit: Fit, stock: str) -> pd.DataFrame:
    coming = published(fit).coming
    ages = coming[(coming["stock"] == stock) & (coming["age"] != TOTAL)]
    return ages[ages["q50"] >= _MAIN_SHARE * ages["q50"].sum()].set_index("age")


def _of_stock(fit: Fit, stock: str, table: pd.DataFrame) -> list[str]:
    """What the reader must know of one stock. `table` has its rows of forecast.csv."""
    own = published(fit)
    data = unstacked(fit.data)[stock]
    main = _main_ages(fit, stock)
    models = table.groupby("age")["model"].agg(set)
    run = own.rows(own.coming, stock).iloc[0]
    said = []
    only = [age for age in main.index if models[age] == {FALLBACK, COMBINED}]
    if only:
        said.append(
            f"Age {some(only)} has too few past returns for any regression, so it is forecast by "
            "its recent mean, with errors that may be assumed."
        )
    replaced = main.index[main["model"] != run["model"]].difference(only)
    if len(replaced) and run["model"] != SELECTED:
        said.append(
            f"The {run['model']} model does not suit age {some(replaced)}, which is forecast by "
            "its five-year mean."
        )
    recent = data["returns"][-_RECENT_YEARS:]
    zeros = [age for age in main.index if (recent.sel(age=age) == 0).any()]
    if zeros:
        said.append(
            f"Age {some(zeros)} has lately had years with no fish. In logs, each is assumed to "
            "have had a fiftieth of that age's usual share of the run."
        )
    if "covariates" in data:
        wanted = main.index.tolist() or [TOTAL]
        if "covariate_used" in data:
            wanted = data["age"].values[(data["covariate_used"] > 0).any("covariate")].tolist()
            wanted = wanted if len(wanted) < data.sizes["age"] else main.index.tolist() or [TOTAL]
        unused = [age for age in wanted if "covariates" not in models.get(age, ())]
        if unused:
            ages = f" for age {some(unused)}" * (unused != [TOTAL])
            needs = candidates.needs("covariates").replace("It", "Their model")
            said.append(f"The covariates were not used{ages}. {needs}")
    if run["q50"] > 1.001 * np.nanmax(data["run"]):
        said.append(
            f"The forecast is above the largest {own.quantity} on record, "
            f"{number(float(np.nanmax(data['run'])))}, so it lies outside all past experience."
        )
    return said


def notices(fit: Fit) -> list[str]:
    """What the reader must know before the answer."""
    own = published(fit)
    table = forecasts(fit)
    left_out = list(fit.options.get("stocks_left_out", {}).items())
    said = [f"{stock} is not forecast, and is in no total. {why}" for stock, why in left_out[:3]]
    if left_out[3:]:
        said.append(f"So too {some(dict(left_out[3:]))}. The section on the data says why.")
    if not own.regional:
        return said + _of_stock(fit, str(fit.data["stock"].item()), table)
    for stock, rows in table[table["stock"] != TOTAL].groupby("stock", sort=False):
        said += [f"{stock}: {text}" for text in _of_stock(fit, str(stock), rows)]
    return said


def methods(fit: Fit) -> str:
    """The paragraph of methods."""
    years = fit.data["run"].dropna("year", how="all")["year"].values
    start = f"The forecast rests on the returns of {years[0]}-{years[-1]}."
    end = "Each past year was forecast from the years before it alone."
    if "interval" not in fit.options:
        return (
            f"{start} Each age's models were averaged with weights inverse to the square of their "
            "past CRPS. Ages were summed draw by draw, and that sum was averaged with a drifting "
            f"level of the run, so the ages need not add up to it. {end}"
        )
    own = published(fit)
    several_ages = fit.data.sizes["age"] > 1
    parts = [
        start,
        "Each age was forecast by each of the models in the key that suits it." * several_ages,
        "The models' predictive distributions were computed in closed form. For the combined "
        "forecast their log medians were averaged, with weights from their recent absolute log "
        "errors, and its interval is Student's t with the variance of its own recent log errors.",
        "The combined ages were summed, with allowance for their skew, and combined in the same "
        "way with models of the whole run. They were then scaled to add up to it." * several_ages,
        "The stocks' medians were added to give the region's, whose interval comes from its own "
        "past errors." * own.regional,
        choice(fit),
        end,
        f"Forecasts are {'means' if fit.options['bias_correct'] else 'medians'}, with "
        f"{own.interval:g}% intervals.",
    ]
    return " ".join(filter(None, parts))
