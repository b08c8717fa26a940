"""Forecast every age and the whole run, in the coming year and in each earlier one."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.forecast import candidates, combining
from salmon_bayes.forecast.candidates import AVERAGED, LEVELS, Forecasts
from salmon_bayes.forecast.data import read_returns
from salmon_bayes.forecast.options import ForecastOptions
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.fit import Fit, assemble
from salmon_bayes.inference.settings import settled
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.broods.question import Choice, ask
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.years import step_of
from salmon_bayes.options import keywords
from salmon_bayes.report.text import number, percent

TOTAL, COMBINED, BY_AGE = "total", "combined", "sum-of-ages"
FEWEST_RUNS = 5
_SUMMED = ("linear", "log-log", "log-log-ar1", "log-log-walk", "covariates", COMBINED)
_LOW, _HIGH = (int(np.abs(LEVELS - level).argmin()) for level in (0.05, 0.95))
ByAge = Mapping[str, Mapping[str, Forecasts]]


def _with_zero_runs(data: xr.Dataset, year: int | None) -> xr.Dataset:
    """Settle the years in which every age has 0 fish, which may be counts or mere placeholders."""
    runs = data["run"].dropna("year")["year"].values
    zeros = data["zero_run"].values if "zero_run" in data.coords and runs.size else runs[:0]
    zeros = zeros[(zeros - runs[-1:]) % step_of(runs) == 0] if zeros.size else zeros
    if not zeros.size:
        return data
    following = int(runs[-1] + step_of(runs))
    if year is None and following in zeros and data.attrs["layout"] == "run":
        raise ask(
            f"{Provenance.of(data).sources[0]} gives the run of {following} as 0. Is that a count?",
            [
                Choice("Yes: no fish came back.", {"forecast_year": following + step_of(runs)}),
                Choice("No: that run has not been counted.", {"forecast_year": following}),
            ],
        )
    years = data["year"].values
    real = zeros[(zeros > runs[-1]) & (zeros < (year or 0))]
    said = [f"The run of {some(real)} is taken to have had no fish."] * bool(real.size)
    if (unused := np.setdiff1d(zeros[zeros < (year or following + 1)], real)).size:
        said.append(f"Every age has 0 fish in {some(unused)}. That is taken to mean no count.")
    data = data.reindex(year=np.arange(years[0], real.max(initial=years[-1]) + 1))
    for name in ("returns", "run"):
        data[name] = data[name].where(~data["year"].isin(real), 0)
    later = zeros[zeros >= (year or following + 1)]
    notes = [f"The zeros of {some(later)} are taken for fish still at sea."] * bool(later.size)
    return Provenance(notes=tuple(notes), warnings=tuple(said)).attach(data)


def _known_before(data: xr.Dataset, year: int | None) -> xr.Dataset:
    """End the data with the year to forecast, whose own returns are blanked."""
    data = _with_zero_runs(data, year)
    runs, name = data["run"].dropna("year")["year"].values, Provenance.of(data).sources[0]
    runs = runs[runs < (year or np.inf)]
    if runs.size < FEWEST_RUNS:
        raise InputError(
            f"{name} has {runs.size} runs whose ages are known{f' before {year}' * bool(year)}, "
            f"and a forecast needs {FEWEST_RUNS}. Add years of data."
        )
    following = int(runs[-1] + step_of(runs))
    if year and (year - runs[-1]) % step_of(runs):
        line = "odd" if runs[-1] % 2 else "even"
        raise InputError(
            f"The runs that were read from {name} are of the {line}-year line, which has no run "
            f"in {year}. Give a --forecast-year of that line, or read the other with --line."
        )
    counted = data["returns"].dropna("year", how="all")["year"].values
    if year and year > max(following, counted[-1] + 1):
        raise InputError(
            f"The runs of {name} end in {runs[-1]}. Give a --forecast-year up to {following}."
        )
    said = []
    if year is None and (later := counted[counted >= following]).size:
        said.append(
            f"The run of {following} is forecast, as that of {runs[-1]} is the last with its main "
            f"ages all known. Returns in {some(later)} were not used. --forecast-year chooses "
            "another."
        )
    year = year or following
    past = data.sel(year=slice(None, year - 1)).reindex(
        year=np.arange(data["year"].values[0], year + 1)
    )
    past = past.isel(age=(past["returns"] > 0).any("year").values)
    if (gaps := np.setdiff1d(np.arange(runs[0], year, step_of(runs)), runs)).size:
        said.append(f"The run is unknown in {some(gaps)}. The ages that are known there were used.")
    if data["total_age"].values.tolist() == [2] and step_of(runs) == 1:
        said.append("Odd and even years of pinks are two stocks. Forecast one alone, with --line.")
    if "covariates" in data:
        said.append("Each covariate is assumed to have been known before its brood came back.")
    return Provenance(warnings=tuple(said)).attach(past)


def _totals(
    data: xr.Dataset, by_age: ByAge, years: np.ndarray, seed: int
) -> tuple[dict[str, Forecasts], np.ndarray, dict[str, float]]:
    """Sum the ages in some years. An age that a model does not suit takes its five-year mean.

    Returns each model's totals; and the last combined forecast's draws by age, and its weights.
    """
    ages, size, run = list(by_age), data.sizes["year"], data["run"].values
    luck, values = [combining.luck_of(age, seed) for age in ages], data["returns"].values
    runs = candidates.returns_of(data, None)
    whole_run = {"last-year": candidates.naive(runs, 1), "mean-5": candidates.naive(runs, AVERAGED)}
    whole_run["level"] = candidates.level(runs)
    found = {name: candidates.forecast(case, runs) for name, case in whole_run.items()}
    found["mean-5"] = candidates.with_fallback(found["mean-5"], run)
    for name in _SUMMED:
        own = [_or_else(by_age[age].get(name), by_age[age]["mean-5"]) for age in ages]
        offered = [np.isfinite(by_age[a][name].median) for a in ages if name in by_age[a]]
        errors = np.column_stack(
            [combining.normal_scores(f, v) for f, v in zip(own, values.T, strict=True)]
        )
        total = Forecasts(*(np.full(shape, np.nan) for shape in (size, size, (size, LEVELS.size))))
        wanted = np.arange(size) if name == COMBINED else years  # Its past sets its weight below.
        for year in wanted[np.any(offered, axis=0)[wanted]] if offered else ():
            live = [place for place, one in enumerate(own) if one.median[year] > 0]
            if not live:
                continue
            quantiles = np.array([own[place].quantiles[year] for place in live])
            draws = np.zeros((len(ages), combining.DRAWS))
            draws[live] = combining.draw_together(
                quantiles, errors[:year, live], [luck[p] for p in live]
            )
            whole = np.sort(draws.sum(axis=0))
            total.quantiles[year] = whole[(LEVELS * whole.size).astype(int)]
            total.median[year] = np.median(whole)
            total.mean[year] = sum(own[place].mean[year] for place in live)
        found[name] = total
    if np.isnan(found[COMBINED].median[-1]):
        raise InputError(
            f"No fish of {data['stock'].item()} came back lately, so none can be forecast."
        )
    found[BY_AGE] = found.pop(COMBINED)
    sides = {name: found[name] for name in ("level", BY_AGE)}
    found[COMBINED], weights = combining.combined(sides, runs)
    summed = draws.sum(axis=0)
    ranks = (summed.argsort().argsort() + 0.5) / summed.size
    draws *= np.interp(ranks, LEVELS, found[COMBINED].quantiles[-1]) / summed
    return found, draws, dict(zip(sides, weights[-1], strict=True))


def _or_else(first: Forecasts | None, second: Forecasts) -> Forecasts:
    if first is None:
        return second
    known = np.isfinite(first.median)
    return Forecasts(*(np.where(known, a.T, b.T).T for a, b in zip(first, second, strict=True)))


def _past(
    age: str, models: Mapping[str, Forecasts], actual: xr.DataArray, years: np.ndarray
) -> Iterator[pd.DataFrame]:
    for name, found in models.items():
        kept = years[np.isfinite(found.median[years] + actual.values[years])]
        columns = {"age": age, "model": name, "year": actual["year"].values[kept]}
        columns |= {"forecast": found.median[kept], "actual": actual.values[kept]}
        columns |= {"q5": found.quantiles[kept, _LOW], "q95": found.quantiles[kept, _HIGH]}
        yield pd.DataFrame(
            columns | {"crps": combining.crps(found.quantiles[kept], actual.values[kept])}
        )


def scores(past: pd.DataFrame) -> dict[str, float]:
    """Score one model's past forecasts. A year with no fish has no percentage error."""
    error, actual = past["forecast"] - past["actual"], past["actual"]
    return {
        "mape": (error.abs() / actual.where(actual > 0)).mean(),
        "rmse": np.sqrt((error**2).mean()),
        "mae": error.abs().mean(),
        "bias": error.mean(),
        "coverage": actual.between(past["q5"] * (1 - 1e-9), past["q95"] * (1 + 1e-9)).mean(),
        "crps": past["crps"].mean(),
        "scored_years": len(past),
    }


