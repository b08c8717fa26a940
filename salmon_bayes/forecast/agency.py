"""An agency's past forecasts, scored beside this method's on the same runs."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.forecast.history import TOTAL
from salmon_bayes.forecast.scoring import point_scores
from salmon_bayes.forecast.series import STOCK_HEADERS, YEAR_HEADERS
from salmon_bayes.io.tables import Table, compact, read_table

_MOST_APART = 30
"""Forecasts that are usually this many times the run, or as many times less, are in other units."""
_KEYS = ["stock", "year"]


def _stocks(table: Table, stocks: Sequence[str]) -> list[str]:
    """Each row's stock, as the returns name it; empty for one that is not forecast."""
    column = table.find(*STOCK_HEADERS)
    if column is None:
        if len(stocks) > 1:
            table.warn(f"{table.name} names no stocks, so its forecasts are taken for the total.")
        return [stocks[0] if len(stocks) == 1 else TOTAL] * len(table)
    names = table.text(column)
    known = {compact(name): name for name in (TOTAL, *stocks)}
    if len(stocks) == 1 and len(set(names)) == 1 and compact(names[0]) != compact(stocks[0]):
        table.warn(f"The forecasts of {names[0]} in {table.name} are taken for {stocks[0]}.")
        return [stocks[0]] * len(table)
    others = sorted({name for name in names if compact(name) not in known})
    if others:
        said = f"{table.name} has forecasts of {some(others)}, which are not forecast here."
        (table.warn if len(stocks) > 1 else table.note)(said)
    return [known.get(compact(name), "") for name in names]


def read_forecasts(source: Any, stocks: Sequence[str], ours: pd.DataFrame) -> xr.Dataset:
    """Read the forecasts of some stocks. `ours` has past runs by stock and year, as `actual`."""
    table = read_table(source)
    year = table.column(*YEAR_HEADERS, "forecast year")
    forecaster = table.find("forecaster", "agency", "source")
    frame = pd.DataFrame(
        {
            "forecaster": "The agency" if forecaster is None else table.text(forecaster),
            "stock": _stocks(table, stocks),
            "year": table.years(year),
            "forecast": table.amounts("forecast", "preseason forecast", "predicted"),
        }
    )
    column = table.find_amount("forecast", "preseason forecast", "predicted")
    if column is None:
        raise InputError(f"{table.name} has no column of forecasts. Head it 'forecast'.")
    table.refuse(frame["forecast"] < 0, column, "is below 0. Correct it, or leave it empty.")
    keys = [
        row if stock == "" else (who, stock, when)
        for row, who, stock, when, _ in frame.itertuples()
    ]
    table.unique(keys, year, "Keep one forecast of the whole run for each year and stock.")
    frame = frame[frame["stock"] != ""].dropna()
    if len(stocks) > 1:
        frame = _with_totals(frame, stocks)
    both = frame.merge(ours[[*_KEYS, "actual"]], on=_KEYS).query("actual > 0")
    if both.empty:
        raise InputError(
            f"{table.name} has no forecast of {some(stocks)} in the years scored, "
            f"{ours['year'].min()}-{ours['year'].max()}. Check its names, or raise --scored-years."
        )
    ratio = (both["forecast"] / both["actual"]).median()
    if not 1 / _MOST_APART < ratio < _MOST_APART:
        raise InputError(
            f"{table.name}, column '{table.headers[column]}': the forecasts are usually "
            f"{ratio:.2g} times the runs. Put them in the runs' units, or state theirs in the "
            "header, as 'forecast (millions)'."
        )
    data = xr.Dataset({name: ("row", values.tolist()) for name, values in frame.items()})
    return table.accounted(quietly=True).attach(data)


def _with_totals(frame: pd.DataFrame, stocks: Sequence[str]) -> pd.DataFrame:
    """Add the region's total, where a forecaster gave every stock and no total."""
    sums = frame[frame["stock"] != TOTAL].groupby(["forecaster", "year"])["forecast"]
    totals = sums.sum()[sums.size() == len(stocks)].reset_index().assign(stock=TOTAL)
    return pd.concat([frame, totals]).drop_duplicates(["forecaster", *_KEYS])


def side_by_side(theirs: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Each of their forecasts whose run was scored here, with `ours` and the `actual` run."""
    own = ours[[*_KEYS, "forecast", "actual"]].rename(columns={"forecast": "ours"})
    return own.merge(theirs, on=_KEYS)[["forecaster", *_KEYS, "forecast", "ours", "actual"]]


def errors_of(pairs: pd.DataFrame) -> dict[str, float]:
    """Their errors and ours, over the same runs."""
    actual = pairs["actual"].to_numpy(float)
    theirs = point_scores(pairs["forecast"].to_numpy(float), actual)
    ours = point_scores(pairs["ours"].to_numpy(float), actual)
    return {
        "runs": len(pairs),
        "mape": theirs["mape"],
        "our_mape": ours["mape"],
        "log_error": theirs["log_error"],
        "our_log_error": ours["log_error"],
    }


def scores(pairs: pd.DataFrame) -> pd.DataFrame:
    """Those errors for each forecaster and stock."""
    groups = pairs.groupby(["forecaster", "stock"], sort=False)
    rows = [{"forecaster": who, "stock": stock} | errors_of(own) for (who, stock), own in groups]
    return pd.DataFrame(rows).sort_values("forecaster", kind="stable")
