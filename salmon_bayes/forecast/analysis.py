"""The `forecast` analysis: its TOML file and its report."""

from functools import partial

import numpy as np
import pandas as pd

from salmon_bayes.errors import some
from salmon_bayes.forecast import fitting, plots
from salmon_bayes.forecast.candidates import MEANINGS
from salmon_bayes.forecast.fitting import COMBINED, TOTAL
from salmon_bayes.forecast.options import ForecastOptions
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io import config
from salmon_bayes.io.broods import BroodFile
from salmon_bayes.report.blocks import Document, Figure, Section, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import count, number, percent
from salmon_bayes.stock_recruit.data import stock_of

_FORECAST = {"q50": "Forecast", "q5": "5%", "q95": "95%"}
_SCORES = {"mape": "MAPE", "mae": "MAE", "bias": "Bias", "crps": "CRPS", "coverage": "Coverage"}
_SHARES = dict.fromkeys(("mape", "coverage", "weight"), "{:.0%}".format)
_TERMS = {
    "Siblings": "Fish of the same brood that came back a year earlier, at a younger age",
    "MAPE, MAE": "The mean absolute error of past forecasts: as a percentage, and in fish",
    "Bias": "The mean of forecast less actual return",
    "CRPS": "The continuous ranked probability score: like MAE, but for the whole distribution",
    "Coverage": "The share of past returns that fell within the 90% interval",
}


class Config(config.Config):
    """The keys of the TOML file."""

    data: BroodFile
    forecast: ForecastOptions = ForecastOptions()


def run(settings: Config) -> Fit:
    """Read the returns and forecast them."""
    options = {"seed": settings.sampling.seed} | settings.forecast.chosen()
    return fitting.fit(settings.data.file, **settings.data.options, **options)


def _surplus(fit: Fit, total: pd.Series) -> pd.DataFrame:
    run, quantiles = (
        fit.posterior["run"].values.ravel(),
        total[["q5", "q50", "q95"]].to_numpy(float),
    )
    rows = [
        (goal, np.mean(run > goal), *np.maximum(quantiles - goal, 0))
        for goal in dict.fromkeys(fit.options["goal"] or ())
    ]
    return pd.DataFrame(rows, columns=["escapement", "probability", "q5", "q50", "q95"])


def _answer(fit: Fit, totals: pd.DataFrame, surplus: pd.DataFrame) -> list[str]:
    own, units = totals.loc[COMBINED], fit.data["run"].units
    said = (
        f"The {own['year']} run of {stock_of(fit)} is forecast at {number(own['q50'])} {units}, "
        f"with a 90% interval of {number(own['q5'])} to {number(own['q95'])}."
    )
    for row in surplus.itertuples():
        said += (
            f" The chance that it exceeds {count(row.escapement)} is {percent(row.probability)}, "
            f"and the surplus over that is {number(row.q50)} ({number(row.q5)} to "
            f"{number(row.q95)})."
        )
    if not own["scored_years"]:
        return [said]
    others = {
        "log-log": "the log-log regressions on each brood's younger fish",
        "mean-5": "the five-year mean",
    }
    scores = totals["mape"].reindex(list(others)).dropna()
    beside = " and ".join(f"{score:.0%} for {others[str(name)]}" for name, score in scores.items())
    return [
        said,
        f"Over {own['scored_years']} past runs, this method would have been off by "
        f"{own['mape']:.0%} on average{f', against {beside}' * bool(beside)}. Its 90% intervals "
        f"would have held {round(own['coverage'] * own['scored_years'])} of them.",
    ]


