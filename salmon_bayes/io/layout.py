"""Find the table in a grid of cells: its titles, its header and the rows that are not data."""

import re
from dataclasses import dataclass

from salmon_bayes.io.numbers import Cell, is_blank, is_number

Row = tuple[int, list[Cell]]
"""A row's number in the file, and its cells."""

_SUMMARY = re.compile(
    r"(?i)\b(totals?|sum|means?|averages?|avg|ave|medians?|geomean|min(imum)?|max(imum)?|sd|stdev"
    r"|std|contrast|count|percentile|moyenne)\b"
)


@dataclass(frozen=True)
class Layout:
    """Where a table lies. Each column has the parts of its header, from the top."""

    titles: list[str]
    header_rows: list[int]
    headers: list[list[str]]
    body: list[Row]
    skipped: list[tuple[int, str, str]]


def text_of(cell: Cell) -> str:
    """Write a cell as a spreadsheet shows it."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _line(cells: list[Cell]) -> str:
    return " ".join(text_of(cell) for cell in cells if cell != "")[:200]


def _is_word(cell: Cell) -> bool:
    return not is_blank(cell) and not is_number(cell)


def _numeric_columns(rows: list[Row]) -> list[int]:
    sample = [cells for _, cells in rows[:200]]
    columns = []
    for column in range(len(sample[0])):
        kinds = [is_number(cells[column]) for cells in sample if not is_blank(cells[column])]
        if any(kinds):
            # Titles and footnotes lie above and below the numbers; only words among them count.
            among = kinds[kinds.index(True) : len(kinds) - kinds[::-1].index(True)]
            if sum(among) > len(among) / 2 and sum(kinds) >= min(3, len(kinds) / 2):
                columns.append(column)
    return columns


def find_layout(rows: list[Row]) -> Layout | None:
    """Lay out rows that are not empty and have one width. None if they have no header."""
    numeric = _numeric_columns(rows)
    start = _first_data_row(rows, numeric) if numeric else min(len(rows), 1)
    if start == 0:
        return None
    words = [sum(map(_is_word, cells)) for _, cells in rows[:start]]
    # A long title split at its commas has many words, but they do not stand over the numbers.
    cover = [sum(_is_word(cells[c]) for c in numeric) for _, cells in rows[:start]]
    main = max(range(start), key=lambda i: (cover[i], words[i], i))
    first = last = main
    if main + 1 < len(rows) and _continues(rows[main][1], rows[main + 1][1], numeric):
        last += 1
    if main > 0 and rows[main - 1][0] == rows[main][0] - 1 and _heads(rows[main - 1][1]):
        first -= 1
    headers = _join([cells for _, cells in rows[first : last + 1]])
    body, skipped = _split_body(rows[last + 1 :], rows[main][1], numeric)
    titles = [_line(cells) for _, cells in rows[:first]]
    return Layout(titles, [n for n, _ in rows[first : last + 1]], headers, body, skipped)


def _first_data_row(rows: list[Row], numeric: list[int]) -> int:
    """Find the first row that leads with a number, other than a lone year in a title."""
    for i, (_, cells) in enumerate(rows[:200]):
        filled = [cells[c] for c in numeric if not is_blank(cells[c])]
        header_seen = any(sum(map(_is_word, above)) >= 2 for _, above in rows[:i])
        numbers = sum(map(is_number, filled))
        leads = filled and is_number(filled[0]) and numbers > len(filled) / 2
        if leads and (header_seen or len(filled) == len(numeric)):
            return i
    return min(len(rows), 200)


def _continues(header: list[Cell], cells: list[Cell], numeric: list[int]) -> bool:
    """Whether the row under the header is more of it: units, or ages under one label."""
    if not numeric or is_number(cells[numeric[0]]):
        return False
    if not any(map(is_number, cells)):
        return any(_is_word(cells[c]) for c in numeric[1:])
    return any(header[c] == "" and cells[c] != "" for c in numeric)


def _heads(cells: list[Cell]) -> bool:
    """Whether the row over the header labels its columns, and is not a title."""
    filled = [text_of(cell) for cell in cells if cell != ""]
    short = all(len(text.split()) <= 5 and not text.endswith(":") for text in filled)
    return short and not filled[0].startswith("#") and any(cell != "" for cell in cells[1:])


def _join(rows: list[list[Cell]]) -> list[list[str]]:
    """Stack header rows. An upper label, as in merged cells, also covers the blanks after it."""
    headers: list[list[str]] = []
    label = ""
    for parts in zip(*rows, strict=True):
        texts = [text_of(part) for part in parts]
        label = texts[0] or (label if any(texts[1:]) else "")
        headers.append([text for text in (label, *texts[1:]) if text])
    return headers


def _split_body(
    rows: list[Row], header: list[Cell], numeric: list[int]
) -> tuple[list[Row], list[tuple[int, str, str]]]:
    end = len(rows)
    while numeric and end and _is_footnote(rows[end - 1][1]):
        end -= 1
    body, skipped = [], []
    for number, cells in rows[:end]:
        key = cells[numeric[0]] if numeric else 0.0
        plain = not isinstance(key, str) or key.isdigit()
        label = "" if plain else _line(cells[: numeric[0] + 1])
        if cells == header:
            skipped.append((number, _line(cells), "a repeat of the header"))
        elif label and not is_number(key) and _SUMMARY.search(label):
            skipped.append((number, label, "a summary of other rows"))
        elif label.startswith("#") and label.lower() not in ("#n/a", "#ref!", "#value!"):
            skipped.append((number, _line(cells), "a comment"))
        else:
            body.append((number, cells))
    return body, skipped + [(n, _line(cells), "a note under the table") for n, cells in rows[end:]]


def _is_footnote(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    if not any(map(is_number, filled)):
        return not any(map(is_blank, filled))
    prose = isinstance(filled[0], str) and _is_word(filled[0]) and len(filled[0].split()) >= 4
    return prose and sum(map(is_number, filled)) <= 1 and sum(map(_is_word, filled)) >= 2
