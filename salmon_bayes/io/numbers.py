"""Numbers as people type them: separators, decimal commas, dashes, footnote marks."""

import math
import re
from collections import Counter
from collections.abc import Iterable

Cell = str | float

MISSING = frozenset(
    {"", ".", "..", "...", "…", "?", "na", "n/a", "n.a.", "n.a", "nan", "<na>", "nat", "null"}
    | {"none", "nd", "n.d.", "n/d", "no data", "missing", "unknown", "unk", "\\n"}
    | {"#n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv"}
)
DASHES = frozenset({"-", "--", "---", "–", "—", "−"})

_PLAIN = re.compile(r"-?[0-9]{1,15}")
# k and m are no footnote marks here: "12k" may mean thousands.
_TYPED = re.compile(
    r"(?P<open>\()?(?P<sign>[-+−–])? ?(?P<body>[0-9][0-9.,'’ ]*|[.,][0-9]+)"
    r"(?P<power>[eE][-+]?[0-9]{1,3})? ?(?P<percent>%)?(?(open)\))"
    r" ?(?P<mark>\^?[a-j](, ?[a-j])*/?|[*†‡§¹²³⁰⁴-⁹ᵃᵇᶜᵈᵉᶠᵍ]+|\([a-z]\)|\[[a-z0-9]\])?"
)
_FORMS = {
    decimal: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{groups}'’ ])[0-9]{{3}}(?:\1[0-9]{{3}})*)"
        rf"(?:[{decimal}][0-9]*)?"
    )
    for decimal, groups in ((".", ","), (",", "."))
}


def clean(cell: Cell) -> Cell:
    """Trim a cell, making every kind of space a plain one."""
    if not isinstance(cell, str):
        return "" if math.isnan(cell) else cell
    if cell.isalnum() or not cell:
        return cell
    return " ".join(cell.replace("\ufeff", "").replace("\u200b", "").split())


def is_blank(cell: Cell) -> bool:
    """Whether a cell is empty, a dash, or a usual spelling of missing."""
    return isinstance(cell, str) and (cell.lower() in MISSING or cell in DASHES)


def _split(cell: str) -> re.Match[str] | None:
    return _TYPED.fullmatch(cell) if len(cell) <= 60 else None


def decimal_marks(cell: Cell) -> str:
    """Give the decimal marks, of `.` and `,`, under which a text cell is a number."""
    typed = _split(cell) if isinstance(cell, str) else None
    body = typed["body"].rstrip() if typed else None
    return "".join(mark for mark, form in _FORMS.items() if body and form.fullmatch(body))


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return not isinstance(cell, str) or bool(decimal_marks(clean(cell)))


def evidence(cells: Iterable[Cell]) -> Counter[str]:
    """Count cells that need a decimal `.`, that need a `,`, and (`.,`) that read either way."""
    return Counter(
        decimal_marks(cell)
        for cell in cells
        if isinstance(cell, str) and ("." in cell or "," in cell)
    )


def parse(cell: Cell, decimal: str) -> tuple[float, bool, bool] | None:
    """Give a cell's value, and whether it had a percent sign and a footnote mark; or None."""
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
