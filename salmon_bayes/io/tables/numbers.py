"""Numbers as people type them: separators, decimal commas, dashes, footnote marks."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import compress
from typing import Any

import numpy as np

from salmon_bayes.io.vocabulary import known

Cell = str | float


class Kind(IntEnum):
    """What a cell holds."""

    NUMBER = 0
    BLANK = 1
    """Nothing, or a usual spelling of missing."""
    DASH = 2
    ERROR = 3
    """A spreadsheet's error that usually follows from an empty input, such as #DIV/0!."""
    LOST = 4
    """A number was meant, but is not there: #REF!, or a formula with no saved value."""
    MARK = 5
    """A footnote mark alone."""
    WORD = 6


_SPELT = {
    word: kind
    for kind in (Kind.BLANK, Kind.DASH, Kind.ERROR, Kind.LOST)
    for word in known("cells", "missing" if kind is Kind.BLANK else kind.name.lower())
}
_CONTROLS = "".join(map(chr, (*range(9), *range(14, 28), 127)))
_UNSEEN = {ord(c): "\ufffd" for c in _CONTROLS} | {0xFEFF: None, 0x200B: None}
_SHAPE = str.maketrans("012345678\0", "9999999990")
_BARE = re.compile(r"-?[0-9.,]+(?:[eE][-+]?[0-9]{1,2})?")
_MARKS = r"\^?[a-j](, ?[a-j])*/?|[*†‡§¹²³⁰⁴-⁹ᵃᵇᶜᵈᵉᶠᵍ]+|\([a-z]\)|\[[a-z0-9]\]"
_PLAIN = re.compile(r"-?[0-9]{1,15}")
# k and m are no footnote marks here: "12k" may mean thousands.
_TYPED = re.compile(
    r"(?P<open>\()?(?P<sign>[-+−–])? ?(?P<body>[0-9][0-9.,'’ ]*|[.,][0-9]+)"
    r"(?P<power>[eE][-+]?[0-9]{1,3})? ?(?P<percent>%)?(?(open)\))"
    rf" ?(?P<mark>{_MARKS})?"
)
_FORMS = {
    decimal: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{groups}'’ ])[0-9]{{3}}(?:\1[0-9]{{3}})*)"
        rf"(?:[{decimal}][0-9]*)?"
    )
    for decimal, groups in ((".", ","), (",", "."))
}


def clean(cell: Cell) -> Cell:
    """Trim a cell, making every kind of space a plain one and a control character visible."""
    if not isinstance(cell, str):
        return "" if math.isnan(cell) else cell
    if cell.isprintable() and " " not in cell:
        return cell
    return " ".join(cell.strip().strip(_CONTROLS).translate(_UNSEEN).split())


def text_of(cell: Cell) -> str:
    """Write a cell as a spreadsheet shows it."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def is_blank(cell: Cell) -> bool:
    """Whether a cell is empty, a dash, an error, or a usual spelling of missing."""
    return isinstance(cell, str) and cell.lower() in _SPELT


def is_word(cell: Cell) -> bool:
    """Whether a cell holds text that is no number."""
    return not is_blank(cell) and not is_number(cell)


def _split(cell: str) -> re.Match[str] | None:
    return _TYPED.fullmatch(cell) if len(cell) <= 60 else None


def decimal_marks(cell: Cell) -> str:
    """The decimal marks, of `.` and `,`, under which a text cell is a number."""
    typed = _split(cell) if isinstance(cell, str) else None
    body = typed["body"].rstrip() if typed else None
    return "".join(mark for mark, form in _FORMS.items() if body and form.fullmatch(body))


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if not isinstance(cell, str) or (cell.isdigit() and cell.isascii()):
        return True
    return bool(decimal_marks(clean(cell)))


def _lines(cells: Sequence[Any]) -> str:
    """Put each cell on a line of its own. A spreadsheet's number needs no reading: it is a 9."""
    try:
        return "\n".join(cells)
    except TypeError:
        return "\n".join([cell if isinstance(cell, str) else "9" for cell in cells])


