"""What an edited model adds to its curve, kept as a table so that no code need be run again."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

NAME = "added_term"
GRID = "added_term_spawners"
"""Its variable in a posterior, and that variable's dimension."""


@dataclass(frozen=True, eq=False)
class AddedTerm:
    """A term of ln(R/S), as a function of the spawners for each draw."""

    spawners: np.ndarray
    values: np.ndarray
    """By those spawners and by draw."""

    @cached_property
    def _cubics(self) -> np.ndarray:
        from scipy.interpolate import CubicSpline

        return CubicSpline(np.log(self.spawners), self.values).c

    def at(self, spawners: np.ndarray) -> np.ndarray:
        """Interpolate. The last axis of `spawners` is the draw.

        The term goes on as a straight line in ln S below the table, and in S above it.
        """
        grid = np.log(self.spawners)
        wanted = np.log(np.maximum(spawners, 1e-100))
        within = wanted.clip(grid[0], grid[-1])
        piece = (np.searchsorted(grid, within) - 1).clip(0, grid.size - 2)
        step = within - grid[piece]
        a, b, c, d = self._cubics[:, piece, np.arange(self.values.shape[1])]
        slope_below = self._cubics[2, 0]
        slope_above = (self.values[-1] - self.values[-2]) / (self.spawners[-1] - self.spawners[-2])
        below = slope_below * np.minimum(wanted - grid[0], 0)
        above = slope_above * np.maximum(spawners - self.spawners[-1], 0)
        return ((a * step + b) * step + c) * step + d + below + above

    def taken(self, which: Any) -> "AddedTerm":
        """Keep some of the draws."""
        return AddedTerm(self.spawners, self.values[:, which])
