"""A stock's rows in the order of their years, and which of them are asked for."""

import re

import numpy as np

from salmon_bayes.io.broods.options import ReadOptions
from salmon_bayes.io.broods.readings.reading import Reading, quoted
from salmon_bayes.io.tables import Table
from salmon_bayes.io.tables.numbers import Kind, is_blank
from salmon_bayes.io.vocabulary import known

_TICKS = known("cells", "tick")
_YES = known("cells", "yes", "tick")
_NO = known("cells", "no")
FLAGGED = "its use flag is off"
INCOMPLETE = "the table marks this brood as incomplete"


def in_year_order(table: Table, reading: Reading) -> tuple[Table, np.ndarray, np.ndarray]:
    """A row for each year, the years, and which rows have their use flag off."""
    table = _with_years(table, reading)
    years = table.years(reading.year)
    off = flagged_off(table, reading, "use")
    if (np.diff(years) > 0).all():
        return table, years, off
    counts = [c for role, found in reading.roles.items() if role != "stock" for c in found]
    cells = list(zip(*map(table.cells, counts), strict=True))
    seen = set()
    used = set(years[~off].tolist())
    repeated = {}
    for row, year in enumerate(years.tolist()):
        if cells[row] in seen:
            repeated[row] = "a repeat of another row"
        elif off[row] and year in used:
            repeated[row] = FLAGGED
        seen.add(cells[row])
        used.add(year)
    table.leave_out(repeated, years)
    kept = np.delete(np.arange(len(table)), list(repeated))
    remedy = (
        "Keep one row a year; if these are two stocks, name their column: --column stock=HEADER."
    )
    table.take(kept).unique(years[kept].tolist(), reading.year, remedy)
    order = kept[np.argsort(years[kept])]
    return table.take(order), years[order], off[order]


def _with_years(table: Table, reading: Reading) -> Table:
    """Leave out rows with no year: any without counts, and any before or after the years."""
    kinds = table.glance(reading.year).kinds
    if not kinds.any():
        return table
    main = [c for role in ("spawners", "recruits", "run") for c in reading.roles.get(role, ())]
    counted = np.sum([table.glance(c).kinds == Kind.NUMBER for c in main] or [0 * kinds], axis=0)
    dated = np.flatnonzero(kinds == Kind.NUMBER)
    texts = table.text(reading.year)
    reasons = {}
    for row in np.flatnonzero(kinds != Kind.NUMBER).tolist():
        outside = dated.size and not dated[0] < row < dated[-1]
        mistyped = len(re.findall(r"\d", texts[row])) in (3, 4)
        if is_blank(texts[row]) and not counted[row]:
            reasons[row] = "no year and no counts"
        elif outside and not mistyped:
            reasons[row] = "no year"
    full = [row for row in reasons if counted[row] == len(main) > 0]
    if full:
        table.warn(f"Row {table.listed(full)} has counts but no year, and was left out.")
    table.leave_out(reasons, texts)
    return table.take(np.delete(np.arange(len(table)), list(reasons)))


def flagged_off(table: Table, reading: Reading, role: str) -> np.ndarray:
    """Mark the rows in which the flag `use`, or the flag `complete`, is off."""
    if role not in reading.roles:
        return np.zeros(len(table), bool)
    (column,) = reading.roles[role]
    flags = [flag.lower() for flag in table.text(column)]
    odd = [not is_blank(flag) and flag not in _YES and flag not in _NO for flag in flags]
    table.refuse(
        odd, column, f"is not a {role} flag. Write 1 to use the row, or 0 to leave it out."
    )
    if not _TICKS.isdisjoint(flags):  # Ticks mark the rows to use.
        return np.array([flag not in _YES for flag in flags])
    if any(map(is_blank, flags)):
        table.note(f"An empty {quoted(table, [column])} does not leave a row out; only 0 does.")
    return np.array([flag in _NO for flag in flags], bool)


def not_asked_for(years: np.ndarray, options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
    """Mark the years outside the span asked for, and those of the other pink line."""
    first, last = options.years or (-9999, 9999)
    other = (
        (years % 2 == 1) != (options.line == "odd") if options.line else np.zeros(len(years), bool)
    )
    return (years < first) | (years > last), other
