"""The one way in for tables: CSV, TSV, xlsx, xls, ods and DataFrames."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from salmon_bayes.errors import InputError, choose, unknown
from salmon_bayes.io import datasets, delimited, limits, numbers, workbook
from salmon_bayes.io.layout import Row, find_layout, text_of
from salmon_bayes.io.numbers import Cell
from salmon_bayes.io.provenance import LeftOut, Provenance

type Source = str | PathLike[str] | pd.DataFrame
Column = int | str
"""A column's position, or its header in any case and spacing."""


def compact(header: str) -> str:
    """Reduce a header to lower-case letters and digits."""
    return re.sub(r"[\W_]+", "", header.casefold())


@dataclass(frozen=True)
class Table:
    """Cells under their headers. Ask for a column as `numbers`, `years` or `text`.

    Each of those raises an InputError that names the file, row and column of a bad cell.
    Read `provenance` last: it grows with the choices made in reading columns.
    """

    name: str
    headers: list[str]
    header_parts: list[list[str]]
    rows: list[Row]
    story: Provenance
    decimal: Callable[[int], tuple[str, str]]
    """For a column: its decimal mark, and a warning if that was a choice."""
    _said: list[Provenance] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def provenance(self) -> Provenance:
        """What was read, assumed and left out so far."""
        return sum(self._said, self.story)

    def find(self, *names: str) -> int | None:
        """Give the position of the first of `names` that is a header, or None."""
        for name in names:
            for same in (str, str.casefold, compact):
                found = [
                    i
                    for i, parts in enumerate(self.header_parts)
                    if same(name) and same(name) in map(same, (self.headers[i], *parts))
                ]
                if len(found) > 1:
                    raise InputError(
                        f"{self.name}: columns {found[0] + 1} and {found[1] + 1} are both "
                        f"headed '{name}'. Rename or delete one of them."
                    )
                if found:
                    return found[0]
        return None

    def column(self, *names: Column) -> int:
        """Like `find`, but a column that is not there is an error."""
        position = names[0] if isinstance(names[0], int) else self.find(*map(str, names))
        if position is None:
            raise InputError(
                f"{self.name}: {unknown('column', names[0], filter(None, self.headers))}"
            )
        return position

    def cells(self, column: Column) -> list[Cell]:
        """Give a column's cells as they are."""
        position = self.column(column)
        return [cells[position] for _, cells in self.rows]

    def text(self, column: Column) -> list[str]:
        """Give a column as text; an empty cell is empty text."""
        return [text_of(cell) for cell in self.cells(column)]

    def where(self, index: int, column: Column) -> str:
        """Name the file, row and column of the cell in the table's row `index`."""
        header = self.headers[self.column(column)]
        return f"{self.name}, row {self.rows[index][0]}, column '{header}'"

    def refuse(self, bad: Any, column: Column, problem: str) -> None:
        """Raise an error for the first row where `bad` holds. `problem` follows the cell's text."""
        if (faults := np.flatnonzero(bad)).size:
            cell = text_of(self.rows[faults[0]][1][self.column(column)])
            shown = f"'{cell[:60]}'" if cell else "the empty cell"
            more = f" ({faults.size - 1:,} more like it.)" if faults.size > 1 else ""
            raise InputError(f"{self.where(faults[0], column)}: {shown} {problem}{more}")

    def numbers(
        self, column: Column, *, required: bool = False, dash: float = np.nan
    ) -> np.ndarray:
        """Read a column as floats: NaN where missing, `dash` for a dash, 0.24 for 24%."""
        position = self.column(column)
        decimal, warning = self.decimal(position)
        values, bad, marked = np.full(len(self), np.nan), np.zeros(len(self), bool), []
        for i, cell in enumerate(self.cells(position)):
            if numbers.is_blank(cell):
                values[i] = dash if cell in numbers.DASHES else np.nan
            elif parsed := numbers.parse(cell, decimal):
                values[i] = parsed[0] / 100 if parsed[1] else parsed[0]
                marked += [self.rows[i][0]] if parsed[2] else []
            else:
                bad[i] = True
        remedy = "Correct it." if required else "Correct it, or leave it empty if it is unknown."
        self.refuse(bad, position, f"is not a number. {remedy}")
        if required:
            self.refuse(np.isnan(values), position, "must hold a number. Fill it in.")
        if warning:
            self.warn(warning)
        if marked:
            rows = ", ".join(map(str, marked[:10])) + (" and more" if marked[10:] else "")
            self.note(
                f"Footnote marks in '{self.headers[position]}' were passed over (row {rows})."
            )
        return values

    def years(self, column: Column) -> np.ndarray:
        """Read a column of whole years, refusing one that is far from the rest."""
        values = self.numbers(column, required=True)
        self.refuse(
            (values != np.round(values)) | (np.abs(values) > 9999),
            column,
            "is not a year. Write the year alone, as 1998.",
        )
        if len(values) and np.ptp(values) > limits.YEAR_SPAN:
            distance = np.abs(values - np.median(values))
            self.refuse(
                distance == distance.max(),
                column,
                f"makes the years span more than the limit of {limits.YEAR_SPAN:,}. Correct it.",
            )
        return values.astype(np.int64)

    def unique(
        self, keys: Iterable[Any], column: Column, remedy: str = "Keep one of them."
    ) -> None:
        """Refuse a key, such as a year or a (stock, year) pair, that two rows share."""
        seen: dict[Any, int] = {}
        for i, key in enumerate(keys):
            if (first := seen.setdefault(key, i)) != i:
                problem = f"is repeated from row {self.rows[first][0]}. {remedy}"
                self.refuse(np.arange(len(self)) == i, column, problem)

    def take(self, indices: Iterable[int]) -> "Table":
        """Give these rows as a table with its own provenance."""
        return replace(self, rows=[self.rows[i] for i in indices], _said=list(self._said))

    def record(self, story: Provenance) -> None:
        """Add to the table's provenance."""
        self._said.append(story)

    def note(self, text: str) -> None:
        """Record how something was read."""
        self.record(Provenance(notes=(text,)))

    def warn(self, text: str) -> None:
        """Record a choice or a weakness that the top of the report must show."""
        self.record(Provenance(warnings=(text,)))

    def leave_out(self, reasons: Mapping[int, str], labels: Sequence[Any] | np.ndarray) -> None:
        """Record why rows, by index, are not used. `labels` has a year or name for every row."""
        rows = (LeftOut(str(self.rows[i][0]), str(labels[i]), reasons[i]) for i in sorted(reasons))
        self.record(Provenance(left_out=tuple(rows)))


