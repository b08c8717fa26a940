"""The counts as the timing curve sees them, with the scales that they set for it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

TRAITS = ("ln_size", "midpoint", "ln_spread", "skew")
KNOTS = 8
_OFFSET_SHARE = 0.005


@dataclass(frozen=True)
class Seasons:
    """Counts by year and day, with NaN for a day not counted."""

    years: np.ndarray
    days: np.ndarray
    counts: np.ndarray
    preseason_shift: float = 0.0
    """How far the preseason forecast puts the last year's log size above the usual one."""
    preseason_sd: float = 0.6

    @property
    def coords(self) -> dict[str, list]:
        """The dimensions of the PyMC model."""
        labels = {"year": self.years.tolist(), "day": self.days.tolist()}
        return labels | {"trait": list(TRAITS), "knot": list(range(KNOTS))}

    @cached_property
    def average(self) -> np.ndarray:
        """The mean count on each day."""
        counted = np.isfinite(self.counts).sum(axis=0)
        return np.nansum(self.counts, axis=0) / np.maximum(counted, 1)

    @cached_property
    def offset(self) -> float:
        """What is added to a count before its log: a small share of a usual day near the peak."""
        busy_day = (self.average**2).sum() / self.average.sum()
        smallest = self.counts[self.counts > 0].min()
        return float(max(_OFFSET_SHARE * busy_day, min(smallest, busy_day) / 2))

    @cached_property
    def rough(self) -> np.ndarray:
        """The traits of the mean counts, from their quartiles."""
        passed = self.average.cumsum() / self.average.sum()
        early, midpoint, late = self.days[np.searchsorted(passed, [0.25, 0.5, 0.75])]
        spread = max((late - early) / (2 * np.log(3)), 1)
        return np.array([np.log(self.average.sum()), midpoint, np.log(spread), 0])

    @property
    def variation(self) -> np.ndarray:
        """The SD of each trait between years that is assumed before any are seen."""
        return np.array([0.6, 0.7 * np.exp(self.rough[2]), 0.2, 0.2])

    @cached_property
    def between_knots(self) -> np.ndarray:
        """By day and knot, the weights that join evenly spaced knots by straight lines."""
        knots = np.linspace(self.days[0], self.days[-1] + 1e-9, KNOTS)
        return np.column_stack([np.interp(self.days, knots, one) for one in np.eye(KNOTS)])
