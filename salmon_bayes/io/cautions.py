"""Weaknesses of stock-recruit data that a reader of the result should hear of."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from salmon_bayes.errors import some
from salmon_bayes.io.tables import Table

FEW_BROODS = 15
LOW_CONTRAST = 4
PLAUSIBLE_RECRUITS_PER_SPAWNER = (0.02, 50)
_LONG_GAP = 20


def rows(table: Table, indices: np.ndarray) -> str:
    """List rows by their numbers in the file."""
    return some(np.array([table.rows[i][0] for i in indices]))


def compare_totals(table: Table, totals: np.ndarray, sums: np.ndarray, unused: np.ndarray) -> None:
    """Warn of ages that miss their brood's total by more than 2% and more than rounding."""
    off = np.flatnonzero(
        (sums > 0) & (np.abs(sums - totals) > np.maximum(0.02 * totals, 3)) & ~unused
    )
    if off.size:
        table.warn(
            f"The ages do not add up to the total in row {rows(table, off)}. The total was used."
        )


def check_shares(table: Table, sums: np.ndarray) -> None:
    """Warn of age shares that are more than 5% from the whole."""
    whole = np.median(sums[sums > 0])
    if (off := np.flatnonzero((sums > 0) & (np.abs(sums / whole - 1) > 0.05))).size:
        table.warn(f"The age shares do not add up to the whole in row {rows(table, off)}.")


def about(data: xr.Dataset, species: str) -> Iterator[str]:
    """Yield the warnings for one stock's usable broods."""
    years = data["year"].values
    for gap in np.flatnonzero(np.diff(years) > _LONG_GAP):
        yield f"The years jump from {years[gap]} to {years[gap + 1]}. Check for a mistyped year."
    broods, spawners = data["brood_year"].values, data["spawners"].values
    if not broods.size:
        return
    if broods.size < FEW_BROODS:
        yield f"There are only {broods.size} broods. With under {FEW_BROODS}, priors weigh heavily."
    if (contrast := spawners.max() / spawners.min()) < LOW_CONTRAST:
        yield (
            f"Contrast in spawners is low: the largest is {contrast:.1f} times the smallest. "
            f"Under {LOW_CONTRAST}, the shape of the curve is poorly determined."
        )
    low, high = PLAUSIBLE_RECRUITS_PER_SPAWNER
    rate = data["recruits"].values / spawners
    if (odd := (rate < low) | (rate > high)).any():
        yield (
            f"Recruits per spawner are outside {low} to {high} for brood {some(broods[odd])}. "
            "Check those counts, and that spawners and recruits are in the same units."
        )
    pink = (
        "pink" in f"{species} {data['stock'].item()}".lower() or data.attrs.get("return_age") == 2
    )
    if pink and len(set(broods % 2)) == 2:
        yield (
            "Odd and even years are pooled, though in pink salmon they are separate lines. "
            "Fit each with --line odd or --line even."
        )