def read_bytes(path: Path) -> tuple[bytes, Provenance]:
    """Read a file within the size limit, with its name and any credit that it is owed."""
    try:
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path} ({reason}). Give the path of a file.") from error
    if len(content) > limits.FILE_BYTES:
        raise InputError(
            f"{path.name} is larger than the limit of {limits.FILE_BYTES // 10**6} MB. "
            "Save only the rows and columns that you need."
        )
    simulated = "simulated" in path.stem.lower()
    return content, Provenance((path.name,), simulated, datasets.credits_for(content))


def read_table(
    source: Source,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    wanted: Callable[[Table], bool] = bool,
) -> Table:
    """Read a table from a file or a DataFrame.

    Without `sheet`, a workbook gives its first sheet that is `wanted`, with a warning if others
    are too. `decimal` settles the decimal mark where the numbers do not.
    """
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, decimal)
    if not isinstance(source, str | PathLike):
        raise InputError(f"Cannot read a {type(source).__name__}. Give a path or a DataFrame.")
    path = datasets.locate(source)
    content, story = read_bytes(path)
    if not workbook.is_workbook(content):
        text, notes = delimited.decode(content, path.name)
        rows, separator = delimited.read_rows(text, path.name)
        notes.append(f"Cells are separated by {delimited.SEPARATORS[separator]}.")
        if sheet is not None:
            raise InputError(f"{path.name} is a text file and has no sheets. Leave out --sheet.")
        return _from_grid(
            rows, path.name, story + Provenance(notes=tuple(notes)), decimal, separator
        )

    sheets = workbook.read_sheets(content, path.name)
    tables, faults = {}, []
    for title in sheets if sheet is None else [choose("sheet", sheet, sheets)]:
        name = f"{path.name} (sheet '{title}')"
        try:
            tables[title] = _from_grid(
                sheets[title], name, replace(story, sources=(name,)), decimal
            )
        except InputError as fault:
            faults.append(fault)
    if not tables:
        raise faults[0] if faults else InputError(f"{path.name} has no sheets. Save it again.")
    first, *others = [title for title in tables if wanted(tables[title])] or list(tables)[:1]
    if others:
        tables[first].warn(
            f"Sheet '{first}' was read; there are tables on {', '.join(map(repr, others))} too. "
            "Choose with --sheet."
        )
    return tables[first]


