"""An uploaded table as it is, beside what the reader made of it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.api import open_reader
from salmon_bayes.io.broods.options import ReadOptions
from salmon_bayes.io.broods.question import Question
from salmon_bayes.io.config import confined_to
from salmon_bayes.io.tables import Table, read_table
from salmon_bayes.io.tables.cells import Grid, read_grids
from salmon_bayes.options import check_options, validate


@dataclass
class Sheet:
    """As much as could be read. Either `data` or `problem` is set."""

    grids: list[Grid] = field(default_factory=list)
    table: Table | None = None
    stocks: list[str] = field(default_factory=list)
    stock: str | None = None
    roles: dict[int, str] = field(default_factory=dict)
    """By the position of a column. A role that is in question ends with a question mark."""
    own_rows: list[int] = field(default_factory=list)
    """If the table has other stocks too, the numbers of this one's rows."""
    data: xr.Dataset | None = None
    problem: InputError | None = None

    @property
    def titles(self) -> list[str]:
        """The names of a workbook's sheets."""
        return [grid.sheet.title for grid in self.grids if grid.sheet]

    def grid(self, chosen: str | None) -> Grid | None:
        """The sheet that was read, or else the one that was chosen, or else the first."""
        title = self.table.place.sheet if self.table else chosen
        named = [grid for grid in self.grids if grid.sheet and grid.sheet.title == title]
        return next(iter(named or self.grids), None)


def look_at(path: Path, given: dict[str, Any], picked: str | None, folder: Path) -> Sheet:
    """Read a file with these options; of several stocks, the one `picked` or else the first."""
    sheet = Sheet()
    try:
        sheet.grids = read_grids(path, None)
        with confined_to(folder):
            reader = open_reader(path, validate(ReadOptions, given, None, folder))
        sheet.table = reader.table
        sheet.stocks = list(reader.stocks)
        sheet.stock = picked if picked in sheet.stocks else sheet.stocks[0]
        rows = reader.rows_of(sheet.stock)
        sheet.own_rows = rows if len(rows) < len(reader.table) else []
        sheet.data = reader.read(sheet.stock).to_dataset()
        sheet.roles = _roles(reader.table, reader.stated[sheet.stock]["columns"])
    except InputError as problem:
        sheet.problem = problem
        sheet.table = sheet.table or _any_table(path, given)
        for choice in problem.choices if isinstance(problem, Question) else ():
            asked = _roles(sheet.table, choice.options.get("columns", {}))
            sheet.roles |= {column: f"{role}?" for column, role in asked.items()}
        sheet.roles |= _roles(sheet.table, given.get("columns", {}))
    return sheet


def _any_table(path: Path, given: dict[str, Any]) -> Table | None:
    """Find a table whose columns can be pointed at, though none of them was understood."""
    try:
        rows = check_options(ReadOptions, {"header_row": given.get("header_row")}).header_row
        return read_table(path, sheet=given.get("sheet"), header=rows)
    except InputError:
        return None


def _roles(table: Table | None, columns: dict[str, str]) -> dict[int, str]:
    if table is None:
        return {}
    places = {table.reference(column): column for column in range(len(table.heads))}
    return {
        places[part]: role
        for role, named in columns.items()
        for part in ([named] if named in places else named.split(" + "))
        if part in places
    }
