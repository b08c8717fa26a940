"""A table: cells under their headers, given as numbers, years or text."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from salmon_bayes.errors import InputError, some, unknown
from salmon_bayes.io import limits
from salmon_bayes.io.provenance import LeftOut, Provenance, Remark, topic_of
from salmon_bayes.io.tables.columns import Columns
from salmon_bayes.io.tables.headers import Header, compact, scale_of
from salmon_bayes.io.tables.numbers import Cell, Kind, Parsed, text_of

Column = int | str
"""A column's position; or its header in any case and spacing, or `#3` for the third."""
LOST = (
    "is a broken formula, or one whose value was never saved. Open the file in a spreadsheet "
    "program, correct the cell if need be, and save it again."
)


@dataclass(frozen=True)
class Place:
    """Where a table was found, and the text around it."""

    sheet: str | None = None
    header_rows: tuple[int, ...] = ()
    titles: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """Cells under their headers. Ask for a column as `numbers`, `years` or `text`.

    Each of those raises an InputError that names the file, row and column of a bad cell.
    Read `provenance` last: it grows with the choices made in reading columns.
    """

    name: str
    heads: Sequence[Header]
    store: Columns
    index: np.ndarray
    """Which of the store's rows this table has."""
    _opened: Provenance
    place: Place = Place()
    _said: list[Provenance] = field(default_factory=list)
    _read: set[int] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def headers(self) -> Sequence[str]:
        """Each column's header, on one line."""
        return self.store.headers

    @property
    def provenance(self) -> Provenance:
        """What was read, assumed and left out so far."""
        return Provenance.joined((self._opened, *self._said))

    def unread(self) -> list[int]:
        """List the columns that hold something, and have not been read as numbers or text."""
        others = (i for i in range(len(self.heads)) if i not in self._read)
        return [i for i in others if any(map(text_of, self.cells(i)))]

    def accounted(self, *, quietly: bool = False) -> Provenance:
        """The provenance, with a warning that names every column not read. Call it last.

        It is only a note if given `quietly`, for a table whose columns the user picks by name.
        A report may rest on several such tables, so each note is made to name this one.
        """
        unread = ", ".join(map(self.reference, self.unread()))
        if unread:
            read = some(map(self.reference, sorted(self._read)), 12)
            said = f"Columns not used in {self.name}: {unread}. Those read are {read}."
            (self.note if quietly else self.warn)(said)
        provenance = self.provenance
        named = (
            note if self.name in note else Remark(f"{self.name}: {note}", topic_of(note))
            for note in provenance.notes
        )
        return replace(provenance, notes=tuple(named))

    def row_number(self, row: int) -> int:
        """Give the number in the file of one of the table's rows."""
        return self.store.row_numbers[self.index[row]]

    def listed(self, rows: Iterable[int]) -> str:
        """List some of the table's rows by their numbers in the file."""
        return some(map(self.row_number, rows))

    def find(self, *names: str) -> int | None:
        """Give the position of the first of `names` that is a header, or None."""
        for name in names:
            for same in (str, str.casefold, compact):
                found = [
                    i
                    for i, head in enumerate(self.heads)
                    if same(name) and same(name) in map(same, (self.headers[i], *head.parts))
                ]
                found = [i for i in found if same(self.headers[i]) == same(name)] or found
                if any(self.store.cells[i] != self.store.cells[found[0]] for i in found[1:]):
                    raise InputError(
                        f"{self.name}: columns {found[0] + 1} and {found[1] + 1} are both "
                        f"headed '{name}'. Rename or delete one of them."
                    )
                if found:
                    return found[0]
                if same is str and re.fullmatch("#[1-9][0-9]{0,3}", name):
                    return int(name[1:]) - 1 if int(name[1:]) <= len(self.heads) else None
        return None

    def reference(self, column: int) -> str:
        """The name by which `find` finds this column: its header, or else its number."""
        header = self.headers[column]
        return header if header and self.headers.count(header) == 1 else f"#{column + 1}"

    def column(self, *names: Column) -> int:
        """Like `find`, but a column that is not there is an error."""
        position = names[0] if isinstance(names[0], int) else self.find(*map(str, names))
        if position is None:
            raise InputError(
                f"{self.name}: {unknown('column', names[0], filter(None, self.headers))}"
            )
        return position

    def cells(self, column: Column) -> list[Cell]:
        """A column's cells as they are."""
        cells = self.store.cells[self.column(column)]
        return [*map(cells.__getitem__, self.index.tolist())]

    def text(self, column: Column) -> list[str]:
        """A column as text; an empty cell is empty text."""
        self._read.add(position := self.column(column))
        cells: list[Any] = self.cells(position)
        return cells if set(map(type, cells)) == {str} else [*map(text_of, cells)]

    def where(self, row: int, column: Column) -> str:
        """Name the file, row and column of a cell."""
        position = self.column(column)
        header = self.headers[position] or self.reference(position)
        return f"{self.name}, row {self.row_number(row)}, column '{header}'"

    def refuse(self, bad: Any, column: Column, problem: str) -> None:
        """Raise an error for the first row where `bad` holds. `problem` follows the cell's text."""
        faults = np.asarray(bad).ravel().nonzero()[0]
        if faults.size:
            cell = text_of(self.store.cells[self.column(column)][self.index[faults[0]]])
            shown = f"'{cell[:60]}'" if cell else "the empty cell"
            more = f" ({faults.size - 1:,} more like it.)" if faults.size > 1 else ""
            raise InputError(f"{self.where(faults[0], column)}: {shown} {problem}{more}")

    def glance(self, column: int) -> Parsed:
        """A column as far as it is numbers, with no error and no remark."""
        return self.store.parsed(column)[0].take(self.index)

    def numbers(
        self, column: Column, *, required: bool = False, dash: float = np.nan, unknown: Any = False
    ) -> np.ndarray:
        """Read a column as floats: NaN where missing, `dash` for a dash, 0.24 for 24%.

        `unknown` marks rows that the caller has accounted for: they are NaN whatever they hold.
        """
        self._read.add(position := self.column(column))
        mark = self.store.parsed(position)[1]
        found = self.glance(position)
        if mark.fault:
            raise InputError(f"{self.name}, {mark.fault}")
        values = found.values
        if found.kinds.any():
            kinds = np.where(unknown, Kind.BLANK, found.kinds)
            values[kinds == Kind.DASH] = dash
            self._not_numbers(position, kinds, required)
        values[unknown] = np.nan
        if required:
            self.refuse(np.isnan(values), position, "must hold a number. Fill it in.")
        if mark.warning:
            self.warn(mark.warning)
        if found.marked.any():
            rows = self.listed(np.flatnonzero(found.marked))
            self.note(
                f"Footnote marks in '{self.headers[position]}' were passed over (row {rows})."
            )
        return values

    def optional(self, *names: str) -> np.ndarray:
        """Read the first of these columns as numbers; all are NaN if there is none."""
        position = self.find(*names)
        return np.full(len(self), np.nan) if position is None else self.numbers(position)

    def find_amount(self, *names: str) -> int | None:
        """Like `find`, but the header may go on to state a multiple, as "Returns (thousands)"."""
        starts = (c for c, header in enumerate(self.headers) if header.lower().startswith(names))
        scaled = next((c for c in starts if scale_of(self.headers[c]) != 1), None)
        return scaled if (plain := self.find(*names)) is None else plain

    def amounts(self, *names: str, required: bool = False) -> np.ndarray:
        """Read such a column as single things; all are NaN if there is none, unless `required`."""
        column = self.find_amount(*names)
        if column is None:
            return self.numbers(self.column(*names)) if required else self.optional(*names)
        factor = scale_of(header := self.headers[column])
        if factor != 1:
            self.warn(f"'{header}' was multiplied by {factor:,.0f} to give fish.")
        return self.numbers(column, required=required) * factor

    def positive(self, column: Column) -> np.ndarray:
        """Read a column in which every cell is a number above 0."""
        values = self.numbers(column, required=True)
        self.refuse(values <= 0, column, "must be above 0.")
        return values

    def whole(self, column: Column) -> np.ndarray:
        """Read a column in which every cell is a whole number."""
        values = self.numbers(column, required=True)
        self.refuse(values != values.round(), column, "must be a whole number.")
        return values.astype(int)

    def _not_numbers(self, column: int, kinds: np.ndarray, required: bool) -> None:
        if kinds.max() < Kind.ERROR:
            return
        bad = kinds == Kind.WORD
        header = self.headers[column]
        marks = np.flatnonzero(kinds == Kind.MARK)
        if marks.size:
            explained = {compact(note.split()[0])[:1] for note in self.place.notes if note}
            cells = self.text(column)
            bad[marks] = [compact(cells[row])[:1] not in explained for row in marks]
            self.note(
                f"A footnote mark alone in '{header}' is no number (row {self.listed(marks)})."
            )
        remedy = "Correct it." if required else "Correct it, or leave it empty if it is unknown."
        self.refuse(bad, column, f"is not a number. {remedy}")
        self.refuse(kinds == Kind.LOST, column, LOST)
        errors = np.flatnonzero(kinds == Kind.ERROR)
        if errors.size:
            self.warn(
                f"'{header}' has spreadsheet errors in row {self.listed(errors)}. They were read "
                "as missing."
            )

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
            first = seen.setdefault(key, i)
            if first != i:
                problem = f"is repeated from row {self.row_number(first)}. {remedy}"
                self.refuse(np.arange(len(self)) == i, column, problem)

    def take(self, indices: Iterable[int]) -> "Table":
        """Give these rows as a table with its own provenance."""
        rows = indices if isinstance(indices, np.ndarray) else np.fromiter(indices, np.int64)
        return replace(self, index=self.index[rows], _said=list(self._said))

    def record(self, provenance: Provenance) -> None:
        """Add to the table's provenance."""
        self._said.append(provenance)

    def note(self, text: str) -> None:
        """Record how something was read."""
        self.record(Provenance(notes=(text,)))

    def warn(self, text: str) -> None:
        """Record a choice or a weakness that the top of the report must show."""
        self.record(Provenance(warnings=(text,)))

    def leave_out(self, reasons: Mapping[int, str], labels: Sequence[Any] | np.ndarray) -> None:
        """Record why rows, by index, are not used. `labels` has a year or name for every row."""
        if reasons:
            rows = (
                LeftOut(str(self.row_number(i)), str(labels[i]), reasons[i])
                for i in sorted(reasons)
            )
            self.record(Provenance(left_out=tuple(rows)))
