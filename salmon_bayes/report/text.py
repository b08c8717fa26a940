"""Numbers with sensible digits, and users' text kept as text."""

import math
import numbers
import re
import unicodedata
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


def number(value: float, digits: int = 3) -> str:
    """Write a number to `digits` significant digits, with thousands separators."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits - 1}e}")
    power = math.floor(math.log10(abs(rounded)))
    if power < -3 or power > 11:
        return f"{rounded:.{digits - 1}e}"
    return f"{rounded:,.{max(0, digits - 1 - power)}f}"


def count(value: float) -> str:
    """Write a number that was given or chosen, such as a goal, without rounding it."""
    return f"{value:,.10g}" if math.isfinite(value) else "–"


def counted(value: float) -> str:
    """Write a count as it was read, but for the fractions of a fish that arithmetic leaves."""
    return count(round(value) if value >= 1000 else float(f"{value:.7g}"))


def percent(share: float) -> str:
    """Write a probability, never rounding it to certainty."""
    if math.isnan(share):
        return "–"
    return "<1%" if share < 0.005 else ">99%" if share > 0.995 else f"{share:.0%}"


def ordinal(rank: int) -> str:
    """Write 1st, 2nd, 3rd, 4th and so on."""
    ending = "th" if rank % 100 // 10 == 1 else {1: "st", 2: "nd", 3: "rd"}.get(rank % 10, "th")
    return f"{rank}{ending}"


def estimate(draws: Any, digits: int = 3) -> str:
    """Write the median of draws with its 95% interval."""
    low, median, high = (number(q, digits) for q in np.quantile(draws, [0.025, 0.5, 0.975]))
    return f"{median} (95% interval {low} to {high})"


def safe_cell(value: object) -> object:
    """Keep a spreadsheet from running text as a formula, by a leading apostrophe."""
    risky = isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@")
    return f"'{value}" if risky else value


def to_csv(frame: "pd.DataFrame", float_format: str | None = None) -> str:
    """Write a table as CSV in which no text can run as a formula."""
    risky = [
        name
        for name, column in frame.items()
        if column.dtype.kind not in "iufb" and any(safe_cell(v) is not v for v in column.tolist())
    ]
    safe = frame.copy() if risky else frame
    for name in risky:
        safe[name] = safe[name].astype(object).map(safe_cell)
    header = [str(safe_cell(name)) for name in frame]
    return safe.to_csv(index=False, header=header, lineterminator="\n", float_format=float_format)


def readable(name: str) -> str:
    """A name as it was given, unless it reads like a file's name."""
    like_a_file = re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)+", name)
    return name.replace("_", " ").capitalize() if like_a_file else name


def safe_name(text: str) -> str:
    """Make one harmless part of a file name from any text."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = re.sub(r"[^A-Za-z0-9_]+", "-", plain).strip("-")[:80] or "unnamed"
    reserved = re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", name)
    return f"{name}_" if reserved else name


def cell(value: Any) -> str:
    """Write a value for a table: years and counts whole, other numbers to three digits."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}" if abs(int(value)) >= 10_000 else str(value)
    return number(float(value)) if isinstance(value, numbers.Real) else str(value)
