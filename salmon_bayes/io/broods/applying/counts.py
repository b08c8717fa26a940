"""A stock's counts by role: in fish, with codes for missing taken out and bad cells refused."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from salmon_bayes.io.broods.options import ReadOptions
from salmon_bayes.io.broods.readings.reading import Reading, quoted
from salmon_bayes.io.tables import Table, scale_of
from salmon_bayes.io.tables.numbers import Kind, parse
from salmon_bayes.io.tables.table import LOST
from salmon_bayes.io.vocabulary import known

_NO_COUNT = known("cells", "no_count")
_LARGEST = 1e12
Codes = tuple[float | str, ...]


def missing_codes(table: Table, columns: Iterable[int], options: ReadOptions) -> Codes:
    """The user's codes for a missing count, and those that the columns plainly use.

    A negative count of nines and eights is such a code. So are -1 and 9999 if they are repeated.
    """
    codes = [(parse(code, ".") or (str(code).casefold(),))[0] for code in options.missing]
    minus_ones = 0
    for column in () if options.guess is False else columns:
        values = table.glance(column).values
        odd = values[(values < 0) | np.isin(values, 10.0 ** np.arange(4, 10) - 1)]
        minus_ones += int((odd == -1).sum())
        for value, count in zip(*np.unique(odd, return_counts=True), strict=True):
            plain = re.fullmatch(r"-[89]*9[89.]*|-88+", f"{value:.15g}")
            if plain or (value > 0 and count > 2 + len(values) / 500):
                codes.append(float(value))
    codes += [-1.0] * (minus_ones > 1)
    return tuple(dict.fromkeys(codes))


class Cells(NamedTuple):
    """Numbers, with NaN for those unknown. `broken` marks a spreadsheet's errors."""

    values: np.ndarray
    broken: np.ndarray


def cells_of(table: Table, column: int, codes: Codes, dash: float = np.nan) -> Cells:
    """Read a column of fish. A code, a footnote mark or a word for no count is unknown."""
    found = table.glance(column)
    unknown = np.zeros(len(table), bool)
    for code in codes:
        if not isinstance(code, str) and (coded := found.values == code).any():
            table.note(f"{code:.15g} in {quoted(table, [column])} was read as missing.")
            unknown |= coded
    if found.kinds.max(initial=0) < Kind.ERROR:
        return Cells(table.numbers(column, dash=dash, unknown=unknown), np.zeros(len(table), bool))
    numbers = np.flatnonzero(found.kinds == Kind.NUMBER)
    outside = np.ones(len(table), bool)
    for order in (np.arange(len(table)), table.index) if numbers.size else ():  # Years, the file.
        outside &= (order < order[numbers].min()) | (order > order[numbers].max())
    texts = table.text(column)
    said = [
        row
        for row in np.flatnonzero(found.kinds >= Kind.MARK).tolist()
        if found.kinds[row] == Kind.MARK
        or texts[row].casefold() in (*_NO_COUNT, *codes)
        # Before the counts begin and after they end, any word says that there is none.
        or (outside[row] and not any(map(str.isdigit, texts[row])))
    ]
    if said:
        table.note(
            f"Text such as '{texts[said[0]][:30]}' in {quoted(table, [column])} was read as "
            f"missing (row {table.listed(said)})."
        )
        unknown[said] = True
    lost = found.kinds == Kind.LOST
    table.refuse(lost & (numbers.size == 0), column, LOST)
    if lost.any():
        table.warn(
            f"{quoted(table, [column])} has a broken formula, or one with no saved value, in row "
            f"{table.listed(np.flatnonzero(lost))}. That number was taken as unknown."
        )
    values = table.numbers(column, dash=dash, unknown=unknown | lost)
    return Cells(values, lost | (found.kinds == Kind.ERROR))


@dataclass
class Counts:
    """Reads one stock's rows, in the order of their years, as a Reading says."""

    table: Table
    reading: Reading
    unused: np.ndarray
    """Rows in which a bad count does not matter."""
    flagged: np.ndarray
    """Rows whose use flag is off."""

    def scale(self, column: int) -> float:
        """Give the fish in one unit of a column."""
        return self.reading.scale or scale_of(self.table.headers[column])

    def summed(self, columns: Sequence[int], role: str) -> np.ndarray:
        """Read counts that are 0 or more."""
        table = self.table
        total = np.zeros(len(self.table))
        # A code of 0 is for the main counts; a harvest or an age may well be 0.
        codes = tuple(code for code in self.reading.missing if code != 0 or role != "harvest")
        for column in columns:
            values = cells_of(table, column, codes, 0.0 if role == "harvest" else np.nan).values
            values *= self.scale(column)
            if not (values.min(initial=1) > 1 / _LARGEST and values.max(initial=1) < _LARGEST):
                self.refuse(values < 0, column, role)
                absurd = (values > _LARGEST) | ((values > 0) & (values < 1 / _LARGEST))
                table.refuse(absurd, column, "is no possible number of fish. Correct it.")
            percents = table.glance(column).percent
            table.refuse(percents, column, f"is a percentage. Give {role} as numbers of fish.")
            total += np.where(values < 0, np.nan, values)
        return total

    def of(self, role: str) -> np.ndarray:
        """Read the counts of a role, 0 included."""
        return self.summed(self.reading.roles[role], role)

    def positive(self, values: np.ndarray, role: str, column: int, no_count: Any) -> np.ndarray:
        """Take a 0 as missing in the rows where it must mean `no_count`, and refuse any other."""
        zero = values == 0
        if not zero.any():
            return values
        self.refuse(zero & ~no_count, column, role)
        said = np.flatnonzero(zero & ~self.unused)
        if said.size:
            self.table.warn(
                f"{quoted(self.table, [column])} is 0 in row {self.table.listed(said)}, which was "
                "taken to mean that there is no count."
            )
        return np.where(zero, np.nan, values)

    def refuse(self, bad: np.ndarray, column: int, role: str) -> None:
        """Refuse counts that cannot be, in the rows that are used."""
        self.table.refuse(
            bad & ~self.unused,
            column,
            f"cannot be used: {role} must be {'0 or more' if role == 'harvest' else 'above 0'}. "
            "Correct it, or empty the cell to leave the year out; if it is a code for no count, "
            "give it with --missing.",
        )

    def other(self, role: str) -> np.ndarray:
        """Read a CV or a sample size, which cannot be negative."""
        (column,) = self.reading.roles[role]
        codes = tuple(code for code in self.reading.missing if code != 0)
        values = cells_of(self.table, column, codes).values
        if "cv" in role:
            self.table.refuse(values < 0, column, "is negative. Give a CV such as 0.2.")
        return values


def at_the_ends(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the rows before the first count above 0, and those after the last."""
    counted = values > 0
    return ~np.maximum.accumulate(counted), ~np.maximum.accumulate(counted[::-1])[::-1]