def _notices(fit: Fit, table: pd.DataFrame) -> list[str]:
    chosen = table[table["chosen"] & (table["age"] != TOTAL)].set_index("age")
    main = chosen.index[chosen["q50"] >= 0.1 * chosen["q50"].sum()]
    models = table.groupby("age")["model"].agg(set)
    said = []
    if only := [age for age in main if models[age] == {"mean-5", COMBINED}]:
        said.append(
            f"Age {some(only)} has too few past returns for any regression, so it is forecast by "
            "its recent mean, with errors that may be assumed."
        )
    recent = fit.data["returns"][-16:]
    if zeros := [age for age in main if (recent.sel(age=age) == 0).any()]:
        said.append(
            f"Age {some(zeros)} has lately had years with no fish. In logs, each is assumed to "
            "have had a fiftieth of that age's usual share of the run."
        )
    return said


def report(fit: Fit) -> Document:
    """Lay out the forecast, and how well its method would have done."""
    table, units = fitting.forecasts(fit), fit.data["run"].units
    totals, runs = table[table["age"] == TOTAL], fit.data["run"].dropna("year")["year"].values
    chosen, by_model = table[table["chosen"]], totals.set_index("model")
    surplus = _surplus(fit, by_model.loc[COMBINED])
    main = chosen["age"][(chosen["q50"] >= 0.03 * chosen["q50"].iloc[0]) & (chosen["age"] != TOTAL)]
    shown = {
        "escapement": "Escapement",
        "probability": "Chance that the run exceeds it",
        "q50": "Surplus",
    }
    return compose(
        fit,
        title=f"Forecast for {fit.options['forecast_year']}: {stock_of(fit)}",
        answer=_answer(fit, by_model, surplus),
        notices=_notices(fit, table),
        lead=[
            Figure(
                "runs",
                partial(plots.runs, fit),
                "Each past forecast uses only the years before it.",
            ),
            Table(
                "by_age",
                chosen,
                f"The forecast by age ({units}). The ages need not add up to the total: these are "
                "medians, and the total also weighs the recent level of the whole run.",
                {"age": "Age"} | _FORECAST | {"mean": "Mean", "mape": "Past error (MAPE)"},
                _SHARES,
            ),
            Table(
                "surplus",
                surplus,
                f"The run that is left over each bound of the goal ({units}).",
                shown | {"q5": "5%", "q95": "95%"} if len(surplus) else {},
                {"escapement": count, "probability": percent},
            ),
            Figure("exceedance", partial(plots.exceedance, fit), "The chance of each size of run."),
        ],
        sections=[
            Section(
                "How well each model would have done",
                [
                    Table(
                        "total_by_model",
                        totals,
                        f"The whole run ({units}) by each model, scored on the same past years. A "
                        "sibling model takes the five-year mean for any age that has no siblings.",
                        {"model": "Model"} | _FORECAST | _SCORES,
                        _SHARES,
                    ),
                    Figure(
                        "ages",
                        partial(plots.ages, fit),
                        "The combined forecast of the commonest ages.",
                    ),
                    Table(
                        "main_ages",
                        table[table["age"].isin(main)],
                        "Each model of the main ages, and its weight in the combined forecast.",
                        {"age": "Age", "model": "Model", "q50": "Forecast"}
                        | _SCORES
                        | {"weight": "Weight"},
                        _SHARES,
                    ),
                    Table("forecast", table, "Every model's forecast of every age.", {}),
                    Table("retrospective", fitting.retrospective(fit), "Every past forecast.", {}),
                ],
            )
        ],
        methods=f"Each age was forecast from the returns of {runs[0]}-{runs[-1]} by naive, sibling "
        "and spawner-based models. Their coefficients and the logs of their SDs had flat priors, "
        "and their predictive distributions came from a Kalman filter. The models' log quantiles "
        "were averaged, with weights inverse to the square of each one's CRPS over the previous 15 "
        "years. Ages were summed draw by draw, with a Gaussian copula for the correlation of their "
        f"past errors (seed {fit.options['seed']}). That sum was combined in the same way with a "
        "drifting level of the whole run. Each past year was forecast from the years before it "
        "alone. Forecasts are medians, with 90% intervals.",
        key={"run": "The whole run"},
        terms=_TERMS | {name: MEANINGS[name] for name in MEANINGS if name in set(table["model"])},
    )
