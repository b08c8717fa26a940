"""Every model's forecasts of a stock's ages and run, and of a region's total."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from salmon_bayes.errors import InputError, some
from salmon_bayes.forecast import candidates, combining, totals
from salmon_bayes.forecast.candidates import BY_AGE, COMBINED, FALLBACK, SELECTED, Candidate
from salmon_bayes.forecast.distributions import Forecasts
from salmon_bayes.forecast.history import TOTAL, History, Returns, floored
from salmon_bayes.forecast.options import ForecastOptions

_PRIOR_WEIGHTS = {"departures": 10.0, "regional": 10.0, "covariates": 10.0, BY_AGE: 20.0}


@dataclass(frozen=True)
class Forecasted:
    """One series of returns, with each model's forecasts of it."""

    actual: Returns
    models: dict[str, Forecasts]
    chosen: str = COMBINED
    weights: Mapping[str, float] = field(default_factory=dict)
    """Each model's weight in the last year's combined forecast."""

    def offers(self, model: str) -> bool:
        """Whether a model has a forecast for the last year."""
        return model in self.models and bool(np.isfinite(self.models[model].median[-1]))

    def filled(self, model: str) -> Forecasts:
        """A model's forecasts, with the five-year mean in the years that it does not suit."""
        return self.models.get(model, self.models[FALLBACK]).or_else(self.models[FALLBACK])

    @property
    def published(self) -> Forecasts:
        """The forecasts of the chosen model."""
        return self.models[self.chosen]


def _with_combined(actual: Returns, models: dict[str, Forecasts]) -> Forecasted:
    together, weights = combining.combined(models, actual.logs, _PRIOR_WEIGHTS)
    return Forecasted(
        actual, models | {COMBINED: candidates.limited(together, actual)}, weights=weights
    )


def _of_age(
    history: History, age: str, regional: Candidate | None, options: ForecastOptions
) -> Forecasted:
    """An age by every model that suits it. Its chosen model is the one asked for, if that does."""
    actual = history.ages[age].returns
    offered = dict(candidates.of_age(history, age)) | ({"regional": regional} if regional else {})
    found = _with_combined(actual, candidates.forecasts_of(offered, actual))
    wanted = options.model_of(age)
    if not found.offers(wanted):
        wanted = FALLBACK
    if options.bias_correct and wanted in offered.keys() - candidates.OF_OWN_PAST:
        raised = found.models[wanted].times(candidates.bias_factor(offered[wanted]))
        found.models[wanted] = raised._replace(mean=raised.median)
    return Forecasted(actual, found.models, wanted, found.weights)


def _check_choices(stock: str, ages: Mapping[str, Forecasted], options: ForecastOptions) -> None:
    asked = [(age, [ages[age]]) for age in options.models_by_age if age in ages]
    for age, series in [*asked, (None, list(ages.values()))]:
        model = options.model_of(age)
        if not any(one.offers(model) for one in series):
            others = [name for name in candidates.MEANINGS if any(s.offers(name) for s in series)]
            raise InputError(
                f"The model {model} cannot forecast {f'age {age} of ' if age else ''}{stock}. "
                f"{candidates.needs(model)} Give --model one of: {some(others, 20)}."
            )


def _of_run(history: History, ages: dict[str, Forecasted], options: ForecastOptions) -> Forecasted:
    """The whole run: by its own past, by each model's ages added up, and all these combined."""
    run = history.run
    own = candidates.forecasts_of(dict(candidates.of_own_past(run, history.generation)), run)
    by_age = totals.added([age.models[COMBINED] for age in ages.values()], run.logs, skewed=True)
    found = _with_combined(run, own | {BY_AGE: by_age})
    for name in candidates.MEANINGS:
        medians = [age.models[name].median for age in ages.values() if name in age.models]
        if medians and name not in found.models:
            summed = totals.added([age.filled(name) for age in ages.values()], run.logs)
            found.models[name] = summed.times(np.where(np.isfinite(medians).any(axis=0), 1, np.nan))
    chosen = options.model_of(None)
    if options.models_by_age:
        chosen = SELECTED
    return Forecasted(run, found.models, chosen, found.weights)


def _apportion(ages: Mapping[str, Forecasted], model: str, run: Forecasts) -> None:
    parts = {name: age.filled(model) for name, age in ages.items()}
    for name, part in totals.apportioned(parts, run).items():
        ages[name].models[model] = part


def of_stock(
    stock: str, history: History, regional: Mapping[str, Candidate], options: ForecastOptions
) -> dict[str, Forecasted]:
    """A stock's `total`, and then each of its ages."""
    ages = {age: _of_age(history, age, regional.get(age), options) for age in history.ages}
    _check_choices(stock, ages, options)
    if len(ages) == 1:
        (only,) = ages.values()
        return {TOTAL: only} | ages
    run = _of_run(history, ages, options)
    _apportion(ages, COMBINED, run.models[COMBINED])
    if run.chosen == SELECTED:
        parts = [age.filled(age.chosen) for age in ages.values()]
        run.models[SELECTED] = totals.added(parts, history.run.logs)
    elif run.chosen in candidates.OF_OWN_PAST:
        _check_choices(stock, {TOTAL: run}, options)
        _apportion(ages, run.chosen, run.published)
        ages = {n: Forecasted(a.actual, a.models, run.chosen, a.weights) for n, a in ages.items()}
    return {TOTAL: run} | ages


def of_region(runs: list[Forecasted]) -> Forecasted:
    """The total of several stocks, by each model that they all have."""
    values = np.sum([run.actual.values for run in runs], axis=0)
    actual = floored(values, values)
    chosen = {run.chosen for run in runs}
    name = chosen.pop() if len(chosen) == 1 else SELECTED
    parts = {
        model: [run.models[model] for run in runs]
        for model in candidates.MEANINGS
        if all(model in run.models for run in runs)
    }
    parts[name] = [run.published for run in runs]
    return Forecasted(actual, {m: totals.added(own, actual.logs) for m, own in parts.items()}, name)
