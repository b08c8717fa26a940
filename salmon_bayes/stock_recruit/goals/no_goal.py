"""When data cannot set a goal, why not, and what to do instead."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.report.text import number, percent
from salmon_bayes.stock_recruit.curves import Curves
from salmon_bayes.stock_recruit.data import escapements_fitted, informed_broods, least_squares
from salmon_bayes.stock_recruit.reference_points import s_msy_of

FEWEST_BROODS = 10
MOST_ABOVE_DATA = 1 / 3
LEAST_CHANCE_OF_80 = 0.5
_POSSIBLE_RECRUITS_PER_SPAWNER = (0.01, 100)

_MEANWHILE = "Until then, keep any present goal."


@dataclass(frozen=True)
class NoGoal:
    """Why no range is recommended, as a clause; and what to do, as sentences."""

    reason: str
    remedy: str
    no_surplus: bool = False
    supports: Literal["a lower bound", "percentiles", "nothing"] = "nothing"
    """The most that the data do support."""


def why_no_goal(
    fit: Fit, curves: Curves, profiles: pd.DataFrame, upper: float, has_range: bool
) -> NoGoal | None:
    """The first reason not to recommend the range that ends at `upper`, if there is one."""
    broods = informed_broods(fit)
    seen = escapements_fitted(fit)
    if fit.data.sizes.get("brood_year"):
        usual = float((fit.data["recruits"] / fit.data["spawners"]).median())
        if not _POSSIBLE_RECRUITS_PER_SPAWNER[0] < usual < _POSSIBLE_RECRUITS_PER_SPAWNER[1]:
            return NoGoal(
                f"the typical brood has {number(usual)} recruits per spawner, so the two columns "
                "cannot both count adult fish in one unit",
                "If one is in thousands, say so in its header, as in 'Spawners (thousands)'. If "
                "the spawners are an index, expand it to fish.",
            )
    if broods is not None and broods < FEWEST_BROODS:
        return NoGoal(
            f"there are only {broods} complete broods, and at least {FEWEST_BROODS} are needed",
            f"Go on counting escapement, harvest and ages. {_MEANWHILE}",
            supports="percentiles",
        )
    failing = _no_replacement(fit, curves)
    if failing:
        return NoGoal(
            f"the stock cannot replace itself, as {failing}",
            "There is no surplus to harvest. Check that the recruits include the harvest; if they "
            "do, the stock needs a plan for rebuilding, and not a goal based on yield.",
            no_surplus=True,
        )
    if seen.size and (above := float(np.mean(s_msy_of(curves) > seen.max()))) > MOST_ABOVE_DATA:
        return NoGoal(
            "they show too little density dependence, which is the fall in recruits per spawner "
            "as spawners increase. The probability that S_MSY lies above the largest escapement "
            f"fitted, {number(seen.max())}, is {percent(above)}",
            "Larger escapements would show where yield peaks, and so may a prior on β from the "
            f"habitat's capacity. {_MEANWHILE}",
            supports="a lower bound",
        )
    if seen.size and upper < seen.min():
        return NoGoal(
            f"the curve puts the best yield far below the smallest escapement fitted, "
            f"{number(seen.min())}, where nothing has been seen",
            "Only smaller escapements can show what the stock yields there, so lower the goal in "
            f"steps if at all. {_MEANWHILE}",
            supports="percentiles",
        )
    best = profiles["optimal_yield_80"].max()
    if best >= LEAST_CHANCE_OF_80 and has_range:
        return None
    why = (
        "No range about S_MSY, within the escapements seen, both keeps a good yield at its ends "
        "and makes overfishing less likely than not"
    )
    if best < LEAST_CHANCE_OF_80:
        why = (
            "No escapement has an even chance of giving 80% of the maximum sustained yield; the "
            f"best chance is {percent(best)}"
        )
    return NoGoal(
        f"the curve is too uncertain. {why}",
        "More broods, a wider spread of escapements or priors from similar stocks would "
        f"help. {_MEANWHILE}",
        supports="a lower bound",
    )


def _no_replacement(fit: Fit, curves: Curves) -> str:
    share = float(np.mean(s_msy_of(curves) == 0))
    if share >= 0.5:
        return (
            "even a few spawners give no more than one recruit each, with a probability of "
            f"{percent(share)}"
        )
    prior = fit.priors.get("ln_alpha")
    if prior and prior.prior.support[0] >= 0 and fit.data.sizes.get("brood_year", 0) > 2:
        spawners = fit.data["spawners"].values
        recruits = fit.data["recruits"].values
        if least_squares(spawners, recruits)[0] <= 0 and np.log(recruits / spawners).mean() < 0:
            return "its broods put α below 1, and only the prior on ln α holds it above"
    return ""
