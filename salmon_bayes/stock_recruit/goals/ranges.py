"""Escapement-goal ranges, and what each would probably achieve."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from salmon_bayes.inference.arrays import unit_free
from salmon_bayes.inference.fit import Fit, per_fit
from salmon_bayes.options import check_options
from salmon_bayes.stock_recruit.curves import Curves
from salmon_bayes.stock_recruit.data import escapements_fitted, escapements_seen
from salmon_bayes.stock_recruit.goals.history import Goal
from salmon_bayes.stock_recruit.goals.no_goal import NoGoal, why_no_goal
from salmon_bayes.stock_recruit.goals.profiles import (
    LEVELS,
    profiles_of,
    spawner_grid,
    stretch_above,
)
from salmon_bayes.stock_recruit.goals.tiers import tier
from salmon_bayes.stock_recruit.options import GoalOptions
from salmon_bayes.stock_recruit.reference_points import curves_of, s_msy_of

EGGERS = (0.8, 1.6)
LEAST_SHARE = 0.7
"""Of MSY, that the likely yield must reach at both bounds of a goal that does its job."""
MOST_OVERFISHING = 0.5
"""The probability of overfishing that such a goal may have at its lower bound."""
BY_RULE = ("eggers", "eggers-narrowed")
_NARROWEST = 1.25
_SURE = 0.9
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
    """Why the rule gives no range, if it gives none."""

    @property
    def by_rule(self) -> pd.Series | None:
        """The row that the rule gives, whether or not the analyst recommends another."""
        rows = self.ranges[self.ranges["rule"].isin(BY_RULE)]
        return None if self.no_goal else rows.iloc[-1]

    @property
    def recommended(self) -> pd.Series | None:
        """The recommended row of `ranges`, if any: the analyst's, or else the rule's."""
        chosen = self.ranges[self.ranges["recommended"].astype(bool)]
        return chosen.iloc[0] if len(chosen) else None

    @property
    def peak(self) -> tuple[float, float]:
        """The escapement with the best chance of 90% of MSY, and that chance."""
        row = self.profiles.iloc[self.profiles["optimal_yield_90"].argmax()]
        return row["spawners"], row["optimal_yield_90"]


def evaluate(
    curves: Curves, rule: str, lower: float, upper: float, level: int = 90
) -> dict[str, Any]:
    """Read the usual profiles, and those of a `level`, at both ends of a range and over it.

    For a lower bound, `upper` is NaN, and so is all that is not read at that bound.
    """
    within = np.linspace(lower, np.fmax(lower, upper), 21)
    table = profiles_of(curves, within, sorted({*LEVELS, level}))
    s_msy = s_msy_of(curves)
    yields = curves.on_grid(within) - within
    msy = curves.recruits(s_msy) - s_msy
    table["share_of_msy"] = np.median(yields / np.where(s_msy > 0, msy, np.inf)[:, None], axis=0)
    places = {"lower": table.iloc[0], "upper": table.iloc[-1], "mean": table.mean()}
    if np.isnan(upper):
        places = {"lower": places["lower"]}
    row = {f"{name}_{place}": p for place, read in places.items() for name, p in read.items()}
    row |= {"rule": rule, "lower": lower, "upper": upper}
    if np.isnan(upper):
        return row
    return row | {
        "s_msy_inside": np.mean((s_msy >= lower) & (s_msy <= upper)),
        "yield_q50": np.median(yields.mean(axis=1)),
    }


def _rounded(value: float, how: Callable[[float], float] = round) -> float:
    """Keep three digits."""
    if not value > 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(unit_free(unit * how(float(unit_free(value / unit)))))


def _drawn_in(end: float, centre: float, serves: Callable[[float], bool]) -> float:
    """Move a bound towards the centre until it `serves`. It is NaN if the centre does not."""
    if serves(end):
        return end
    if not serves(centre):
        return np.nan
    inside = centre
    for _ in range(12):
        middle = (inside + end) / 2
        if serves(middle):
            inside = middle
        else:
            end = middle
    return _rounded(inside, math.floor if end > centre else math.ceil)


def ranges_by_rule(curves: Curves, largest: float) -> tuple[Goal, Goal | None]:
    """0.8 to 1.6 times the median S_MSY (Eggers 1993), and the part of that range to recommend.

    Each end is drawn in until the goal would pass a review, and the upper one until it lies within
    the `largest` escapement that has been seen. If little or nothing is left, there is no part.
    """
    s_msy = s_msy_of(curves)
    centre = float(np.median(s_msy))
    msy = np.where(s_msy > 0, curves.recruits(s_msy) - s_msy, np.inf)

    def serves(spawners: float) -> bool:
        share = (curves.recruits(spawners) - spawners) / msy
        overfishing = np.mean((share < 0.9) & (spawners < s_msy))
        return bool(np.median(share) >= LEAST_SHARE and overfishing <= MOST_OVERFISHING)

    eggers = Goal(*(_rounded(share * centre) for share in EGGERS))
    highest = min(eggers.upper, _rounded(largest, math.floor) if largest else np.inf)
    lower = _drawn_in(eggers.lower, centre, serves)
    upper = _drawn_in(highest, centre, serves)
    usable = 0 < lower <= centre <= upper and upper >= _NARROWEST * lower and serves(upper)
    return eggers, Goal(lower, upper) if usable and serves(lower) else None


def _instead(fit: Fit, curves: Curves, no_goal: NoGoal) -> list[tuple[str, float, float]]:
    """What the data do support, where they cannot place S_MSY."""
    seen = escapements_fitted(fit)
    if no_goal.supports == "nothing" or not seen.size:
        return []
    found = []
    least = _rounded(min(np.quantile(s_msy_of(curves), 1 - _SURE), seen.max()), math.floor)
    if no_goal.supports == "a lower bound" and least > seen.min():
        found.append(("lower-bound", least, np.nan))
    counts = escapements_seen(fit)
    levels = tier(counts.max() / counts.min(), "high")
    lower, upper = map(_rounded, np.percentile(counts, levels))
    return [*found, ("percentile", lower, upper)]


def chance_headings(level: int) -> dict[str, str]:
    """The columns of a table of goals that give their chances at one percentage of MSY."""
    overfishing = "Overfishing" if level == 90 else f"Overfishing to under {level}%"
    return {
        f"optimal_yield_{level}_lower": f"{level}% of MSY, at lower",
        f"optimal_yield_{level}_upper": f"{level}% of MSY, at upper",
        f"optimal_yield_{level}_mean": f"{level}% of MSY, average",
        f"overfishing_{level}_lower": f"{overfishing}, at lower",
        "s_msy_inside": "S_MSY inside",
    }


def _optimal_yield(table: pd.DataFrame, options: GoalOptions) -> list[tuple[str, float, float]]:
    spawners = table["spawners"].to_numpy()
    chance = table[f"optimal_yield_{options.level}"].to_numpy()
    ends = stretch_above(spawners, chance, options.probability)
    return [("optimal-yield", *ends)] if ends else []


@per_fit
def advise(fit: Fit, options: GoalOptions | None = None) -> Advice:
    """Work out the profiles and ranges, by default with the options that the fit was given."""
    options = options or options_of(fit)
    curves = curves_of(fit, options.basis, options.period)
    table = profiles_of(curves, spawner_grid(curves), sorted({*LEVELS, options.level}))
    eggers, advised = ranges_by_rule(curves, escapements_fitted(fit).max(initial=0))
    no_goal = why_no_goal(fit, curves, table, eggers.upper, has_range=advised is not None)
    found = []
    if eggers.upper and not (no_goal and no_goal.no_surplus):
        found = [*_optimal_yield(table, options), ("eggers", *eggers)]
    if no_goal:
        found += _instead(fit, curves, no_goal)
    elif advised and advised != eggers:
        found.append(("eggers-narrowed", *advised))
    rule = None if no_goal else found[-1][0]
    found += [("proposed", *ends) for ends in options.proposed]
    if options.recommend:
        rule = "analyst"
        found.append((rule, options.recommend[0], options.recommend[1] or np.nan))
    rows = [evaluate(curves, *row, options.level) for row in found]
    columns = dict.fromkeys([*_COLUMNS, *chance_headings(options.level)])
    ranges = pd.DataFrame(rows, columns=list(columns))
    ranges["recommended"] = ranges["rule"] == rule
    return Advice(table, ranges, no_goal)


def implications(fit: Fit, period: str | None = None) -> dict[str, float]:
    """S_MSY and the rule's range, to set beside those of other fits."""
    advice = advise(fit, options_of(fit, period=period)) if period else advise(fit)
    ends = advice.by_rule if advice.by_rule is not None else {}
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
        The chance of 90% of MSY, or of the fit's `share_of_msy`, that the `optimal-yield` range
        must reach throughout.
    basis, period
        As for `reference_points`.

    Returns
    -------
    pandas.DataFrame
        One row a `rule`: `optimal-yield` if any escapement reaches the probability, `eggers`
        (0.8 to 1.6 times S_MSY), `eggers-narrowed` if only part of that would pass a review, each
        `proposed`, and the `analyst`'s. The analyst's is `recommended`, or else one of Eggers's.
        Where the data cannot place S_MSY, none is, and a `lower-bound` or `percentile` may follow.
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
