"""Weaknesses of stock-recruit data that a reader of the result should hear of."""

from collections.abc import Iterator

import numpy as np

from salmon_bayes.errors import some
from salmon_bayes.io.provenance import Remark, Topic

FEW_BROODS = 15
LOW_CONTRAST = 4
PLAUSIBLE_RECRUITS_PER_SPAWNER = (0.02, 50)
_LONG_GAP = 20


def about(
    years: np.ndarray, broods: np.ndarray, spawners: np.ndarray, recruits: np.ndarray, pink: bool
) -> Iterator[Remark]:
    """Yield the warnings for one stock's years and its usable broods."""
    if 0 < broods.size < FEW_BROODS:
        said = (
            f"There are only {broods.size} broods. With under {FEW_BROODS}, priors weigh heavily."
        )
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
    if (contrast := spawners.max() / spawners.min()) < LOW_CONTRAST:
        shown = min(contrast, LOW_CONTRAST - 0.1)  # Rounding must not reach the limit.
        yield (
            f"Contrast in spawners is low: the largest is {shown:.1f} times the smallest. "
            f"Under {LOW_CONTRAST}, the shape of the curve is poorly determined."
        )
    low, high = PLAUSIBLE_RECRUITS_PER_SPAWNER
    rate = recruits / spawners
    if (odd := (rate < low) | (rate > high)).any():
        yield (
            f"Recruits per spawner are outside {low} to {high} for brood {some(broods[odd])}. "
            "Check those counts, and that spawners and recruits are in the same units."
        )
    if pink and len(set(broods % 2)) == 2:
        yield (
            "Odd and even years are pooled, though in pink salmon they are separate lines. "
            "Fit each with --line odd or --line even."
        )