def shapes_of(cells: Sequence[Cell]) -> list[str]:
    """Write every digit as 9, but for a leading 0. Thousands of cells then have few shapes."""
    text = f"\n{_lines(cells)}".replace("\n0", "\n\0").replace("-0", "-\0")
    return text.translate(_SHAPE).split("\n")[1:] if cells else []


def evidence(shapes: Sequence[str]) -> Counter[str]:
    """Count cells that need a decimal `.`, that need a `,`, and (`.,`) that read either way."""
    found: Counter[str] = Counter()
    if any("." in shape or "," in shape for shape in set(shapes)):
        for shape, count in Counter(shapes).items():
            found[decimal_marks(shape)] += count * ("." in shape or "," in shape)
    return found


def parse(cell: Cell, decimal: str) -> tuple[float, bool, bool] | None:
    """A cell's value, and whether it had a percent sign and a footnote mark; or None."""
    if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
        return (float(cell), False, False) if math.isfinite(float(cell)) else None
    typed = _split(cell)
    if not typed or not _FORMS[decimal].fullmatch(body := typed["body"].rstrip()):
        return None
    digits = re.sub(f"[^0-9{decimal}]", "", body).replace(",", ".")
    value = float(digits + (typed["power"] or ""))
    if typed["open"] or typed["sign"] in ("-", "−", "–"):
        value = -value
    return (value, bool(typed["percent"]), bool(typed["mark"])) if math.isfinite(value) else None


@dataclass(frozen=True)
class Parsed:
    """A column's cells as numbers, with NaN and the `kinds` of those that are not."""

    values: np.ndarray
    kinds: np.ndarray
    percent: np.ndarray
    marked: np.ndarray
    """Whether a footnote mark follows the number."""

    def take(self, rows: np.ndarray) -> "Parsed":
        """Give these rows."""
        return Parsed(self.values[rows], self.kinds[rows], self.percent[rows], self.marked[rows])


def parse_column(cells: Sequence[Cell], shapes: Sequence[str], decimal: str) -> Parsed:
    """Read a whole column. Bare numbers are converted at once, and the others one by one."""
    distinct = set(shapes)
    bare = {s for s in distinct if _BARE.fullmatch(s) and decimal in decimal_marks(s)}
    values = np.full(len(cells), math.nan)
    chosen = cells
    plain = np.ones(len(cells), bool)
    if bare != distinct:
        plain = np.fromiter(map(bare.__contains__, shapes), bool, len(cells))
        chosen = list(compress(cells, plain.tolist()))
    if any("," in shape or (decimal == "," and "." in shape) for shape in bare):
        marks = {ord(","): None} if decimal == "." else {ord("."): None, ord(","): "."}
        if set(map(type, chosen)) == {str}:
            chosen = [*_lines(chosen).translate(marks).split("\n")]
        else:
            chosen = [c.translate(marks) if isinstance(c, str) else c for c in chosen]
    values[plain] = np.fromiter(map(float, chosen), float, len(chosen))
    kinds = np.zeros(len(cells), np.uint8)
    (percent, marked) = np.zeros((2, len(cells)), bool)
    rest = np.flatnonzero(~np.isfinite(values))
    if rest.size:
        others = [cells[row] for row in rest.tolist()]
        order = {cell: place for place, cell in enumerate(dict.fromkeys(others))}
        found = np.array([_other(cell, decimal) for cell in order])[
            [*map(order.__getitem__, others)]
        ]
        values[rest], kinds[rest], percent[rest], marked[rest] = found.T
    return Parsed(values, kinds, percent, marked)


def _other(cell: Cell, decimal: str) -> tuple[float, int, bool, bool]:
    text = text_of(cell)
    kind = _SPELT.get(text.lower())
    if kind is not None:
        return math.nan, kind, False, False
    parsed = parse(cell, decimal)
    if parsed:
        return parsed[0] / 100 if parsed[1] else parsed[0], Kind.NUMBER, *parsed[1:]
    mark = re.fullmatch(_MARKS, text, re.IGNORECASE)
    return math.nan, Kind.MARK if mark else Kind.WORD, False, False
