"""Escapement-goal ranges, and what each would probably achieve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from salmon_bayes.inference.arrays import unit_free
from salmon_bayes.inference.fit import Fit, per_fit
from salmon_bayes.options import check_options
from salmon_bayes.stock_recruit.curves import Curves
from salmon_bayes.stock_recruit.goals.no_goal import NoGoal, why_no_goal
from salmon_bayes.stock_recruit.goals.profiles import profiles_of, spawner_grid, stretch_above
from salmon_bayes.stock_recruit.options import GoalOptions
from salmon_bayes.stock_recruit.reference_points import curves_of, s_msy_of

EGGERS = (0.8, 1.6)
LEAST_INSIDE = 0.5
"""The probability with which the recommended range must hold S_MSY."""
OUTLIER_REFITS = "second_look"
_COLUMNS = [
    *("rule", "recommended", "lower", "upper", "optimal_yield_90_lower", "optimal_yield_90_upper"),
    *("optimal_yield_90_mean", "optimal_yield_80_mean", "optimal_yield_70_mean"),
    *("overfishing_90_lower", "optimal_recruitment_90_mean", "s_msy_inside", "yield_q50"),
    *("share_of_msy_lower", "share_of_msy_upper", "share_of_msy_mean"),
]


@dataclass(frozen=True)
class Advice:
    """A fit's profiles, and the goal ranges that follow from them."""

    profiles: pd.DataFrame
    ranges: pd.DataFrame
    no_goal: NoGoal | None
    """Why none of the ranges is recommended, if none is."""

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


def evaluate(curves: Curves, rule: str, lower: float, upper: float) -> dict[str, Any]:
    """Read the profiles at both ends of a range, and average them over it."""
    within = np.linspace(lower, upper, 21)
    table = profiles_of(curves, within)
    s_msy = s_msy_of(curves)
    yields = curves.on_grid(within) - within
    msy = curves.recruits(s_msy) - s_msy
    table["share_of_msy"] = np.median(yields / np.where(s_msy > 0, msy, np.inf)[:, None], axis=0)
    places = {"lower": table.iloc[0], "upper": table.iloc[-1], "mean": table.mean()}
    return {f"{name}_{place}": p for place, row in places.items() for name, p in row.items()} | {
        "rule": rule,
        "lower": lower,
        "upper": upper,
        "s_msy_inside": np.mean((s_msy >= lower) & (s_msy <= upper)),
        "yield_q50": np.median(yields.mean(axis=1)),
    }


def _rounded(value: float) -> float:
    return float(f"{unit_free(value):.2e}")


def eggers_ranges(s_msy: np.ndarray) -> list[tuple[str, float, float]]:
    """Give 0.8 to 1.6 times the median S_MSY (Eggers 1993), and last the range to recommend.

    That is the same range, unless it is more likely to miss S_MSY than to hold it. The upper end
    is then raised until the odds are even. Doubt never moves the lower end down.
    """
    lower, upper = (_rounded(share * np.median(s_msy)) for share in EGGERS)
    raised = _rounded(np.quantile(s_msy, min(np.mean(s_msy < lower) + LEAST_INSIDE, 1)))
    return [("eggers", lower, upper), *[("eggers-widened", lower, raised)] * (raised > upper)]


def _optimal_yield(table: pd.DataFrame, probability: float) -> list[tuple[str, float, float]]:
    spawners = table["spawners"].to_numpy()
    chance = table["optimal_yield_90"].to_numpy()
    ends = stretch_above(spawners, chance, probability)
    return [("optimal-yield", *ends)] if ends else []


@per_fit
def advise(fit: Fit, options: GoalOptions | None = None) -> Advice:
    """Work out the profiles and ranges, by default with the options that the fit was given."""
    options = options or options_of(fit)
    curves = curves_of(fit, options.basis, options.period)
    table = profiles_of(curves, spawner_grid(curves))
    found = _optimal_yield(table, options.probability) + eggers_ranges(s_msy_of(curves))
    rule, _, upper = found[-1]
    no_goal = why_no_goal(fit, curves, table, upper)
    if not upper or (no_goal and no_goal.no_surplus):
        found = []
    found += [("proposed", *ends) for ends in options.proposed]
    ranges = pd.DataFrame([evaluate(curves, *row) for row in found], columns=_COLUMNS)
    ranges["recommended"] = (ranges["rule"] == rule) & (no_goal is None)
    return Advice(table, ranges, no_goal)


def implications(fit: Fit, period: str | None = None) -> dict[str, float]:
    """Give S_MSY and the recommended range, to set beside those of other fits."""
    advice = advise(fit, options_of(fit, period=period)) if period else advise(fit)
    ends = advice.recommended if advice.recommended is not None else {}
    quantiles = np.quantile(s_msy_of(curves_of(fit, period=period)), [0.025, 0.5, 0.975])
    return dict(zip(("s_msy_q2.5", "s_msy_q50", "s_msy_q97.5"), quantiles, strict=True)) | {
        "goal_lower": ends.get("lower", np.nan),
        "goal_upper": ends.get("upper", np.nan),
        "peak_optimal_yield_90": advice.peak[1],
    }


def options_of(fit: Fit, **given: Any) -> GoalOptions:
    """Give the options of a fit's goal, overruled by any that are given."""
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
    """The table of goals.csv: candidate ranges with their probabilities.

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
        (0.8 to 1.6 times S_MSY), `eggers-widened` if that range would probably miss S_MSY, and
        each `proposed`. One of Eggers's is `recommended`, unless the data cannot set a goal.
        Profiles and the median `share_of_msy` are given at the `_lower` or `_upper` end, or as
        the `_mean` over the range.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> fit = sb.stock_recruit.fit("bundled:brood_table_simulated.csv", seed=1)
    >>> ranges = sb.stock_recruit.goal_ranges(fit, proposed=(25_000, 45_000))
    >>> ranges[["rule", "lower", "upper"]].values[-1].tolist()
    ['proposed', 25000.0, 45000.0]
    """
    given = {"proposed": proposed, "probability": probability, "basis": basis, "period": period}
    return advise(fit, options_of(fit, **given)).ranges.copy()