def _coming(
    age: str,
    models: Mapping[str, Forecasts],
    past: pd.DataFrame,
    year: int,
    weights: Mapping[str, float],
) -> Iterator[dict[str, Any]]:
    """Give a row for each model that has a forecast, scored on the years that they share."""
    offered = {name: found for name, found in models.items() if np.isfinite(found.median[-1])}
    own = {name: past[past["model"] == name] for name in offered}
    most = max(map(len, own.values()), default=0)
    tested = [set(rows["year"]) for rows in own.values() if 3 * len(rows) >= 2 * most]
    shared = set.intersection(*tested) if tested else set()
    for name, found in offered.items():
        rows = own[name][own[name]["year"].isin(shared)]
        row = {"age": age, "model": name, "chosen": name == COMBINED, "year": year}
        row |= {"q5": found.quantiles[-1, _LOW], "q50": found.median[-1]}
        row |= {"q95": found.quantiles[-1, _HIGH], "mean": found.mean[-1]}
        yield (
            row
            | scores(rows[: len(rows) * (len(rows) == len(shared))])
            | {"weight": weights.get(name, np.nan)}
        )


@keywords
def fit(returns: Any, *, options: ForecastOptions, reading: ReadOptions) -> Fit:
    """Forecast next year's run, and score the same method on earlier years.

    Parameters
    ----------
    returns
        A table of returns by age, by brood year or by year of return; or what `read_returns` gives.

    Returns
    -------
    Fit
        For `forecasts`, `retrospective` and the report. It has draws of the `run`, and of
        `run_at_age`, which are scaled to add up to it.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> fit = sb.forecast.fit("bundled:returns_simulated.csv", goal=150_000, seed=1)
    >>> sb.forecast.forecasts(fit).query("chosen")["age"].tolist()
    ['total', '1.1', '1.2', '1.3', '2.3']
    """
    data = _known_before(read_returns(returns, **reading.chosen()), options.forecast_year)
    seed, year, last = settled(options.seed), int(data["year"][-1]), data.sizes["year"] - 1
    by_age, weights = {}, {}
    for age in data["age"].values.tolist():
        models = candidates.forecasts_of(data, age)
        together, shares = combining.combined(models, candidates.returns_of(data, age))
        by_age[age], weights[age] = (
            models | {COMBINED: together},
            dict(zip(models, shares[-1], strict=True)),
        )
    scored = np.flatnonzero(data["run"].notnull().values)[-options.scored_years :]
    totals, draws, weights[TOTAL] = _totals(data, by_age, np.append(scored, last), seed)
    earlier: list[pd.DataFrame] = []
    coming: list[dict[str, Any]] = []
    for age, models in ({TOTAL: totals} | by_age).items():
        actual = data["run"] if age == TOTAL else data["returns"].sel(age=age)
        years = np.flatnonzero(actual.notnull().values)[-options.scored_years :]
        earlier.append(past := pd.concat(_past(age, models, actual, years)))
        coming += _coming(age, models, past, year, weights.get(age, {}))
    table, fish = pd.DataFrame(coming), {"units": data["run"].units}
    posterior = xr.Dataset(
        {
            "run": (("chain", "draw"), draws.sum(axis=0)[None], fish),
            "run_at_age": (("chain", "draw", "age"), draws.T[None], fish),
        },
        {"chain": [0], "draw": np.arange(combining.DRAWS), "age": list(by_age)},
    )
    return assemble(
        xr.DataTree.from_dict({"posterior": posterior}),
        data,
        title=str(data["stock"].item()),
        analysis="forecast",
        quantities=["run"],
        options=options.model_dump() | {"seed": seed, "forecast_year": year},
        checks=_checks(table.query(f"age == '{TOTAL}'").set_index("model")),
    ).extended(groups={"forecasts": table, "retrospective": pd.concat(earlier)})


