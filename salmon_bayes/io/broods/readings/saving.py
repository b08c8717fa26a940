"""A reading as TOML, with the keys that `read_brood_table` and `[data]` take back."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from salmon_bayes.io.broods.options import ReadOptions, StockOptions
from salmon_bayes.io.broods.readings.reading import Reading, reference
from salmon_bayes.io.tables import Table, scale_of

_HEADING = (
    "# How a table is read. With guess = false, only the columns that are named here are used.\n"
    "# Give this file as --reading FILE.toml, or copy its keys under [data] in an analysis.toml.\n"
)
_KEPT: tuple[str, ...] = (
    "last_row",
    "years",
    "line",
    "max_missing",
    "units",
    "covariates",
    "decimal",
)
_KEPT += ("zero_recruits", "female_spawners")


def stated_in_full(
    table: Table, reading: Reading, stock_columns: tuple[int, ...], options: ReadOptions
) -> dict[str, Any]:
    """The options that repeat a reading with nothing left to guess."""
    place = table.place
    given = options.given()
    stated: dict[str, Any] = {"guess": False}
    stated |= {"sheet": place.sheet} if place.sheet else {}
    rows = place.header_rows
    if rows:
        stated["header_row"] = rows[0] if len(rows) == 1 else f"{rows[0]}-{rows[-1]}"
    stated |= {key: given[key] for key in _KEPT if key in given}
    stated |= {"years": "-".join(map(str, options.years))} if options.years else {}
    used = [
        column for role, columns in reading.roles.items() if role != "species" for column in columns
    ]
    marks = {table.store.parsed(c)[1].decimal for c in used if table.store.has_marks(c)}
    stated |= {"decimal": marks.pop()} if len(marks) == 1 else {}
    if reading.scale or all(scale_of(table.headers[column]) == 1 for column in used):
        stated["scale"] = _plain(reading.scale or 1)
    stated |= {"missing": [*map(_plain, reading.missing)]} if reading.missing else {}
    stated |= reading.options(table)
    if stock_columns:
        stated["columns"] = {"stock": reference(table, stock_columns)} | stated["columns"]
    return stated


def _plain(value: float | str) -> float | str:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def to_toml(stated: Mapping[str, Any]) -> str:
    """Write options as the text of a file."""
    return _HEADING + tomli_w.dumps(stated)


def for_stock(text: str, stock: str) -> str:
    """Add the stock to the text of a reading."""
    return _HEADING + tomli_w.dumps({"stock": stock}) + text.removeprefix(_HEADING)


def of_stocks(stated: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """Put the readings of a file's stocks in one: the commonest, and each that differs from it."""
    readings = list(stated.values())
    own = [{key: one[key] for key in StockOptions.model_fields if key in one} for one in readings]
    usual = max(own, key=own.count)
    common = dict(readings[own.index(usual)])
    codes = list(dict.fromkeys(code for one in readings for code in one.get("missing", ())))
    if codes:
        common["missing"] = codes
    others = {stock: one for stock, one in zip(stated, own, strict=True) if one != usual}
    return common | ({"by_stock": others} if others else {})
