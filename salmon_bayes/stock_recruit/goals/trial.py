"""Try any goal, share of MSY and probability on a fit, quickly enough to follow a slider."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit, per_fit
from salmon_bayes.report.blocks import Table
from salmon_bayes.report.names import check_title
from salmon_bayes.report.text import count, number, percent
from salmon_bayes.stock_recruit.data import escapements_seen, is_percentile
from salmon_bayes.stock_recruit.goals.history import Goal
from salmon_bayes.stock_recruit.goals.percentile import risks
from salmon_bayes.stock_recruit.goals.profiles import KINDS, profiles_of, stretch_above
from salmon_bayes.stock_recruit.goals.ranges import advise, implications
from salmon_bayes.stock_recruit.goals.review import years_of
from salmon_bayes.stock_recruit.goals.tiers import is_recommended
from salmon_bayes.stock_recruit.reference_points import curve_of, curves_of


@dataclass(frozen=True)
class Trial:
    """A goal against the profiles for one `level`, which is a percentage of the maximum."""

    goal: Goal
    level: float
    probability: float
    profiles: pd.DataFrame
    within: pd.DataFrame
    """The same profiles, at evenly spaced escapements from one bound to the other."""

    def in_words(self) -> str:
        """Read the profiles off at the bounds."""
        yields = self.within["optimal_yield"]
        level = f"{count(self.level)}% of MSY"
        spawners = self.profiles["spawners"]
        chance = self.profiles["optimal_yield"]
        ends = stretch_above(spawners.to_numpy(), chance.to_numpy(), self.probability)
        reach = f"a probability of {percent(self.probability)}"
        return (
            f"With a goal of {self.goal}, the probability of {level} is {percent(yields.iloc[0])} "
            f"at the lower bound, {percent(yields.iloc[-1])} at the upper and "
            f"{percent(yields.mean())} on average. At the lower bound, that of getting less "
            f"through overfishing is {percent(self.within['overfishing'].iloc[0])}. "
        ) + (
            f"Escapements of {Goal(*ends)} give {level} with {reach} or more."
            if ends
            else f"No escapement gives {level} with {reach}; the best is {percent(chance.max())}."
        )


def checked(lower: float, upper: float) -> Goal:
    """Make a goal of two bounds that a user gave."""
    if not 0 < lower <= upper:
        raise InputError("The lower bound must be above 0, and no higher than the upper one.")
    return Goal(lower, upper)


def _at(fit: Fit, spawners: np.ndarray, level: float) -> pd.DataFrame:
    return profiles_of(curves_of(fit), spawners, [level]).set_axis(["spawners", *KINDS], axis=1)


@per_fit
def _profiles(fit: Fit, level: float) -> pd.DataFrame:
    return _at(fit, advise(fit).profiles["spawners"].to_numpy(), level)


def try_goal(fit: Fit, goal: Goal, level: float, probability: float) -> Trial:
    """Work out what a goal achieves."""
    if not (0 < level < 100 and 0 < probability < 1):
        raise InputError("The share and the probability must be above 0 and below 100%.")
    within = _at(fit, np.linspace(*goal, 21), level)
    return Trial(goal, level, probability, _profiles(fit, level), within)


def can_draw(fit: Fit) -> bool:
    """Whether a fit has profiles or risks."""
    return not is_percentile(fit) or risks(fit) is not None


def risks_in_words(fit: Fit, goal: Goal, years: float, drop: float) -> str:
    """Say how a goal stands against past escapements, under the rule that the fit must have."""
    counts = fit.data["escapement"].dropna("year").values
    model = risks(fit)
    said = (
        f"Of {counts.size} past escapements, {(counts < goal.lower).sum()} were below a goal of "
        f"{goal}, and {(counts > goal.upper).sum()} above it."
    )
    if model is None:
        return said
    if (model.concern_years, model.drop) != (years, drop):
        raise InputError("Give a whole number of years up to 20, and a drop between 0 and 100%.")
    return (
        f"{said} At its lower bound, the chance of concern for a stock that has not changed is "
        f"{percent(float(model.unneeded_action(goal.lower)))}. The chance of no concern after a "
        f"drop of {count(100 * drop)}% is {percent(float(model.mistaken_inaction(goal.lower)))}."
    )


def axis(fit: Fit) -> tuple[float, float]:
    """The largest escapement worth trying, and a round step."""
    top = float(
        fit.data["escapement"].max()
        if is_percentile(fit)
        else advise(fit).profiles["spawners"].max()
    )
    step = 10.0 ** np.floor(np.log10(top / 100))
    return float(np.ceil(top / step) * step), float(step)


def first_try(fit: Fit) -> Goal:
    """The recommended range; or, if there is none, some place to start."""
    if is_percentile(fit):
        return Goal(*(float(number(end).replace(",", "")) for end in fit.options["range"]))
    best = advise(fit).recommended
    if best is not None:
        return Goal(best["lower"], np.nan_to_num(best["upper"], nan=2 * best["lower"]))
    _, step = axis(fit)
    lower, upper = np.quantile(escapements_seen(fit), [0.25, 0.75]) / step
    return Goal(max(round(lower), 1) * step, max(round(upper), round(lower) + 2) * step)


def fits_table(fits: Mapping[str, Fit]) -> Table:
    """Set the goals of several fits side by side."""
    headings = {"fit": "Fit", "model": "Model", "years": "Years", "goal_lower": "Goal, lower"}
    headings |= {"goal_upper": "Goal, upper", "s_msy_q50": "S_MSY", "s_msy_q2.5": "2.5%"}
    headings |= {"s_msy_q97.5": "97.5%", "checks": "Checks"}
    rows = [{"fit": name} | _row(fit) for name, fit in fits.items()]
    caption = "Each fit's recommended goal, if it has one, and its S_MSY with a 95% interval."
    return Table("fits", pd.DataFrame(rows, columns=list(headings)), caption, headings)


def _row(fit: Fit) -> dict[str, Any]:
    options = fit.options
    alone = is_percentile(fit)
    years = years_of(fit)
    warned = ", ".join(check_title(c.name) for c in fit.diagnostics.with_status("warn"))
    verdict = f"Warnings: {warned}" if warned else "pass"
    row: dict[str, Any] = {"checks": verdict if fit.diagnostics.ok else "FAIL"}
    row["years"] = f"{years[0]}-{years[-1]}" if years else ""
    if alone:
        lower, upper = options["range"] if is_recommended(fit) else (np.nan, np.nan)
        model = "Percentiles {}-{}".format(*options["percentiles"])
        return row | {"model": model, "goal_lower": lower, "goal_upper": upper}
    words = [f"{options[key]} {key}" for key in ("errors", "priors", "basis") if key in options]
    words += ["state-space"] * bool(options.get("state_space"))
    words += [f"own prior on {name}" for name in options.get("own_priors", ())]
    return row | implications(fit) | {"model": ", ".join([curve_of(fit).label, *words])}
