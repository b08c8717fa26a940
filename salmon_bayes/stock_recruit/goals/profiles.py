"""Yield, overfishing and recruitment profiles, as ADF&G defines them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from salmon_bayes.errors import InputError
from salmon_bayes.inference.arrays import unit_free
from salmon_bayes.inference.fit import Fit
from salmon_bayes.stock_recruit.curves import Curves
from salmon_bayes.stock_recruit.reference_points import curves_of, s_msy_of

LEVELS = (70, 80, 90)
KINDS = ("optimal_yield", "overfishing", "optimal_recruitment")


def round_steps(top: float, least: int = 200) -> np.ndarray:
    """At least `least` even steps of a round size, from 0 up to `top`."""
    size = float(unit_free(top / least))
    power = 10.0 ** np.floor(np.log10(size))
    step = power * max(unit for unit in (1, 2, 5) if unit * power <= size * (1 + 1e-9))
    return unit_free(step * np.arange(int(np.ceil(unit_free(top / step))) + 1))


def spawner_grid(curves: Curves) -> np.ndarray:
    """Give escapements that reach well past the plausible values of S_MSY."""
    s_msy = s_msy_of(curves)
    if not s_msy.any():
        return round_steps(float(np.median(1 / curves.beta)))
    median, high = np.quantile(s_msy[s_msy > 0], [0.5, 0.9])
    return round_steps(float(np.clip(1.6 * high, 4 * median, 8 * median)))


def profiles_of(
    curves: Curves, spawners: np.ndarray, levels: Sequence[float] = LEVELS
) -> pd.DataFrame:
    """The share of curves that meet each standard at each escapement."""
    s_msy = s_msy_of(curves)
    most = curves.points["most"]
    msy = curves.recruits(s_msy) - s_msy
    shares = {f"{kind}_{q}": np.empty(spawners.size) for kind in KINDS for q in levels}
    needed = [(q, np.where(s_msy > 0, q / 100 * msy, np.inf), q / 100 * most) for q in levels]
    for row, escapement in enumerate(spawners):
        recruits = curves.recruits(escapement)
        yields = recruits - escapement
        few = escapement < s_msy
        for q, least_yield, least_recruits in needed:
            enough = yields >= least_yield
            met = (enough, few > enough, recruits >= least_recruits)
            for kind, hits in zip(KINDS, met, strict=True):
                shares[f"{kind}_{q}"][row] = np.count_nonzero(hits) / s_msy.size
    return pd.DataFrame({"spawners": spawners} | shares)


def stretch_above(
    spawners: np.ndarray, chance: np.ndarray, probability: float
) -> tuple[float, float] | None:
    """Give the ends of the stretch around a profile's peak that reaches a probability, if any."""
    peak = chance.argmax()
    short = np.flatnonzero(chance < probability)
    if peak in short:
        return None
    first = short[short < peak].max(initial=-1) + 1
    return spawners[first], spawners[short[short > peak].min(initial=chance.size) - 1]


def checked_spawners(spawners: ArrayLike) -> np.ndarray:
    """A user's escapements as a flat array."""
    given = np.asarray(spawners, dtype=float).ravel()
    if not (np.isfinite(given) & (given >= 0)).all():
        raise InputError("Spawners must be numbers of 0 or more. Correct those that are not.")
    return given


def profiles(
    fit: Fit,
    spawners: ArrayLike | None = None,
    basis: str | None = None,
    period: str | None = None,
) -> pd.DataFrame:
    """The table of profiles.csv.

    Parameters
    ----------
    fit
        A stock-recruit fit.
    spawners
        The escapements to evaluate. By default, round steps from 0 to well past S_MSY.
    basis, period
        As for `reference_points`.

    Returns
    -------
    pandas.DataFrame
        `spawners` and, for q of 70, 80 and 90, the share of draws in which yield is at least q%
        of MSY (`optimal_yield_q`), is less with too few spawners (`overfishing_q`), and recruits
        are at least q% of their maximum (`optimal_recruitment_q`).
    """
    curves = curves_of(fit, basis, period)
    if spawners is None:
        return profiles_of(curves, spawner_grid(curves))
    return profiles_of(curves, checked_spawners(spawners))
