"""Forecast every age, stock and region, in the coming year and in each earlier one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, choose, some
from salmon_bayes.forecast import agency, candidates, checks, stocks, tables, totals, years
from salmon_bayes.forecast.candidates import Candidate
from salmon_bayes.forecast.data import read_stocks
from salmon_bayes.forecast.history import TOTAL, history_of
from salmon_bayes.forecast.options import ForecastOptions
from salmon_bayes.forecast.stocks import Forecasted
from salmon_bayes.inference.fit import Fit, assemble
from salmon_bayes.inference.settings import settled
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import keywords

ByStock = Mapping[str, Mapping[str, Forecasted]]
_DRAW = ("chain", "draw")


def _forecast(read: Mapping[str, xr.Dataset], options: ForecastOptions) -> ByStock:
    histories = {stock: history_of(data) for stock, data in read.items()}
    shared = candidates.of_region(histories)
    found = {}
    for stock, history in histories.items():
        regional = {age: model for (whose, age), model in shared.items() if whose == stock}
        found[stock] = stocks.of_stock(stock, history, regional, options)
    return found


def _drawn(parts: list[Forecasted], rng: np.random.Generator) -> np.ndarray:
    published = [part.published for part in parts]
    return totals.draw_together(published, [part.actual.values for part in parts], rng)


def _ages_of(run: np.ndarray, found: Mapping[str, Forecasted], rng: np.random.Generator) -> Any:
    """Draws of a stock's ages that add up to the draws of its `run`."""
    ages = {age: one for age, one in found.items() if age != TOTAL} or found
    draws = _drawn(list(ages.values()), rng)
    draws = draws[:, draws.sum(axis=0).argsort()[run.argsort().argsort()]]
    shares = draws / np.maximum(draws.sum(axis=0), 1e-300)
    return xr.DataArray((run * shares).T[None], {"age": list(ages)}, (*_DRAW, "age"))


def _posterior(found: ByStock, whole: Forecasted, seed: int, units: str) -> xr.Dataset:
    rng = np.random.default_rng(seed)
    runs = _drawn([own[TOTAL] for own in found.values()], rng)
    ages = [_ages_of(run, own, rng) for run, own in zip(runs, found.values(), strict=True)]
    variables = {"run": (_DRAW, totals.in_order_of(runs.sum(axis=0), whole.published)[None])}
    if len(found) == 1:
        posterior = xr.Dataset(variables | {"run_at_age": ages[0]})
    else:
        at_age = xr.concat(ages, pd.Index(found, name="stock"), join="outer", fill_value=0)
        at_age = at_age.transpose(*_DRAW, "stock", "age")
        posterior = xr.Dataset(
            variables | {"run_of_stock": at_age.sum("age"), "run_at_age": at_age}
        )
    for variable in posterior.values():
        variable.attrs["units"] = units
    return posterior.assign_coords(chain=[0], draw=np.arange(totals.DRAWS))


def _check_options(data: xr.Dataset, options: ForecastOptions) -> None:
    if (options.stock_goals or options.region) and "stock" not in data.dims:
        raise InputError(
            "--region and --stock-goal are for several stocks. Use --stock and --goal."
        )
    for stock in options.stock_goals:
        choose("stock", stock, data["stock"].values.tolist())
    if options.goal and data.attrs.get("quantity") == "harvest":
        raise InputError(
            f"'{options.series}' is a harvest, which leaves no surplus over an escapement goal. "
            "Leave out --goal."
        )


