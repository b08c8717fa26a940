"""The second stage: the tables in a grid, each with its titles, header rows, body and notes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median_low

from salmon_bayes.errors import InputError
from salmon_bayes.io.provenance import LeftOut
from salmon_bayes.io.tables import header_rows
from salmon_bayes.io.tables.cells import Grid, Row
from salmon_bayes.io.tables.headers import Header, words_of
from salmon_bayes.io.tables.numbers import Cell, is_blank, is_number, is_word, text_of
from salmon_bayes.io.vocabulary import known

_SUMMARY = known("rows", "summary")
_FORECAST = known("rows", "forecast")
_CONTINUED = known("rows", "continued")
_RUN_TOGETHER = re.compile(r"(19|20)\d\d([\s;]+\d[\d,.]*)+")
_DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}( [\d:]+)?|\d\d?/\d\d?|\d\d?[- ][A-Z][a-z]{2}([- ]\d{2,4})?"
)
_MOST_TABLES = 40


@dataclass
class Region:
    """Where a table lies in its grid."""

    titles: list[str]
    header_rows: list[int]
    headers: list[Header]
    body: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """The text under the table."""
    skipped: list[LeftOut] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    fault: str = ""
    """Why the table cannot be read, if it is the one wanted."""

    def skip(self, rows: Sequence[Row], reason: str) -> None:
        """Set rows aside."""
        self.skipped += [LeftOut(str(n), line_of(cells), reason) for n, cells in rows]


def line_of(cells: Sequence[Cell]) -> str:
    """Write a row on one line."""
    return " ".join(text_of(cell) for cell in cells if cell != "")[:200]


def find_tables(
    grid: Grid, header: tuple[int, int] | None = None, last_row: int | None = None
) -> list[Region]:
    """Find a grid's tables from the top; or the one with these first and last `header` rows."""
    rows = [row for row in grid.rows if last_row is None or row[0] <= last_row]
    if len(rows) < 2:
        raise InputError(
            f"{grid.name} holds no table. It needs a header row with rows of data below."
        )
    regions: list[Region] = []
    while len(rows) > 1 and len(regions) < _MOST_TABLES:
        span = _given(grid.name, rows, header) if header else header_rows.find(rows)
        if span is None:
            if regions:
                break
            raise InputError(
                f"{grid.name} has no header: row {rows[0][0]} is data. Add a row above it that "
                "names the columns, such as year, spawners, recruits."
            )
        region, rows = _table(rows, span, whole=last_row is not None)
        regions.append(region)
        if rows:
            what = f"{rows[0][0]}-{rows[-1][0]}", line_of(rows[0][1])
            region.skipped.append(LeftOut(*what, "another table"))
        if header:
            break
    beyond = [row for row in grid.rows if last_row is not None and row[0] > last_row]
    if beyond:
        what = f"{beyond[0][0]}-{beyond[-1][0]}", line_of(beyond[0][1])
        regions[0].skipped.append(LeftOut(*what, "below the last row asked for"))
    return regions


def _given(name: str, rows: list[Row], header: tuple[int, int]) -> range:
    inside = [i for i, (number, _) in enumerate(rows) if header[0] <= number <= header[1]]
    if not inside or inside[-1] == len(rows) - 1:
        raise InputError(
            f"{name}, row {header[1]} is empty or has no rows under it, so it cannot be the "
            "header. Give another --header-row."
        )
    return range(inside[0], inside[-1] + 1)


def _has(words: frozenset[str], cells: Sequence[Cell]) -> bool:
    return any(word.casefold() in words for word in words_of(line_of(cells)))


def _table(rows: list[Row], span: range, *, whole: bool) -> tuple[Region, list[Row]]:
    """Lay out the table under these header rows, and give the rows of any tables below it."""
    head = rows[span.start : span.stop]
    under = rows[span.stop :]
    above = [cells for _, cells in rows[: span.start] if not header_rows.is_placeholder(cells)]
    region = Region(
        [*map(line_of, above)], [n for n, _ in head], header_rows.join([c for _, c in head])
    )
    numeric = header_rows.numeric_columns(under)
    repeats = [cells for _, cells in head]
    sections = _sections(under, repeats, numeric, region)
    key = numeric[0] if numeric else 0
    for position, (heading, body) in enumerate(sections):
        texts = [cells for _, cells in heading if cells not in repeats]
        said = [cell for cells in texts[:3] for cell in cells]
        keyed = [cells for _, cells in body if is_number(cells[key])] if region.body else []
        if position == len(sections) - 1 and not keyed and region.body:
            region.notes += [line_of(cells) for _, cells in heading + body]
            region.skip(heading + body, "a note under the table")
        elif not texts or not region.body or whole or not body:
            region.skip([row for row in heading if row[1] in repeats], "a repeat of the header")
            region.skip([row for row in heading if row[1] not in repeats], "a line of text")
            region.body += body
        elif _has(_FORECAST | _SUMMARY, said) and not _new_header(texts, numeric):
            _set_aside(region, heading, body, warn=_has(_FORECAST, said))
        elif _new_header(texts, numeric) or _overlaps(region.body, keyed, key):
            if len(texts) < len(heading) or _new_header(texts, numeric):
                return region, [row for row in under if row[0] >= heading[0][0]]
            _set_aside(region, heading, body, warn=True)
        elif len(texts) < len(heading) or _has(_CONTINUED, said):
            region.skip(heading, "a break between pages")
            region.body += body
        elif not keyed or _other_size(region.body, keyed, key):
            _set_aside(region, heading, body, warn=False)
        else:
            region.fault = (
                f"row {heading[0][0]}: the text '{line_of(heading[0][1])[:60]}' stands among the "
                "rows of numbers. If the rows under it belong to the table, delete that line; "
                "if not, delete them too."
            )
            region.body += body
    return region, []


