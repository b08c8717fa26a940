"""Which rows of a grid are its header, and what they say of each column."""

import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

from salmon_bayes.io.tables.cells import Row
from salmon_bayes.io.tables.headers import Header
from salmon_bayes.io.tables.numbers import Cell, is_blank, is_number, is_word, text_of
from salmon_bayes.io.vocabulary import known

_SAMPLE = 200
_MOST_ROWS = 4
_WHOLE_ROW = known("placeholders", "whole_row", "any_cell")
_ANY_CELL = known("placeholders", "any_cell")
_NUMBERED = re.compile(r"(\D+?)[ _]?(\d+)(?:_level_\d)?")
_LABEL = re.compile(r"-?\d\d?([.,]\d)?")


def is_label(cell: Cell) -> bool:
    """Whether a number is short enough to head a column, as an age does."""
    return bool(_LABEL.fullmatch(text_of(cell)))


def _placeholder(cell: Cell, stems: frozenset[str]) -> int | None:
    found = _NUMBERED.fullmatch(text_of(cell).casefold())
    return int(found[2]) if found and found[1] in stems else None


def is_placeholder(cells: Sequence[Cell]) -> bool:
    """Whether a row only numbers the columns, as V1, V2, V3 does."""
    found = [_placeholder(cell, _WHOLE_ROW) for cell in cells if cell != ""]
    return len(found) > 1 and any(found == [*range(n, n + len(found))] for n in (0, 1))


def numeric_columns(rows: Sequence[Row]) -> list[int]:
    """List the columns that hold numbers, the first that is well filled at their head."""
    sample = [cells for _, cells in rows[:_SAMPLE]]
    counts = {}
    for column in range(len(sample[0]) if sample else 0):
        kinds = [is_number(cells[column]) for cells in sample if not is_blank(cells[column])]
        if any(kinds):
            # Titles and footnotes lie above and below the numbers; only words among them count.
            among = kinds[kinds.index(True) : len(kinds) - kinds[::-1].index(True)]
            if sum(among) > len(among) / 2 and sum(kinds) >= min(3, len(kinds) / 2):
                counts[column] = sum(kinds)
    key = next((c for c in counts if counts[c] >= 0.7 * max(counts.values())), None)
    return sorted(counts, key=lambda column: column != key)


def find(rows: Sequence[Row]) -> range | None:
    """Give the positions of the header's rows; None if the data begin at the top."""
    numeric = numeric_columns(rows)
    grid = [cells for _, cells in rows[:_SAMPLE]]
    if not numeric:  # In a table of text, the header is the first row that is as full as any.
        filled = [len(cells) - cells.count("") for cells in grid[:10]]
        return range(main := filled.index(max(filled)), main + 1)
    start = _clear_data(grid, numeric)
    scores = {
        i: _cover(cells, numeric)
        for i, cells in enumerate(grid[:start])
        if any(map(is_word, cells)) and not _leads_with_data(cells, numeric)
    }
    real = {i: score for i, score in scores.items() if not is_placeholder(grid[i])}
    scores = real if any(real.values()) else scores
    if not scores or (not any(scores.values()) and is_number(grid[0][numeric[0]])):
        return None
    first = last = main = max(scores, key=lambda i: (scores[i], i))
    while (
        last + 2 < len(grid) and last - main < 2 and _continues(grid[main], grid[last + 1], numeric)
    ):
        last += 1
    # Some files have an empty row after every row.
    spacing = median_low([b[0] - a[0] for a, b in pairwise(rows[:_SAMPLE])])
    left = min(c for c in range(len(grid[0])) if any(cells[c] != "" for cells in grid[main:]))
    while first - 1 in scores and last - first + 1 < _MOST_ROWS:
        near = rows[first][0] - rows[first - 1][0] <= spacing
        as_full = scores[first - 1] >= scores[main] > 1 and first == main
        if not near or not _heads(grid[first - 1][left:], grid[first][left], as_full, first < main):
            break
        first -= 1
    return range(first, last + 1)


def _clear_data(grid: list[list[Cell]], numeric: list[int]) -> int:
    """Find where rows of numbers begin and go on, unlike a few numbers among the titles."""

    def clear(cells: list[Cell]) -> bool:
        words, numbers = (sum(test(cells[c]) for c in numeric) for test in (is_word, is_number))
        ages = words >= 2 and all(is_label(cells[c]) for c in numeric if is_number(cells[c]))
        return is_number(cells[numeric[0]]) and numbers > words and not ages

    flags = [*map(clear, grid)]
    named = next(
        (i for i, cells in enumerate(grid) if _cover(cells, numeric) > len(numeric) / 2), 0
    )
    runs = [i for i in range(len(grid)) if all(flags[i : i + 3])]
    if runs and runs[0] < named <= runs[0] + 8 and runs[-1] > named:
        return next(i for i in runs if i > named)
    return runs[0] if runs else len(grid)


def _leads_with_data(cells: list[Cell], numeric: list[int]) -> bool:
    return is_number(cells[numeric[0]]) and not is_label(cells[numeric[0]])


def _cover(cells: list[Cell], numeric: list[int]) -> float:
    """Count the columns of numbers that a row names. A title's words stand over few of them."""
    named = [cells[c] for c in numeric if _placeholder(cells[c], _ANY_CELL) is None]
    words = sum(map(is_word, named))
    return words + 0.9 * sum(map(is_label, named)) if words else 0


def _continues(header: list[Cell], cells: list[Cell], numeric: list[int]) -> bool:
    """Whether the row under the header is more of it: units, or ages under one label."""
    if is_number(cells[numeric[0]]):
        return False
    numbers = [c for c in numeric if is_number(cells[c])]
    if not numbers:
        units = all(re.fullmatch(r"-*|\(.*\)|\[.*\]", text_of(cell)) for cell in cells)
        return units or any(is_word(cells[c]) for c in numeric[1:])
    unnamed = any(header[c] == "" or header.count(header[c]) > 1 for c in numbers)
    return unnamed and all(is_label(cells[c]) for c in numbers)


def _heads(cells: list[Cell], under_first: Cell, as_full: bool, third: bool) -> bool:
    """Whether the row over the header labels its columns, and is not a title."""
    filled = [text_of(cell) for cell in cells if cell != ""]
    if not filled or filled[0].startswith("#") or any(text.endswith(":") for text in filled):
        return False
    if any(is_number(text) and not is_label(text) for text in filled):
        return False
    short = all(len(text.split()) <= 5 for text in (filled[:1] if as_full else filled))
    beyond = any(cell != "" for cell in cells[1:]) or is_label(under_first)
    return short and beyond and (not third or cells[0] == "" or len(filled) >= 3)


def join(rows: Sequence[Sequence[Cell]]) -> list[Header]:
    """Stack header rows. An upper label, as in merged cells, also covers the blanks after it."""
    headers = []
    carried = [""] * len(rows)
    for cells in zip(*rows, strict=True):
        own = [
            "" if _placeholder(c, _ANY_CELL) is not None or c == "-" else text_of(c) for c in cells
        ]
        for level, text in enumerate(own):
            goes_on = any(own[level + 1 :]) and not any(own[:level])
            carried[level] = text or (carried[level] if goes_on else "")
        headers.append(Header(tuple(filter(None, carried)), tuple(filter(None, own))))
    return headers
