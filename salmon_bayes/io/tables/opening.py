"""From a file or a DataFrame to its tables, and the choice of one among several."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from salmon_bayes.errors import InputError, choose, some
from salmon_bayes.io import datasets, limits
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import header_rows
from salmon_bayes.io.tables.cells import Grid, Row, grid_of, read_grids
from salmon_bayes.io.tables.columns import Columns
from salmon_bayes.io.tables.finding import Region, find_tables
from salmon_bayes.io.tables.headers import Header
from salmon_bayes.io.tables.numbers import Cell, clean, text_of
from salmon_bayes.io.tables.table import Place, Table

if TYPE_CHECKING:
    import pandas as pd

type Source = str | PathLike[str] | pd.DataFrame


def read_table(
    source: Source,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    header: tuple[int, int] | None = None,
) -> Table:
    """Read the first table of a file or a DataFrame, with a warning if there are others.

    `decimal` settles the decimal mark where the numbers do not, and `header` gives its rows.
    """
    return first_of(read_tables(source, sheet=sheet, decimal=decimal, header=header))


def first_of(tables: Sequence[Table]) -> Table:
    """Take the first table, and say which others there were."""
    first, *others = tables
    sheets = dict.fromkeys(t.place.sheet for t in others if t.place.sheet != first.place.sheet)
    if sheets:
        first.warn(
            f"Sheet '{first.place.sheet}' was read; there are tables on "
            f"{some(map(repr, sheets))} too. Choose with --sheet."
        )
    below = [t.place.header_rows[0] for t in others if t.place.sheet == first.place.sheet]
    if below:
        first.warn(f"{first.name} has another table on row {some(below)}, which was not read.")
    return first


def read_tables(
    source: Source,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    header: tuple[int, int] | None = None,
    last_row: int | None = None,
    worth: Callable[[Table], int] = lambda table: 1,
) -> list[Table]:
    """Read the tables that are of most `worth`, in the order of the file.

    Hidden sheets count only if they are named, or if no visible table is worth anything.
    `header` and `last_row` give the rows of the one table to read from each sheet.
    """
    if decimal is not None:
        choose("decimal mark", decimal, ".,")
    if isinstance(source, str | PathLike):
        grids = read_grids(datasets.locate(source), sheet)
    else:
        frame = _of_frame(source, decimal, search=bool(header or last_row), sheet=sheet)
        if isinstance(frame, Table):
            return [frame]
        grids = [frame]
    found: list[tuple[tuple[int, float], Table, str]] = []
    faults: list[InputError] = []
    unread = []
    for grid in grids:
        hidden = bool(grid.sheet and grid.sheet.hidden and sheet is None)
        if grid.sheet and grid.sheet.fault:
            faults.append(InputError(f"{grid.name} {grid.sheet.fault}."))
            unread.append(f"A sheet was passed over: {faults[-1]}")
            continue
        try:
            regions = find_tables(grid, header, last_row)
        except InputError as fault:
            faults.append(fault)
            continue
        for region in regions:
            table = _of_region(grid, region, decimal)
            value = worth(table) if len(grids) + len(regions) > 2 else 1
            found.append(((bool(value) * (2 - hidden), value - hidden / 2), table, region.fault))
    if not found:
        raise faults[0] if faults else InputError(f"{source} has no sheets. Save it again.")
    best = max(rank for rank, _, _ in found)
    tables = [table for rank, table, _ in found if rank == best]
    fault_text = next(fault for rank, _, fault in found if rank == best)
    if fault_text:
        raise InputError(f"{tables[0].name}, {fault_text}")
    hidden_sheets = [g.sheet.title for g in grids if g.sheet and g.sheet.hidden and sheet is None]
    for table in tables:
        table.record(Provenance(warnings=tuple(unread)))
        if table.place.sheet in hidden_sheets:
            table.warn(f"Sheet '{table.place.sheet}' is hidden, but no visible one has the table.")
        elif hidden_sheets:
            table.note(f"Hidden sheets were not read: {some(map(repr, hidden_sheets))}.")
    return tables if best[0] else tables[:1]


def _of_frame(frame: Any, decimal: str | None, search: bool, sheet: str | None) -> Table | Grid:
    """A DataFrame's table; or its grid, if the names of its columns are not the header."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Cannot read a {type(frame).__name__}. Give a path or a DataFrame.")
    if sheet is not None:
        raise InputError("A DataFrame has no sheets. Leave out `sheet`.")
    fault = limits.size_fault(*frame.shape)
    if fault:
        raise InputError(f"The DataFrame {fault}.")
    provenance = Provenance(("a DataFrame",), bool(frame.attrs.get("simulated")))
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    heads = [
        Header.of(*(str(part).strip() for part in (name if isinstance(name, tuple) else [name])))
        for name in frame.columns
    ]

    def cell(value: Any) -> Cell:
        if isinstance(value, Real) and not isinstance(value, bool):
            return clean(float(value))
        return "" if value is None or value is pd.NA else clean(str(value))

    cells = [[*map(cell, row)] for row in frame.itertuples(index=False)]
    names = [head.text for head in heads]
    if search or header_rows.is_placeholder(names):
        return grid_of([names, *cells], "the DataFrame", provenance)
    rows = [(n, row) for n, row in enumerate(cells, 1) if row.count("") < len(row)]
    return table_of("the DataFrame", heads, rows, provenance, decimal)