def _set_aside(region: Region, heading: list[Row], body: list[Row], *, warn: bool) -> None:
    text = line_of(heading[0][1])[:60]
    region.notes += [line_of(cells) for _, cells in heading]
    region.skip(heading + body, f"set apart under '{text}'")
    if warn:
        region.warnings.append(
            f"Rows {body[0][0]} to {body[-1][0]} stand apart under '{text}', and were left out."
        )


def _sections(
    rows: list[Row], header: list[list[Cell]], numeric: list[int], region: Region
) -> list[tuple[list[Row], list[Row]]]:
    """Cut rows at lines of text: each section has those lines, and the rows under them."""
    if not numeric:
        return [
            ([row for row in rows if row[1] in header], [r for r in rows if r[1] not in header])
        ]
    end = len(rows)
    key = numeric[0]
    by_date = any(_is_dated(cells) for _, cells in rows[:3] if len(rows) > 3)
    while end and _is_footnote(rows[end - 1][1]) and not (by_date and _is_dated(rows[end - 1][1])):
        end -= 1
    notes = end
    while end > 2 and text_of(rows[end - 1][1][0]).casefold().rstrip(":") in _SUMMARY:
        end -= 1
    if any(cells[0] == rows[end][1][0] for _, cells in rows[:end] if end < notes):
        end = notes  # It is the name of a group of rows.
    region.skip(rows[end:notes], "a summary of other rows")
    sections: list[tuple[list[Row], list[Row]]] = [([], [])]
    for row in rows[:end]:
        cells = row[1]
        if str(cells[key]).isdecimal() or is_number(cells[key]) or (by_date and _is_dated(cells)):
            sections[-1][1].append(row)
        elif cells in header or _is_text(cells, numeric):
            body = sections[-1][1]
            titles = list[Row]()
            while (
                body and sum(cell != "" for cell in body[-1][1]) == 1 and _is_footnote(body[-1][1])
            ):
                titles.insert(0, body.pop())  # A title may stand in a column of names.
            if body:
                sections.append(([], []))
            sections[-1][0].extend([*titles, row])
        elif line_of(cells).startswith("#") and not is_blank(cells[key] or cells[0]):
            region.skip([row], "a comment")
        elif _has(_SUMMARY, [*cells[: key + 1], *(cells[c] for c in numeric if cells[key] == "")]):
            region.skip([row], "a summary of other rows")
        else:
            sections[-1][1].append(row)
    if sections[-1][1] and rows[notes:]:
        sections.append(([], []))
    sections[-1][0].extend(rows[notes:])
    return sections


def _is_dated(cells: list[Cell]) -> bool:
    """Whether a row begins with a date. In a table of such rows, it is data whatever follows."""
    return bool(_DATE.fullmatch(str(cells[0])))


def _is_run_together(cells: list[Cell]) -> bool:
    """Whether one cell holds a year and its numbers: a row of data, typed without its commas."""
    return not any(cells[1:]) and bool(_RUN_TOGETHER.fullmatch(str(cells[0])))


def _is_text(cells: list[Cell], numeric: list[int]) -> bool:
    """Whether a row is a heading or a header, and no row of data."""
    if line_of(cells).startswith("#") or _is_run_together(cells):
        return False
    words = sum(is_word(cells[column]) for column in numeric)
    if any(map(is_number, cells)):
        return words >= 2 and all(map(header_rows.is_label, filter(is_number, cells)))
    alone = len(cells) - cells.count("") == 1
    return words > 0 or (alone and _has(_FORECAST | _CONTINUED, cells))


def _is_footnote(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    if _is_run_together(cells):
        return False
    if not any(map(is_number, filled)):
        return not any(map(is_blank, filled))
    prose = isinstance(filled[0], str) and is_word(filled[0]) and len(filled[0].split()) >= 4
    return prose and sum(map(is_number, filled)) <= 1 and sum(map(is_word, filled)) >= 2


def _new_header(texts: list[list[Cell]], numeric: list[int]) -> bool:
    """Whether the last line of text names columns, with a few words each."""
    named = [text_of(texts[-1][c]) for c in numeric if texts[-1][c] != ""]
    return len(named) >= 2 and median_low(len(text.split()) for text in named) <= 3


def _overlaps(body: list[Row], later: list[list[Cell]], key: int) -> bool:
    seen = {tuple(cells[: key + 1]) for _, cells in body}
    return sum(tuple(cells[: key + 1]) in seen for cells in later) > len(later) / 2


def _other_size(body: list[Row], later: list[list[Cell]], key: int) -> bool:
    """Whether a column of years goes on with numbers that are no years."""
    year = re.compile(r"(1[89]|20)\d\d").fullmatch
    return bool(year(text_of(body[-1][1][key]))) and not any(year(text_of(c[key])) for c in later)
