"""Spawners by stock and year."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.broods.api import open_reader
from salmon_bayes.io.broods.question import Question, unit_question
from salmon_bayes.io.broods.series import Series
from salmon_bayes.io.provenance import Provenance, Topic
from salmon_bayes.io.tables import Source, read_table
from salmon_bayes.status.options import SpawnerReading

_DFO = {"stock": "CU_ID", "year": "Year", "spawners": "SpnForAbd_Wild"}
_DFO_TREND = "SpnForTrend_Wild"
_OF_RECRUITS = ("return_age", "covariates", "max_missing", "zero_recruits", "age_notation")
_ROLES = ("stock", "species", "spawners", "escapement", "year", "brood_year", "run_year", "use")


class Spawners(NamedTuple):
    """The counts, and the stocks that are not among them or whose unit is in doubt."""

    data: xr.Dataset
    refused: dict[str, InputError]
    unit_questions: dict[str, Question]


def _spawners_alone(reading: ReadOptions) -> dict[str, Any]:
    """Refuse options about recruits. Those of a saved reading serve other commands too."""
    reading.refuse_any(_OF_RECRUITS, "Status rests on spawners alone")
    unused = [role for role in reading.columns if role not in _ROLES]
    if unused:
        raise InputError(
            f"Status rests on spawners alone, so it has no use for the column given as "
            f"{unused[0]}. Leave that out."
        )
    saved = reading.resolved().given()
    given = {key: value for key, value in saved.items() if key not in (*_OF_RECRUITS, "by_stock")}
    if "by_stock" in saved:
        given["by_stock"] = {
            stock: {"layout": "escapement", "columns": _of_spawners(own.columns)}
            for stock, own in saved["by_stock"].items()
        }
    return given | {"layout": "escapement", "columns": _of_spawners(saved.get("columns", {}))}


def _of_spawners(columns: dict[str, str]) -> dict[str, str]:
    return {
        role: header
        for role, header in columns.items()
        if role in _ROLES or role.startswith("escapement_age")
    }


def _read(
    source: Any, given: dict[str, Any], columns: dict[str, str]
) -> dict[str, Series | InputError]:
    options = SpawnerReading(**given | {"columns": given["columns"] | columns})
    return dict(open_reader(source, options).each())


def read_spawners(source: Any, reading: ReadOptions, trend: str | None) -> Spawners:
    """Read `spawners`, and the series for the `trend`, by stock and year."""
    given = _spawners_alone(reading)
    columns: dict[str, str] = {}
    if isinstance(source, xr.Dataset):
        source = source["escapement"].to_dataframe().reset_index()
    elif not reading.columns.keys() & {"spawners", "escapement"} and _is_from_dfo(source, reading):
        columns = _DFO | reading.columns
        trend = trend or _DFO_TREND
    abundances = _read(source, given, columns)
    trends = _read(source, given, columns | {"spawners": trend}) if trend else abundances

    refused: dict[str, InputError] = {}
    read: dict[str, tuple[Series, Series]] = {}
    for stock, abundance in abundances.items():
        for_trend = trends[stock]
        if isinstance(abundance, InputError):
            refused[stock] = abundance
        elif isinstance(for_trend, InputError):
            refused[stock] = for_trend
        elif not np.isfinite([*abundance["escapement"], *for_trend["escapement"]]).any():
            refused[stock] = InputError(f"{stock} has no count in the years that were read.")
        else:
            read[stock] = abundance, for_trend
    if not read:
        raise next(iter(refused.values()))

    provenance = Provenance.joined(abundance.provenance for abundance, _ in read.values())
    provenance = provenance.without(Topic.WHOLE_BROODS, Topic.FEW_BROODS, Topic.WEAK_DATA)
    if trend:
        provenance = replace(provenance, columns=()) + Provenance(
            notes=(f"Trends are from '{trend}'.",)
        )
    if reading.layout not in (None, "escapement"):
        provenance += Provenance(notes=("Only spawners were read, so --layout changed nothing.",))
    questions = {
        stock: question
        for stock, (abundance, _) in read.items()
        if (question := unit_question(stock, abundance.provenance))
    }
    return Spawners(provenance.attach(_by_stock_and_year(read)), refused, questions)


def _by_stock_and_year(read: dict[str, tuple[Series, Series]]) -> xr.Dataset:
    listed = np.concatenate([abundance["year"] for abundance, _ in read.values()])
    years = np.arange(listed.min(), listed.max() + 1)
    first = next(iter(read.values()))[0]
    data = xr.Dataset(coords={"stock": list(read), "year": years})
    for place, name in enumerate(("spawners", "trend")):
        rows = [
            pd.Series(pair[place]["escapement"], pair[place]["year"]).reindex(years)
            for pair in read.values()
        ]
        data[name] = ("stock", "year"), np.array(rows), {"units": first.units}
    data["last_year"] = "stock", [abundance["year"][-1] for abundance, _ in read.values()]
    return data.assign_attrs(female_spawners=int(bool(first.attrs.get("female_spawners"))))


def _is_from_dfo(source: Source, reading: ReadOptions) -> bool:
    try:
        return {*_DFO.values(), _DFO_TREND} <= set(read_table(source, sheet=reading.sheet).headers)
    except InputError:
        return False


def zeros_in(data: xr.Dataset) -> list[str]:
    """Warn of each stock that has a count of 0."""
    zero = (data["spawners"] == 0) | (data["trend"] == 0)
    return [
        f"{stock} has a count of 0 in {some(data['year'].values[row], 12)}, which is taken to mean "
        "that no fish spawned. If a 0 stands for no survey, empty its cell, or give --missing 0."
        for stock, row in zip(data["stock"].values, zero.values, strict=True)
        if row.any()
    ]