@keywords
def fit(returns: Any, *, options: ForecastOptions, reading: ReadOptions) -> Fit:
    """Forecast next year's run, and score the same method on earlier years.

    Parameters
    ----------
    returns
        A table of returns by age, by brood year or by year of return; or what `read_returns` gives.
        The stocks of one table, or of a list of Datasets, are forecast together.

    Returns
    -------
    Fit
        For `forecasts`, `retrospective` and the report. It has draws of the `run`, and of
        `run_at_age`, which add up to it. For a region they add up to `run_of_stock`, and `run` is
        the region's total.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> fit = sb.forecast.fit("bundled:returns_simulated.csv", goal=150_000, seed=1)
    >>> sb.forecast.forecasts(fit).query("chosen")["age"].tolist()
    ['total', '1.1', '1.2', '1.3', '2.3']
    """
    known = years.of_one_year(read_stocks(returns, options, reading), options.forecast_year)
    data = years.stacked(known)
    _check_options(data, options)
    found = _forecast(known.read, options)
    series = {(stock, age): one for stock, own in found.items() for age, one in own.items()}
    regional = len(found) > 1
    if regional:
        series = {(TOTAL, TOTAL): stocks.of_region([own[TOTAL] for own in found.values()])} | series
    (first, _), whole = next(iter(series.items()))
    year = int(data["year"][-1])
    table = tables.coming(series, year, options)
    past = tables.retrospective(series, data["year"].values, options)
    runs = table[table["age"] == TOTAL]
    verdicts = checks.of_total(runs[runs["stock"] == first])
    if regional:
        verdicts += checks.of_stocks(runs[runs["chosen"] & (runs["stock"] != TOTAL)])
    groups: dict[str, Any] = {
        "forecasts": table if regional else table.drop(columns="stock"),
        "retrospective": past if regional else past.drop(columns="stock"),
    }
    if options.agency_forecasts is not None:
        actual = past[past["age"] == TOTAL].drop_duplicates(["stock", "year"])
        groups["agency"] = agency.read_forecasts(options.agency_forecasts, list(found), actual)
    region = options.region or Provenance.of(data).sources[0].rsplit(".", 1)[0]
    seed = settled(options.seed)
    settings = {"seed": seed, "forecast_year": year, "stocks_left_out": known.refused}
    return assemble(
        xr.DataTree.from_dict({"posterior": _posterior(found, whole, seed, data["run"].units)}),
        data,
        title=region if regional else first,
        analysis="forecast",
        quantities=["run", "run_of_stock"] if regional else ["run"],
        options=options.model_dump() | settings,
        checks=verdicts,
    ).extended(groups=groups)


def candidate_named(returns: Any, age: str, model: str, stock: str | None) -> Candidate:
    """One of the models of a fit, or of anything that `fit` reads."""
    if isinstance(returns, Fit):
        read = years.unstacked(returns.data)
    else:
        read = years.of_one_year(read_stocks(returns, ForecastOptions(), ReadOptions()), None).read
    histories = {name: history_of(data) for name, data in read.items()}
    if stock is None and len(read) > 1:
        raise InputError(f"There are {len(read)} stocks: {some(read, 30)}. Choose with --stock.")
    stock = choose("stock", stock or next(iter(read)), read)
    history = histories[stock]
    if choose("age", age, [*history.ages, TOTAL]) in history.ages:
        offered = dict(candidates.of_age(history, age))
    else:
        offered = dict(candidates.of_own_past(history.run, history.generation))
    shared = candidates.of_region(histories).get((stock, age))
    if shared:
        offered["regional"] = shared
    return offered[choose("model for this age", model, offered)]


def table_of(fit: Fit, name: str) -> pd.DataFrame:
    """One of the tables that a forecast keeps."""
    if fit.analysis != "forecast":
        raise InputError(f"The fit '{fit.title}' is no forecast from returns. Use forecast.fit.")
    return fit.tree[name].to_dataset().to_dataframe().reset_index(drop=True)


def forecasts(fit: Fit) -> pd.DataFrame:
    """The table of forecast.csv.

    Returns
    -------
    pandas.DataFrame
        By `age` (or total) and `model`, and by `stock` (or total) for a region: the median `q50`,
        the intervals and the `mean`; scores on the same past years, of which `bias` is forecast
        less actual; the model's `weight` in the combined forecast; and whether it is `chosen` for
        publishing.
    """
    return table_of(fit, "forecasts").astype({"chosen": bool})


def retrospective(fit: Fit) -> pd.DataFrame:
    """The table of retrospective.csv: past forecasts, each from the years before it alone."""
    return table_of(fit, "retrospective")
