"""Which rows belong to which stock."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from salmon_bayes.errors import InputError, some, unknown
from salmon_bayes.io.broods.columns.column_roles import ColumnRoles
from salmon_bayes.io.broods.columns.names import Name, stock_order
from salmon_bayes.io.broods.columns.stock_names import matching, name_of_only_stock
from salmon_bayes.io.broods.readings.reading import quoted
from salmon_bayes.io.tables import Table, compact
from salmon_bayes.io.tables.describing import Looks

# Rows that share a stock and a year, as a share of all, beyond which the stocks are not yet found.
_MANY_REPEATS = 0.2


@dataclass(frozen=True)
class Stocks:
    """Each stock's rows, and the columns that name it."""

    rows: dict[str, np.ndarray]
    columns: tuple[int, ...]
    asked: list[str]
    """The stocks to read: all, or the one chosen."""

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self.rows:
            found.setdefault(compact(name) or name, []).append(name)
        return found

    def table_of(self, stock: str, table: Table) -> Table:
        """A stock's rows, with a warning of any whose name differs only in case or marks."""
        own = table.take(self.rows[stock])
        for other in self._spellings[compact(stock) or stock]:
            if other != stock:
                own.warn(
                    f"{table.name} has both '{stock}' and '{other}', and they are read as two "
                    f"stocks. If they are one, spell them alike: '{other}' is in row "
                    f"{table.listed(self.rows[other])}."
                )
        return own


def codes_of(values: Sequence[object]) -> np.ndarray:
    """Number distinct values in the order in which they come."""
    order = {value: code for code, value in enumerate(dict.fromkeys(values))}
    return np.fromiter(map(order.__getitem__, values), np.int64, len(values))


def combined(*codes: np.ndarray) -> np.ndarray:
    """Number the distinct combinations of several numberings."""
    key = codes[0]
    for more in codes[1:]:
        key = np.unique(key * (more.max(initial=0) + 1) + more, return_inverse=True)[1]
    return key


def repeats(*codes: np.ndarray) -> float:
    """The share of rows whose combination of codes has come before."""
    return 1 - len(np.unique(combined(*codes))) / max(len(codes[0]), 1)


def filled_down(table: Table, column: int) -> list[str]:
    """A column as text, in which an empty cell repeats the one above."""
    last = ""
    cells = table.text(column)
    return [last := cell or last for cell in cells] if "" in cells else cells


def find_stocks(column_roles: ColumnRoles, within: Sequence[np.ndarray]) -> Stocks:
    """Find the columns that, with those `within` a stock (its years and ages), tell rows apart."""
    table = column_roles.table
    wanted = column_roles.options.stock
    columns = _columns(column_roles, within)
    if (
        wanted is not None
        and column_roles.options.guess is not False
        and "stock" not in column_roles.given
    ):
        columns = _holding(column_roles, columns, wanted)
    if not columns:
        name = name_of_only_stock(table)
        return Stocks({wanted or name: np.arange(len(table))}, (), [wanted or name])
    table.refuse(
        [not table.take([0]).text(columns[0])[0]], columns[0], "must name the stock. Fill it in."
    )
    if "" in table.cells(columns[0]):
        table.note(f"An empty {quoted(table, columns[:1])} was taken to repeat the one above.")
    parts = [filled_down(table, column) for column in columns]
    labels = (
        parts[0] if len(parts) == 1 else [" ".join(p).strip() for p in zip(*parts, strict=True)]
    )
    codes = codes_of(labels)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    rows = dict(zip(dict.fromkeys(labels), groups, strict=True))
    if wanted is None or wanted in rows:
        return Stocks(rows, columns, list(rows) if wanted is None else [wanted])
    alike = matching(wanted, {name: [part[own[0]] for part in parts] for name, own in rows.items()})
    if not alike:
        raise InputError(f"{table.name}: {unknown('stock', wanted, rows)}")
    if alike[1:]:
        raise InputError(
            f"{table.name}: '{wanted}' could be any of {some(alike, 30)}. Give --stock one of "
            "those names."
        )
    if compact(alike[0]) != compact(wanted):
        table.note(f"'{wanted}' was taken to mean '{alike[0]}', the only stock that it matches.")
    return Stocks(rows, columns, alike)


def names_stock(name: Name, rows: int, distinct: int) -> bool:
    """Whether a header says outright that its column names the stock."""
    plain = name.has("stock") and (not name.sense.unknown or name.has("name"))
    return name.given or (plain and (not name.column.numeric or distinct <= max(rows / 3, 1)))


def _columns(column_roles: ColumnRoles, within: Sequence[np.ndarray]) -> tuple[int, ...]:
    table = column_roles.table

    @cache
    def codes(column: int) -> np.ndarray:
        return codes_of(filled_down(table, column))

    called = sorted(column_roles.called("stock"), key=stock_order)
    plain = (n for n in called if names_stock(n, len(table), codes(n.columns[0]).max() + 1))
    first = next((name.columns for name in plain), ())
    own = [*map(codes, first)]
    for species in column_roles.called("species")[:1] if first else ():
        if repeats(*own, more := codes(species.columns[0])) < repeats(*own):
            first = (*first, *species.columns)
            own = [*own, more]
    left = repeats(*within, *own)
    if "stock" in column_roles.given or column_roles.options.guess is False or not left:
        return first
    if left <= _MANY_REPEATS:  # A few stocks may share a name, and differ in their codes.
        for name in called if first else ():
            whole = repeats(more := codes(name.columns[0]), *own) == repeats(more)
            if whole and more.max() < len(table) / 3 and repeats(*within, more) < left / 10:
                table.note(f"{quoted(table, name.columns)} tells apart stocks of the same name.")
                return (*first, *name.columns)
        return first
    others = [
        name
        for name in column_roles.names
        if name.measure in ("", "species")
        and (name.column.looks is Looks.TEXT or name.has("code"))
        and not name.has("age", "ocean", "freshwater")
    ]
    tried = [(name, codes(name.columns[0])) for name in called + others]
    tried = [(name, found) for name, found in tried if found.max() < len(table) / 3]
    for base, base_codes in (((), []), (first, own)):
        for name, found in tried:
            if repeats(*within, *base_codes, found) < left / 10:
                say = table.note if name in called else table.warn
                say(f"{quoted(table, name.columns)} was taken to tell the stocks apart.")
                return (*base, *name.columns)
    return first


def _holding(column_roles: ColumnRoles, columns: tuple[int, ...], wanted: str) -> tuple[int, ...]:
    """A stock may be asked for by its code or its name: use the column that has what was asked."""
    table = column_roles.table

    def has(column: int) -> bool:
        return compact(wanted) in map(compact, set(table.text(column)))

    if len(columns) > 1 or (columns and has(columns[0])):
        return columns
    own = [codes_of(filled_down(table, column)) for column in columns]
    for name in column_roles.names:
        column = name.columns[0]
        if (name.measure == "stock" or name.column.looks is Looks.TEXT) and has(column):
            found = codes_of(filled_down(table, column))
            if not own or repeats(found, *own) == repeats(found):
                return (column,)
    return columns
