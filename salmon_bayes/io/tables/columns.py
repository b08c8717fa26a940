"""A table's cells by column. Each column is parsed once, however many stocks share it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from salmon_bayes.io.tables import numbers
from salmon_bayes.io.tables.numbers import Cell, Parsed

_REMEDY = "say which with --decimal . or --decimal ,"


@dataclass(frozen=True)
class Mark:
    """A column's decimal mark, with a warning if that was a choice, or a fault if none can be."""

    decimal: str
    warning: str = ""
    fault: str = ""


class Columns:
    """The cells of every row of a table, with each row's number in the file."""

    def __init__(
        self,
        cells: Sequence[Sequence[Cell]],
        row_numbers: Sequence[int],
        headers: Sequence[str],
        decimal: str | None = None,
        separator: str = "",
    ) -> None:
        self.cells = cells
        self.row_numbers = row_numbers
        self.headers = headers
        self.decimal = decimal
        self.separator = separator
        self._evidence: dict[int, Counter[str]] = {}
        self._parsed: dict[int, tuple[Parsed, Mark]] = {}
        self._examples: dict[bool, str] = {}

    def parsed(self, column: int) -> tuple[Parsed, Mark]:
        """A column as numbers, and how its decimal mark was settled."""
        if column not in self._parsed:
            shapes = numbers.shapes_of(self.cells[column])
            self._evidence[column] = numbers.evidence(shapes)
            mark = self._mark(column)
            self._parsed[column] = (
                numbers.parse_column(self.cells[column], shapes, mark.decimal),
                mark,
            )
        return self._parsed[column]

    def has_marks(self, column: int) -> bool:
        """Whether any of a column's numbers is written with a point or a comma."""
        return any(self._marks_in(column)[marks] for marks in (".", ",", ".,"))

    def _marks_in(self, column: int) -> Counter[str]:
        if column not in self._evidence:
            self._evidence[column] = numbers.evidence(numbers.shapes_of(self.cells[column]))
        return self._evidence[column]

    def _mark(self, column: int) -> Mark:
        """Settle the mark by the column's own cells, then by other columns, then say or ask."""
        own = self._marks_in(column)
        header = self.headers[column]
        if self.decimal or not (own[","] or own[".,"]):
            return Mark(self.decimal or ".")
        if own["."] and own["."] >= own[","]:
            return Mark(".")
        if own[","] and own[","] >= own[".,"]:
            odd = f"Commas in '{header}' were read as decimal marks; if wrong, {_REMEDY}"
            return Mark(",", odd if self.separator == "," or own[","] < 3 else "")
        marks = {m for c in range(len(self.cells)) for m in ".," if self._marks_in(c)[m]}
        if len(marks) == 1 and not own[","] and (marks == {"."} or self.separator != ","):
            doubt = (
                f"Points in '{header}' were read as decimal marks, as other columns' are. If they "
                f"separate thousands, {_REMEDY}"
            )
            return Mark(mark := marks.pop(), doubt if (mark, self.separator) == (".", ";") else "")
        row, example = next(
            (row, cell)
            for row, cell in zip(self.row_numbers, self.cells[column], strict=True)
            if isinstance(cell, str) and {*cell} & {*".,"} and numbers.decimal_marks(cell) == ".,"
        )
        if own[","] or self.separator == ";":
            return Mark(
                ".",
                fault=f"row {row}, column '{header}': the mark in '{example}' could be a decimal "
                f"mark or a thousands separator. To go on, {_REMEDY}",
            )
        typed = [cell for cell in self.cells[column] if isinstance(cell, int | float)]
        if "," in example and 2 * sum(cell >= 1000 for cell in typed) > len(self.cells[column]):
            return Mark(".")  # Most of a workbook's column are true numbers of that size.
        example = self._examples.setdefault("," in example, example)  # One warning serves all.
        value = (numbers.parse(example, ".") or (float("nan"),))[0]
        return Mark(
            ".",
            f"'{example}' was read as {value:.10g}, and others alike. Nothing in the file settles "
            f"the decimal mark; if that is wrong, {_REMEDY}",
        )