def _checks(totals: pd.DataFrame) -> list[Check]:
    own, years = totals.loc[COMBINED], int(totals["scored_years"][COMBINED])
    checks = [
        verdict(
            "years_scored",
            years >= 10,
            f"The method was scored on {years} past runs.",
            "That is too few to say how good it is, and its interval rests partly on assumed "
            "errors.",
        )
    ]
    if years >= 5:
        plain = totals["mae"]["mean-5"]
        checks += [
            verdict(
                "interval_coverage",
                own["coverage"] >= 0.7,
                f"Its 90% intervals held {percent(own['coverage'])} of those runs.",
                "The run may well fall outside the interval.",
            ),
            verdict(
                "beats_the_mean",
                not own["mae"] > 1.1 * plain + 1e-6 * own["q50"],
                f"Its mean absolute error was {number(own['mae'])}, against {number(plain)} for "
                "the five-year mean.",
                "For this stock the five-year mean has done better. Give it some weight.",
            ),
        ]
    return checks


def _group(fit: Fit, name: str) -> pd.DataFrame:
    if fit.analysis != "forecast":
        raise InputError(f"The fit '{fit.title}' is no forecast from returns. Use forecast.fit.")
    return fit.tree[name].to_dataset().to_dataframe().reset_index(drop=True)


def forecasts(fit: Fit) -> pd.DataFrame:
    """Give the table of forecast.csv.

    Returns
    -------
    pandas.DataFrame
        By `age` (or total) and `model`: the median `q50`, the 90% interval and the `mean`; scores
        on the same past years, of which `bias` is forecast less actual; and the model's `weight`
        in the `chosen` forecast, which is the combined one.
    """
    return _group(fit, "forecasts").astype({"chosen": bool})


def retrospective(fit: Fit) -> pd.DataFrame:
    """Give the table of retrospective.csv: past forecasts, each from the years before it alone."""
    return _group(fit, "retrospective")
