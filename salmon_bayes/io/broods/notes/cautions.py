"""Weaknesses of stock-recruit data that a reader of the result should hear of."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from salmon_bayes.errors import some
from salmon_bayes.io.provenance import Remark, Topic

FEW_BROODS = 15
LOW_CONTRAST = 4
PLAUSIBLE_RECRUITS_PER_SPAWNER = (0.02, 50)
_LONG_GAP = 20
_MOST_ODD = 0.25
_FEWEST_USABLE = 5
_LEAST_USABLE_SHARE = 0.2


def about(
    years: np.ndarray, broods: np.ndarray, spawners: np.ndarray, recruits: np.ndarray, pink: bool
) -> Iterator[Remark]:
    """Yield the warnings for one stock's years and its usable broods."""
    if 0 < broods.size < FEW_BROODS:
        said = f"There are only {broods.size} broods. Under {FEW_BROODS} say little of a curve."
        yield Remark(said, Topic.FEW_BROODS)
    for said in _weaknesses(years, broods, spawners, recruits, pink):
        yield Remark(said, Topic.WEAK_DATA)


def _weaknesses(
    years: np.ndarray, broods: np.ndarray, spawners: np.ndarray, recruits: np.ndarray, pink: bool
) -> Iterator[str]:
    for gap in np.flatnonzero(np.diff(years) > _LONG_GAP):
        yield f"The years jump from {years[gap]} to {years[gap + 1]}. Check for a mistyped year."
    if not broods.size:
        return
    contrast = spawners.max() / spawners.min()
    if contrast < LOW_CONTRAST:
        shown = min(contrast, LOW_CONTRAST - 0.1)  # Rounding must not reach the limit.
        yield (
            f"Contrast in spawners is low: the largest is {shown:.1f} times the smallest. "
            f"Under {LOW_CONTRAST}, the shape of the curve is poorly determined."
        )
    low, high = PLAUSIBLE_RECRUITS_PER_SPAWNER
    rate = recruits / spawners
    odd = (rate < low) | (rate > high)
    # In a longer table, a few such broods are judged one by one, in `entry_errors.py`.
    if odd.mean() > _MOST_ODD or (odd.any() and broods.size < FEW_BROODS // 2 + 1):
        yield (
            f"Recruits per spawner are outside {low} to {high} for brood {some(broods[odd])}. "
            "Check those counts, and that spawners and recruits are in the same units."
        )
    if pink and len(set(broods % 2)) == 2:
        yield (
            "Odd and even years are pooled, though in pink salmon they are separate lines. "
            "Fit each with --line odd or --line even."
        )


def about_the_unit(counts: np.ndarray) -> Iterator[Remark]:
    """Warn of counts that are given in no unit, and look like thousands or millions of fish."""
    known = counts[counts > 0]
    if not known.size:
        return

    def share_with(decimals: int) -> float:
        return float(np.mean(np.abs(known - known.round(decimals)) < 1e-9))

    three_decimals = share_with(3) == 1 and share_with(2) < 0.5 and np.median(known) < 5000
    if three_decimals or (known.max() < 300 and share_with(0) < 0.5):
        yield Remark(
            "The counts are small numbers with decimals, and may be thousands or millions of "
            "fish. If so, give --scale 1000, or label them with --units.",
            Topic.NOT_SINGLE_FISH if three_decimals else Topic.UNIT,
        )


def about_rows_lost(reasons: list[str], usable: int) -> Iterator[Remark]:
    """Warn when next to none of many rows gives a brood, which suggests a misreading."""
    rows = usable + len(reasons)
    if rows >= FEW_BROODS and usable < min(_FEWEST_USABLE, _LEAST_USABLE_SHARE * rows):
        commonest = Counter(reasons).most_common(1)[0][0]
        yield Remark(
            f"Only {usable} of {rows} rows give a complete brood. The commonest reason is: "
            f"{commonest}. Check which columns were read, and name the right ones with --column.",
            Topic.ROWS_LOST,
        )