def table_of(
    name: str,
    heads: Sequence[Header],
    rows: Sequence[Row],
    provenance: Provenance,
    decimal: str | None = None,
    separator: str = "",
) -> Table:
    """Make a table of numbered rows."""
    columns = [*zip(*[cells for _, cells in rows], strict=True)] or [()] * len(heads)
    headers = [head.text for head in heads]
    store = Columns(columns, [number for number, _ in rows], headers, decimal, separator)
    return Table(name, heads, store, np.arange(len(rows)), provenance)


def _of_region(grid: Grid, region: Region, decimal: str | None) -> Table:
    notes = [f"The header is on row {' and '.join(map(str, region.header_rows))}."]
    notes += [f"Above it stands: “{' / '.join(region.titles[:5])}”."] if region.titles else []
    heads = region.headers
    named = max(grid.lengths[n - 1] for n in region.header_rows)
    overlong = (n for n, cells in region.body if any(cell != "" for cell in cells[named:]))
    if named < len(heads) and (long := next(overlong, None)):
        if _has_row_names(region.body, named):
            heads = [Header.of(), *heads[:-1]]
            notes.append("The first column has no header, and was taken for R's row names.")
        else:
            region.fault = (
                f"row {long}: there are more cells than the header has columns. A separator "
                "inside a number or a name would do that: remove it, or quote the cell."
            )
    warnings = region.warnings + _hidden(grid, region)
    skipped = sorted(region.skipped, key=lambda row: int(row.row.partition("-")[0]))
    said = Provenance(notes=tuple(notes), warnings=tuple(warnings), left_out=tuple(skipped))
    table = table_of(grid.name, heads, region.body, grid.provenance + said, decimal, grid.separator)
    sheet = grid.sheet.title if grid.sheet else None
    place = Place(sheet, tuple(region.header_rows), tuple(region.titles), tuple(region.notes))
    return replace(table, place=place)


def _hidden(grid: Grid, region: Region) -> list[str]:
    if grid.sheet is None:
        return []
    rows = sorted({n for n, _ in region.body}.intersection(grid.sheet.hidden_rows))
    columns = [
        repr(head.text)
        for number, head in enumerate(region.headers, 1)
        if number in grid.sheet.hidden_columns and head.text
    ]
    remedy = "were read like the others. Delete them if they should not count."
    return [
        f"Hidden {kind} of the sheet ({some(found)}) {remedy}"
        for kind, found in (("rows", rows), ("columns", columns))
        if found
    ]


def _has_row_names(body: list[Row], named: int) -> bool:
    """R's write.table leaves its row numbers without a header."""
    first = [text_of(cells[0]) for _, cells in body]
    numbered = first == [str(n + 1) for n in range(len(body))]
    return numbered and all(cell == "" for _, cells in body for cell in cells[named + 1 :])
