"""Find the reference points of any curve, for all draws at once.

Everything is in units of 1/β, so a curve is R = α x exp(−effect(x)). The points are `s_msy`,
`s_eq`, `s_gen` and `s_max`; the `most` recruits, over α; and, if the curve has one, the `level` of
x beyond which most of its rise is over. A curve may have a dip at low x, as with depensation.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.inference.arrays import Numeric, namespace

Points = dict[str, Any]
Function = Callable[[np.ndarray], np.ndarray]
_OF_SURPLUS = ("s_msy", "s_eq", "s_gen")
_LEAST = 1e-7
_MOST = 1e9
_STEPS = 150
_NUDGE = 1 + 1e-5


def root(rising: Function, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Find where a rising function crosses 0 between positive bounds, by bisection of logs."""
    for _ in range(45):
        middle = np.sqrt(low * high)
        above = rising(middle) > 0
        low = np.where(above, low, middle)
        high = np.where(above, middle, high)
    return np.sqrt(low * high)


def lambert_w(z: Numeric) -> Numeric:
    """Solve w exp(w) = z by Newton's method, for z from −0.3 to e."""
    xp = namespace(z)
    w = xp.log1p(z)
    for _ in range(7):
        w = (w * w + z * xp.exp(-w)) / (1 + w)
    return w


def _peak(height: Function, grid: np.ndarray) -> np.ndarray:
    """Find the highest point near the best of a grid; infinity if it is still rising at the end."""
    heights = np.nan_to_num(height(grid), nan=-np.inf)
    draws = np.arange(grid.shape[1])
    best = heights.argmax(axis=0).clip(1, len(grid) - 2)
    ends = grid[best - 1, draws], grid[best + 1, draws]
    found = root(lambda x: height(x / _NUDGE) - height(x * _NUDGE), *ends)
    top = heights.max(axis=0)
    return np.where(heights[-1] >= top - 1e-9 * np.abs(top), np.inf, found)


def _searched(ln_alpha: np.ndarray, effect: Function) -> Points:
    def ln_ratio(x: np.ndarray) -> np.ndarray:
        return ln_alpha - effect(x)

    grid = np.geomspace(_LEAST, _MOST * np.exp(ln_alpha.clip(0)), _STEPS)
    if (ln_ratio(grid[-1]) > 0).any():
        raise InputError(
            "On this curve recruits outnumber spawners without end, so it has no equilibrium. "
            "Check that its density effect keeps rising with βS."
        )
    s_msy = _peak(lambda x: x * np.expm1(ln_ratio(x)), grid)
    s_max = _peak(lambda x: np.log(x) - effect(x), grid)
    at = np.minimum(s_max, grid[-1])
    points = {"s_msy": s_msy, "s_eq": root(lambda x: -ln_ratio(x), s_msy, grid[-1])}
    return points | {"s_max": s_max, "most": at * np.exp(-effect(at))}


def solve(ln_alpha: np.ndarray, effect: Function, closed_forms: Any) -> dict[str, np.ndarray]:
    """Every point, by a closed form where there is one. With no surplus, three are 0."""
    with np.errstate(all="ignore"):
        points = closed_forms(np.where(ln_alpha > 0, ln_alpha, 1.0)) if closed_forms else {}
        if not {"s_msy", "s_eq", "s_max", "most"} <= points.keys():
            points = _searched(ln_alpha, effect) | points
        s_msy = points["s_msy"]
        if "s_gen" not in points:
            low = _LEAST * s_msy * np.exp(-ln_alpha.clip(0))
            points["s_gen"] = root(lambda x: ln_alpha - effect(x) + np.log(x / s_msy), low, s_msy)
        surplus = ln_alpha > effect(s_msy)
    whole = {
        name: np.broadcast_to(v, ln_alpha.shape) for name, v in ({"level": np.inf} | points).items()
    }
    return whole | {name: np.where(surplus, whole[name], 0.0) for name in _OF_SURPLUS}