def _from_frame(frame: pd.DataFrame, decimal: str | None) -> Table:
    if fault := limits.size_fault(*frame.shape):
        raise InputError(f"The DataFrame {fault}.")
    story = Provenance(("a DataFrame",), bool(frame.attrs.get("simulated")))
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    parts = [
        [str(part).strip() for part in (name if isinstance(name, tuple) else [name]) if part != ""]
        for name in frame.columns
    ]

    def cell(value: Any) -> Cell:
        if isinstance(value, Real) and not isinstance(value, bool):
            return numbers.clean(float(value))
        return "" if value is None or value is pd.NA else numbers.clean(str(value))

    rows = [(n, [*map(cell, row)]) for n, row in enumerate(frame.itertuples(index=False), 1)]
    filled = [row for row in rows if any(value != "" for value in row[1])]
    return _table("the DataFrame", parts, filled, story, decimal, "")


def _from_grid(
    grid: Sequence[Sequence[Cell]],
    name: str,
    story: Provenance,
    decimal: str | None,
    separator: str = "",
) -> Table:
    width = max(map(len, grid), default=0)
    rows: list[Row] = []
    for number, raw in enumerate(grid, 1):
        cells = [*map(numbers.clean, raw)]
        if cells.count("") < len(cells):
            rows.append((number, cells + [""] * (width - len(cells))))
    if len(rows) < 2:
        raise InputError(f"{name} holds no table. It needs a header row with rows of data below.")
    layout = find_layout(rows)
    if layout is None:
        raise InputError(
            f"{name} has no header: row {rows[0][0]} is data. Add a row above it that names the "
            "columns, such as year, spawners, recruits."
        )
    notes = [f"The header is on row {' and '.join(map(str, layout.header_rows))}."]
    notes += [f"Above it stands: “{' / '.join(layout.titles[:5])}”."] if layout.titles else []
    parts, named = layout.headers, max(len(grid[n - 1]) for n in layout.header_rows)
    if long := [n for n, cells in layout.body if any(cell != "" for cell in cells[named:])]:
        if not _has_row_names(layout.body, named):
            raise InputError(
                f"{name}, row {long[0]}: there are more cells than the header has columns. A "
                "separator inside a number or a name would do that: remove it, or quote the cell."
            )
        parts = [[], *parts[:-1]]
        notes.append("The first column has no header, and was taken for R's row names.")
    skipped = tuple(LeftOut(str(n), label, reason) for n, label, reason in layout.skipped)
    story += Provenance(notes=tuple(notes), left_out=skipped)
    return _table(name, parts, layout.body, story, decimal, separator)


def _has_row_names(body: list[Row], named: int) -> bool:
    """R's write.table leaves its row numbers without a header."""
    first = [text_of(cells[0]) for _, cells in body]
    numbered = first == [str(n + 1) for n in range(len(body))]
    return numbered and all(cell == "" for _, cells in body for cell in cells[named + 1 :])


def _table(
    name: str,
    parts: list[list[str]],
    rows: list[Row],
    story: Provenance,
    decimal: str | None,
    separator: str,
) -> Table:
    headers = [" ".join(column) for column in parts]
    examples: dict[bool, str] = {}

    @cache
    def evidence(position: int) -> Mapping[str, int]:
        return numbers.evidence(cells[position] for _, cells in rows)

    @cache
    def decimal_mark(position: int) -> tuple[str, str]:
        """Settle the mark by the column's own cells, then by other columns, then say or ask."""
        own = evidence(position)
        if decimal or not (own[","] or own[".,"]):
            return decimal or ".", ""
        header, remedy = headers[position], "say which with --decimal . or --decimal ,"
        if own["."] and own["."] >= own[","]:
            return ".", ""
        if own[","] and own[","] >= own[".,"]:
            odd = f"Commas in '{header}' were read as decimal marks; if wrong, {remedy}"
            return ",", odd if separator == "," or own[","] < 3 else ""
        index = next(i for i, row in enumerate(rows) if numbers.evidence([row[1][position]])[".,"])
        example = text_of(rows[index][1][position])
        marks = {m for c in range(len(headers)) for m in ".," if evidence(c)[m]}
        if len(marks) == 1 and not own[","] and (marks == {"."} or separator != ","):
            return marks.pop(), ""
        if own[","] or separator == ";":
            raise InputError(
                f"{name}, row {rows[index][0]}, column '{header}': the mark in '{example}' could "
                f"be a decimal mark or a thousands separator. To go on, {remedy}"
            )
        example = examples.setdefault("," in example, example)  # One warning serves all columns.
        value = (numbers.parse(example, ".") or (np.nan,))[0]
        return ".", (
            f"'{example}' was read as {value:.10g}, and others alike. Nothing in the file settles "
            f"the decimal mark; if that is wrong, {remedy}"
        )

    if decimal is not None:
        choose("decimal mark", decimal, ".,")
    return Table(name, headers, parts, rows, story, decimal_mark)
