"""The way through the stages, from a file to each stock's Series or Dataset."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.columns.column_roles import (
    ColumnRoles,
    column_roles_of,
    with_ages_chosen,
)
from salmon_bayes.io.broods.columns.long_form import long_form_of, spread_out
from salmon_bayes.io.broods.columns.stocks import Stocks, codes_of, find_stocks
from salmon_bayes.io.broods.options import ReadOptions
from salmon_bayes.io.broods.readings import saving
from salmon_bayes.io.broods.readings.choice import Panel, filled_pattern
from salmon_bayes.io.broods.series import Series
from salmon_bayes.io.tables import Table
from salmon_bayes.io.tables.numbers import Kind


class Reader:
    """A table whose stocks are known. Each is read when it is asked for."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table = _with_values(table)
        self.options = options
        self._usual = _Layout.of(self.table, options)
        self.stocks = self._usual.stocks.asked
        self.stated: dict[str, dict[str, Any]] = {}
        """For each stock read so far, the options that repeat its reading."""
        self._own: dict[str, _Layout] = {}

    def read(self, stock: str, **changes: Any) -> Series:
        """Read one stock. `changes` may choose other years for it."""
        layout = self._usual
        own = self.options.by_stock.get(stock)
        if own:
            key = own.model_dump_json()
            if key not in self._own:
                stated = self.options.model_copy(update=dict(own) | {"by_stock": {}})
                self._own[key] = _Layout.of(self.table, stated)
            layout = self._own[key]
        series, self.stated[stock] = layout.read(stock, changes)
        return series

    def rows_of(self, stock: str) -> list[int]:
        """The numbers in the file of a stock's rows."""
        return [self.table.row_number(row) for row in self._usual.stocks.rows[stock]]

    def each(self) -> Iterator[tuple[str, Series | InputError]]:
        """Yield every stock's Series, or the error that says why it was refused."""
        for stock in self.stocks:
            try:
                yield stock, self.read(stock)
            except InputError as refusal:
                yield stock, refusal

    def saved(self) -> str:
        """Give the reading of the stocks read so far, as the text of a TOML file."""
        asked = {} if self.options.stock is None else {"stock": self.stocks[0]}
        return saving.to_toml(asked | saving.of_stocks(self.stated))


@dataclass
class _Layout:
    """A survey with its stocks, and the readings for each set that fills the same columns."""

    column_roles: ColumnRoles
    stocks: Stocks
    patterns: dict[str, bytes]
    panels: dict[bytes, Panel | InputError]
    stated: dict[int, tuple[dict[str, Any], str]]

    @classmethod
    def of(cls, table: Table, options: ReadOptions) -> "_Layout":
        column_roles = column_roles_of(table.take(np.arange(len(table))), options)
        within = [codes_of(table.cells(column_roles.year_columns()[0].columns[0]))]
        form = long_form_of(column_roles)
        if form:
            ages = [codes_of(table.cells(column)) for column in (form.age, *form.further)]
            column_roles = spread_out(column_roles, form, find_stocks(column_roles, within + ages))
            within = [codes_of(column_roles.table.cells(column_roles.year_columns()[0].columns[0]))]
        elif column_roles.given.get("age"):
            raise InputError(f"{table.name} has one age in each year. Leave out --column age.")
        column_roles = with_ages_chosen(column_roles)
        stocks = find_stocks(column_roles, within)
        patterns = filled_pattern(column_roles, [*stocks.rows.values()])
        return cls(column_roles, stocks, dict(zip(stocks.rows, patterns, strict=True)), {}, {})

    def read(self, stock: str, changes: dict[str, Any]) -> tuple[Series, dict[str, Any]]:
        pattern = self.patterns[stock]
        table = self.column_roles.table
        options = self.column_roles.options
        if pattern not in self.panels:
            alike = [
                rows for name, rows in self.stocks.rows.items() if self.patterns[name] == pattern
            ]
            try:
                self.panels[pattern] = Panel(self.column_roles, alike, self.stocks.columns)
            except InputError as refusal:
                self.panels[pattern] = refusal
        panel = self.panels[pattern]
        if isinstance(panel, InputError):
            raise panel
        own = options.model_copy(update=changes) if changes else options
        reading, series = panel.choose(self.stocks.table_of(stock, table), stock, own)
        if id(reading) not in self.stated:
            stated = saving.stated_in_full(table, reading, self.stocks.columns, options)
            self.stated[id(reading)] = stated, saving.to_toml(stated)
        stated, text = self.stated[id(reading)]
        return replace(
            series, attrs={**series.attrs, "reading": saving.for_stock(text, stock)}
        ), stated


def _with_values(table: Table) -> Table:
    """Leave out the rows that have nothing but spellings of missing."""
    empty = np.ones(len(table), bool)
    for column in range(len(table.heads)):
        kinds = table.glance(column).kinds
        empty &= (kinds > Kind.NUMBER) & (kinds < Kind.MARK)
    table.leave_out(dict.fromkeys(np.flatnonzero(empty).tolist(), "no values"), [""] * len(table))
    if empty.all():
        raise InputError(f"{table.name} has no rows of data. Put them under the header.")
    return table.take(np.flatnonzero(~empty))
