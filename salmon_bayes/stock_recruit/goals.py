"""Escapement-goal ranges, and what each would probably achieve."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from salmon_bayes.inference.arrays import unit_free
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.config import check_options
from salmon_bayes.stock_recruit.curves import Curves
from salmon_bayes.stock_recruit.data import least_squares
from salmon_bayes.stock_recruit.options import GoalOptions
from salmon_bayes.stock_recruit.profiles import profiles_of, spawner_grid
from salmon_bayes.stock_recruit.reference_points import curves_of, s_msy_of

EGGERS = (0.8, 1.6)
_COLUMNS = [
    *("rule", "recommended", "lower", "upper", "optimal_yield_90_lower", "optimal_yield_90_upper"),
    *("optimal_yield_90_mean", "optimal_yield_80_mean", "optimal_yield_70_mean"),
    *("overfishing_90_lower", "optimal_recruitment_90_mean", "s_msy_inside", "yield_q50"),
]


@dataclass(frozen=True)
class Advice:
    """A fit's profiles, and the goal ranges that follow from them."""

    profiles: pd.DataFrame
    ranges: pd.DataFrame
    no_replacement: str
    """Why the stock seems unable to replace itself; empty if it can."""

    @property
    def recommended(self) -> pd.Series | None:
        """The recommended row of `ranges`, if any."""
        chosen = self.ranges[self.ranges["recommended"].astype(bool)]
        return chosen.iloc[0] if len(chosen) else None

    @property
    def peak(self) -> tuple[float, float]:
        """The escapement with the best chance of 90% of MSY, and that chance."""
        row = self.profiles.iloc[self.profiles["optimal_yield_90"].argmax()]
        return row["spawners"], row["optimal_yield_90"]


def _no_replacement(fit: Fit, curves: Curves) -> str:
    if np.mean(curves.ln_alpha <= 0) >= 0.5:
        return "most draws have no more than one recruit per spawner, however few the spawners"
    prior = fit.priors.get("ln_alpha")
    if prior and prior.prior.support[0] >= 0 and fit.data.sizes.get("brood_year", 0) > 2:
        spawners, recruits = fit.data["spawners"].values, fit.data["recruits"].values
        if least_squares(spawners, recruits)[0] <= 0 and np.log(recruits / spawners).mean() < 0:
            return "its broods put α below 1, and only the prior on ln_alpha holds it above"
    return ""


def _evaluate(curves: Curves, rule: str, lower: float, upper: float) -> dict[str, Any]:
    within = np.linspace(lower, upper, 21)
    table, s_msy = profiles_of(curves, within), s_msy_of(curves)
    places = {"lower": table.iloc[0], "upper": table.iloc[-1], "mean": table.mean()}
    return {f"{name}_{place}": p for place, row in places.items() for name, p in row.items()} | {
        "rule": rule,
        "lower": lower,
        "upper": upper,
        "s_msy_inside": np.mean((s_msy >= lower) & (s_msy <= upper)),
        "yield_q50": np.median((curves.on_grid(within) - within).mean(axis=1)),
    }


@lru_cache(maxsize=4)
def advise(fit: Fit, options: GoalOptions | None = None) -> Advice:
    """Work out the profiles and ranges, by default with the options that the fit was given."""
    options = options or _options(fit, {})
    curves = curves_of(fit, options.basis, options.period)
    table = profiles_of(curves, spawner_grid(curves))
    spawners, chance = table["spawners"].to_numpy(), table["optimal_yield_90"].to_numpy()
    failing = _no_replacement(fit, curves)
    found: list[tuple[Any, ...]] = []
    if not failing:
        peak, short = chance.argmax(), np.flatnonzero(chance < options.probability)
        if peak not in short:
            first = short[short < peak].max(initial=-1) + 1
            last = short[short > peak].min(initial=chance.size) - 1
            found.append(("optimal-yield", spawners[first], spawners[last]))
        ends = unit_free(np.median(s_msy_of(curves)) * np.array(EGGERS))
        found.append(("eggers", *(float(f"{end:.2e}") for end in ends)))
    found += [("proposed", *ends) for ends in options.proposed]
    ranges = pd.DataFrame([_evaluate(curves, *row) for row in found], columns=_COLUMNS)
    ranges["recommended"] = (ranges.index == 0) & (not failing)
    return Advice(table, ranges, failing)


def _options(fit: Fit, given: dict[str, Any]) -> GoalOptions:
    saved = {key: value for key, value in fit.options.items() if key in GoalOptions.model_fields}
    return check_options(GoalOptions, saved | {k: v for k, v in given.items() if v is not None})


def goal_ranges(
    fit: Fit,
    proposed: str | Sequence[Any] | None = None,
    *,
    probability: float | None = None,
    basis: str | None = None,
    period: str | None = None,
) -> pd.DataFrame:
    """Give the table of goals.csv: candidate ranges with their probabilities.

    Parameters
    ----------
    fit
        A stock-recruit fit.
    proposed
        A range to evaluate, as `(40_000, 80_000)`, or a list of them.
    probability
        The chance of 90% of MSY that the `optimal-yield` range must reach throughout.
    basis, period
        As for `reference_points`.

    Returns
    -------
    pandas.DataFrame
        One row a `rule`: `optimal-yield` if any escapement reaches the probability, `eggers`
        (0.8 to 1.6 times S_MSY) and each `proposed`. Profiles are given at the `_lower` or
        `_upper` end, or as the `_mean` over the range.
    """
    given = {"proposed": proposed, "probability": probability, "basis": basis, "period": period}
    return advise(fit, _options(fit, given)).ranges.copy()
