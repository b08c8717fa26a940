"""Spawners by stock and year, and each stock's own settings."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.broods.api import open_reader
from salmon_bayes.io.broods.series import Series
from salmon_bayes.io.provenance import Provenance, Topic
from salmon_bayes.io.tables import Source, Table, read_table
from salmon_bayes.io.vocabulary import known
from salmon_bayes.options import check_options
from salmon_bayes.status.options import Rules, SpawnerReading

_DFO = {"stock": "CU_ID", "year": "Year", "spawners": "SpnForAbd_Wild"}
_DFO_TREND = "SpnForTrend_Wild"
_NUMBERS = {
    "generation": "Avg_Gen",
    "extra_years": "TrendExtraYears",
    "dominant_year": "Cyc_Dom_Year",
}
_SWITCHES = {"smooth_long_trend": "AvgSmooth", "smooth_change": "TrendSmooth", "index": "index"}
_FIXED = {
    "TrendNumGen": "3",
    "TrendLog": "true",
    "AvgType": "geomean",
    "AvgRecentExcl": "false",
    "LongTrendMinYears": "15",
    "LongTrendMetric": "true",
    "ShortTrendMetric": "true",
}
"""Settings of DFO's that can have only one value here."""


class Setting(NamedTuple):
    """A stock's row in a table of settings. `benchmarks` is empty if it is to have none."""

    rules: dict[str, Any]
    benchmarks: tuple[float, ...] | None


def _read(source: Any, reading: ReadOptions, columns: dict[str, str]) -> dict[str, Series]:
    given: dict[str, Any] = reading.resolved().given() | {"layout": "escapement"}
    given["columns"] = given.get("columns", {}) | columns
    reader = open_reader(source, SpawnerReading(**given))
    return {stock: reader.read(stock) for stock in reader.stocks}


def read_spawners(source: Any, reading: ReadOptions, trend: str | None) -> xr.Dataset:
    """Read `spawners`, and the series for the `trend`, by stock and year."""
    columns: dict[str, str] = {}
    if isinstance(source, xr.Dataset):
        source = source["escapement"].to_dataframe().reset_index()
    elif not reading.columns.keys() & {"spawners", "escapement"} and _is_from_dfo(source, reading):
        columns, trend = _DFO | reading.columns, trend or _DFO_TREND
    stocks = _read(source, reading, columns)
    trends = _read(source, reading, columns | {"spawners": trend}) if trend else stocks
    frames = {
        name: pd.DataFrame(
            {s: pd.Series(one["escapement"], one["year"]) for s, one in read.items()}
        )
        for name, read in (("spawners", stocks), ("trend", trends))
    }
    years = np.arange(frames["spawners"].index.min(), frames["spawners"].index.max() + 1)
    first = next(iter(stocks.values()))
    data = xr.Dataset(
        {
            name: (("stock", "year"), frame.reindex(years).to_numpy().T, {"units": first.units})
            for name, frame in frames.items()
        },
        {"stock": list(stocks), "year": years},
        {"female_spawners": int(bool(first.attrs.get("female_spawners")))},
    )
    story = Provenance.joined(one.story for one in stocks.values())
    story = replace(
        story.without(Topic.WHOLE_BROODS, Topic.FEW_BROODS, Topic.WEAK_DATA),
        columns=() if trend else story.columns,
    )
    return (story + Provenance(notes=(f"Trends are from '{trend}'.",) * bool(trend))).attach(data)


def _is_from_dfo(source: Source, reading: ReadOptions) -> bool:
    try:
        return {*_DFO.values(), _DFO_TREND} <= set(read_table(source, sheet=reading.sheet).headers)
    except InputError:
        return False


def _switch(table: Table, *names: str) -> list[bool | None]:
    if (column := table.find(*names)) is None:
        return [None] * len(table)
    words = dict.fromkeys(known("cells", "missing")) | {
        word: answer == "yes" for answer in ("yes", "no") for word in known("cells", answer)
    }
    texts = [text.casefold() for text in table.text(column)]
    table.refuse([text not in words for text in texts], column, "must be TRUE or FALSE.")
    return [words[text] for text in texts]


def read_settings(source: Source) -> tuple[dict[str, Setting], Provenance]:
    """Read each stock's settings, under our names for them or DFO's."""
    table = read_table(source)
    names = table.text(who := table.column("stock", "CU_ID"))
    table.unique(names, who)
    for header, value in _FIXED.items():
        if (column := table.find(header)) is not None:
            other = [text.casefold() not in (value, "", "na") for text in table.text(column)]
            table.refuse(other, column, f"is not supported. Only {value.upper()} is.")
    rules: dict[str, list[Any]] = {
        key: [None if np.isnan(value) else value for value in table.optional(key, theirs)]
        for key, theirs in _NUMBERS.items()
    } | {key: _switch(table, key, theirs) for key, theirs in _SWITCHES.items()}
    for row, (absolute, cyclic) in enumerate(
        zip(*(_switch(table, h) for h in ("AbsAbdMetric", "Cyclic")), strict=True)
    ):
        rules["index"][row] = rules["index"][row] if absolute is None else not absolute
        rules["dominant_year"][row] = None if cyclic is False else rules["dominant_year"][row]
        if cyclic and rules["dominant_year"][row] is None:
            raise InputError(f"{table.where(row, 'Cyclic')}: give this stock's Cyc_Dom_Year too.")
    lower, upper = table.amounts("lower", "RelAbd_LBM"), table.amounts("upper", "RelAbd_UBM")
    found, used = {}, _switch(table, "AbdMetric")
    for row, name in enumerate(names):
        where, ends = f"{table.name}, row {table.row_number(row)}", (lower[row], upper[row])
        if not (np.isnan(ends).all() or 0 < ends[0] <= ends[1]):
            raise InputError(
                f"{where}: give both benchmarks, above 0 and the lower first, or neither."
            )
        try:
            own = check_options(Rules, {key: values[row] for key, values in rules.items()}).chosen()
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        found[name] = Setting(
            own, () if used[row] is False else None if np.isnan(ends[0]) else ends
        )
    return found, table.accounted(quietly=table.find("CU_ID") is not None)


def zeros_in(data: xr.Dataset) -> list[str]:
    """Warn of each stock that has a count of 0."""
    zero = (data["spawners"] == 0) | (data["trend"] == 0)
    return [
        f"{stock} has a count of 0 in {some(data['year'].values[row], 12)}. A 0 has no logarithm, "
        "so it is left out of the means and trends, which makes them look better than they are."
        for stock, row in zip(data["stock"].values, zero.values, strict=True)
        if row.any()
    ]
