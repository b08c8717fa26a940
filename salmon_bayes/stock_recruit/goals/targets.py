"""The chance that each escapement reaches a chosen yield or recruitment."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.options import check_options
from salmon_bayes.stock_recruit.curves import Curves
from salmon_bayes.stock_recruit.goals.options import SHARES, ReviewOptions, Target, parse_target
from salmon_bayes.stock_recruit.goals.profiles import (
    checked_spawners,
    round_steps,
    spawner_grid,
    stretch_above,
)
from salmon_bayes.stock_recruit.reference_points import curves_of, projection_of, s_msy_of

HORIZONS = ("long_term", "annual")


def _wanted(target: Target, curves: Curves) -> np.ndarray:
    """The fish that each draw must reach. Without a surplus, no yield is a share of MSY."""
    s_msy = s_msy_of(curves)
    most = curves.points["most"]
    if not target.share:
        if 0 < target.value < 1 and np.median(most) > 1000:
            raise InputError(
                f"The target '{target.text}' is less than one fish. For a share of the maximum, "
                f"write {SHARES[target.kind]}={target.value:g}."
            )
        return np.full(s_msy.size, target.value)
    if target.kind == "recruits":
        return target.value * most
    return np.where(s_msy > 0, target.value * (curves.recruits(s_msy) - s_msy), np.inf)


def chances(fit: Fit, target: Target, spawners: np.ndarray) -> pd.DataFrame:
    """Give the chance that the curve reaches the target, and that a single brood does."""
    from scipy.special import ndtr

    curves = curves_of(fit)
    typical = curves_of(fit, "median")
    wanted = _wanted(target, curves)
    rows = []
    sd = projection_of(fit).sd if "sigma" in fit.posterior else np.nan
    for escapement in spawners:
        needed = wanted + escapement * (target.kind == "yield")
        if escapement == 0:
            rows.append([np.mean(needed <= 0)] * 2)
            continue
        with np.errstate(divide="ignore"):
            annual = ndtr(np.log(typical.recruits(escapement) / needed) / sd)
        rows.append([np.mean(curves.recruits(escapement) >= needed), annual.mean()])
    return pd.DataFrame(rows, columns=list(HORIZONS))


def _grid(curves: Curves, targets: Sequence[Target]) -> np.ndarray:
    """Recruits peak at more spawners than yield does, so their targets need a longer axis."""
    usual = spawner_grid(curves)
    if all(target.kind == "yield" for target in targets):
        return usual
    past_peak = 2.5 * np.median(curves.points["s_max"])
    return round_steps(float(np.clip(past_peak, usual[-1], 3 * usual[-1])))


def target_profiles(
    fit: Fit, targets: str | Sequence[str] | None = None, spawners: ArrayLike | None = None
) -> pd.DataFrame:
    """The table of targets.csv.

    Parameters
    ----------
    fit
        A stock-recruit fit.
    targets
        "yield=N" or "recruits=N" in fish, or a share of the maximum, as "msy=0.85" or "rmax=0.9";
        or a list of them. By default, those that the fit was given.
    spawners
        The escapements to evaluate. By default, round steps from 0.

    Returns
    -------
    pandas.DataFrame
        By `target` and `spawners`: the chance that the curve reaches the target (`long_term`),
        and that one brood does, with its own luck (`annual`).
    """
    given = fit.options.get("targets", ()) if targets is None else targets
    chosen = [*map(parse_target, check_options(ReviewOptions, {"targets": given}).targets)]
    if not chosen:
        raise InputError("There is no target. Give one such as 'yield=400000' or 'msy=0.85'.")
    grid = _grid(curves_of(fit), chosen) if spawners is None else checked_spawners(spawners)
    parts = [chances(fit, one, grid).assign(target=one.text, spawners=grid) for one in chosen]
    return pd.concat(parts, ignore_index=True)[["target", "spawners", *HORIZONS]]


def target_ranges(profiles: pd.DataFrame, probability: float) -> pd.DataFrame:
    """The escapements over which each profile reaches a probability, and its best chance.

    `upper` is infinite if the profile has not fallen again by the last escapement evaluated.
    """
    rows = []
    for target, table in profiles.groupby("target", sort=False):
        spawners = table["spawners"].to_numpy()
        for horizon in table[list(HORIZONS)].dropna(axis="columns"):
            chance = table[horizon].to_numpy()
            lower, upper = stretch_above(spawners, chance, probability) or (np.nan, np.nan)
            best = spawners[chance.argmax()] if chance.any() else np.nan
            upper = np.inf if upper == spawners[-1] else upper
            rows.append((target, horizon, lower, upper, chance.max(), best))
    columns = ["target", "horizon", "lower", "upper", "best_chance", "best_spawners"]
    return pd.DataFrame(rows, columns=columns)
