"""Past goals as people type them, or paste them from a spreadsheet."""

import csv
import io
import re

from salmon_bayes.errors import InputError
from salmon_bayes.web.entries import number_in

_LINE = re.compile(r"(\d{4}(?:\s*[-–]\s*(?:\d{4}\b|[a-z]+))?)(?:[\s,;:]+(.*))?", re.IGNORECASE)
_COLUMNS = ["year", "lower", "upper"]


def _bounds(text: str) -> list[object]:
    """Commas part two numbers only where nothing else does, and they cannot be thousands."""
    parts = [part.strip(",") for part in re.split(r"[\s;–-]+|\bto\b", text) if part.strip(",")]
    if len(parts) == 1 and isinstance(number_in(parts[0]), str):
        parts = parts[0].split(",")
    return [number_in(part) for part in parts]


def _row(line: str, number: int) -> list[object]:
    found = _LINE.fullmatch(line.strip())
    text = (found[2] or "") if found else ""
    only_commas = "," in line and not re.search(r"[\s;]", line.strip())
    if "\t" in line.strip():
        bounds = [number_in(cell.strip()) for cell in text.split("\t") if cell.strip()]
        bounds = _bounds(text) if any(isinstance(one, str) for one in bounds) else bounds
    else:
        bounds = _bounds(text.replace(",", " ") if only_commas else text)
    if not found or len(bounds) > 2 or any(isinstance(bound, str) for bound in bounds):
        raise InputError(
            f"Line {number} of “History”, '{line.strip()}', is not a year and one or two bounds. "
            "Write it as 2001 150,000 300,000."
        )
    return [found[1], *bounds, "", ""][:3]


def as_table(text: str) -> str:
    """Give the text of a CSV file. No line is left out: one that cannot be read is refused."""
    lines = [(n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip()]
    first = lines[0][1]
    if first.strip()[0].isdigit():
        rows = [_row(line, number) for number, line in lines]
    elif re.findall(r"\w+", first.lower()) in (_COLUMNS, _COLUMNS[:2]):
        rows = [_row(line, number) for number, line in lines[1:]]
    else:  # Under a header of the user's own, the reader of files knows best.
        return text
    table = io.StringIO()
    csv.writer(table, lineterminator="\n").writerows([_COLUMNS, *rows])
    return table.getvalue()
