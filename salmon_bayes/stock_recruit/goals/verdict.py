"""What a review concludes: how the goal was met, what changed, and whether the goal serves."""

import numpy as np
import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.report.text import count, number, percent
from salmon_bayes.stock_recruit.data import is_percentile
from salmon_bayes.stock_recruit.goals.history import Goal, by_year, current_goal, goal_history
from salmon_bayes.stock_recruit.goals.previous import both
from salmon_bayes.stock_recruit.goals.ranges import (
    LEAST_SHARE,
    MOST_OVERFISHING,
    advise,
    chance_headings,
    evaluate,
    options_of,
)
from salmon_bayes.stock_recruit.goals.tiers import is_recommended
from salmon_bayes.stock_recruit.reference_points import curves_of, s_msy_of

LATELY = 5
_LITTLE = 0.1
_COLUMNS = [
    *(f"optimal_yield_{q}_{end}" for q in (90, 80, 70) for end in ("lower", "upper")),
    *("share_of_msy_lower", "share_of_msy_upper", "overfishing_90_lower", "s_msy_inside"),
]


def current_goal_serves(fit: Fit) -> bool:
    """Whether there is a goal in force, and the updated curve says that it does its job."""
    goal = current_goal(fit)
    if goal is None or is_percentile(fit) or advise(fit).no_goal:
        return False
    curves = curves_of(fit)
    row = {"share_of_msy_upper": np.nan} | evaluate(curves, "current", *goal)
    return judged(pd.Series(row), float(np.median(s_msy_of(curves)))) == "does"


def goals_in_view(fit: Fit) -> list[tuple[str, Goal]]:
    """The goals that a report sets side by side: `current`, `recommended`, `rule` and `proposed`.

    The rule's range is the recommended one, unless the analyst has another.
    """
    current = current_goal(fit)
    advice = advise(fit)
    rows = [("recommended", advice.recommended)]
    if fit.options.get("recommend"):
        rows.append(("rule", advice.by_rule))
    rows += [("proposed", row) for _, row in advice.ranges.query("rule == 'proposed'").iterrows()]
    found = [(name, Goal(row["lower"], row["upper"])) for name, row in rows if row is not None]
    return [("current", current), *found] if current else found


def goal_labels(fit: Fit) -> dict[str, str]:
    """What a reader calls each of those. A current goal that does its job is not to be replaced."""
    afresh = current_goal_serves(fit) and not fit.options.get("recommend")
    return {
        "current": "Current goal",
        "recommended": "A range set afresh" if afresh else "Recommended goal",
        "rule": "By the standard rule",
        "proposed": "Proposed",
    }


def goals_compared(fit: Fit) -> pd.DataFrame:
    """Read each analysis's profiles at both bounds of each goal."""
    rows = []
    sides = both(fit)
    level = options_of(fit).level
    for name, goal in goals_in_view(fit):
        for side, analysis in sides.items():
            assert analysis.curves
            row = evaluate(analysis.curves, name, *goal, level)
            rows.append(row | {"goal": name, "analysis": side})
    columns = ["goal", "analysis", "lower", "upper", *_COLUMNS, *chance_headings(level)]
    return pd.DataFrame(rows, columns=list(dict.fromkeys(columns)))


def _years(many: int) -> str:
    return "1 year" if many == 1 else f"{many} years"


def performance(fit: Fit) -> str:
    """Say how often, and how lately, the goal was missed."""
    table = goal_history(fit)
    every = by_year(fit)
    if table.empty:
        return "No year has both a goal and an escapement." * (not every.empty)
    years = table["year"]
    outcomes = table["outcome"]
    missed = years[outcomes == "below"]
    lately = outcomes[-LATELY:]
    said = (
        f"Of {_years(len(table))} with a goal and a count, {years.iloc[0]}-{years.iloc[-1]}, "
        f"escapement was below the goal in {len(missed) or 'none'}, within it in "
        f"{(outcomes == 'within').sum() or 'none'} and above it in "
        f"{(outcomes == 'above').sum() or 'none'}."
    )
    if len(missed):
        said += f" It last fell short in {missed.iloc[-1]}"
        said += f", and did so in {(lately == 'below').sum() or 'none'} of the last {len(lately)}."
    return said


def change(fit: Fit) -> str:
    """Say what the new data did to the estimate on which the goal rests."""
    sides = both(fit)
    about = fit.options["previous"]
    last = "the previous analysis"
    if not about["source"]:
        last += " (as worked out again from {}-{})".format(*np.take(about["years"], [0, -1]))
    if is_percentile(fit):
        then, now = (" to ".join(map(number, one["range"])) for one in (about, fit.options))
        return f"The percentile range was {then} in {last}, and is now {now}."
    old, new = (np.quantile(one.draws["s_msy"], [0.05, 0.5, 0.95]) for one in sides.values())
    said = f"Since {last}, S_MSY has gone from {number(old[1])} to {number(new[1])}"
    if not (old[1] and new[1]):
        return f"{said}; it is 0 for a stock that cannot replace itself."
    moved = new[1] / old[1] - 1
    width = (new[2] - new[0]) / (old[2] - old[0]) - 1
    spread = "about as wide as before"
    if abs(width) >= _LITTLE:
        spread = f"{abs(width):.0%} {'wider' if width > 0 else 'narrower'}"
    return (
        f"{said} ({'up' if moved > 0 else 'down'} {percent(abs(moved))}). That is "
        f"{'within' if old[0] <= new[1] <= old[2] else 'outside'} the previous 90% interval, and "
        f"the new interval is {spread}."
    )


def judged(row: pd.Series, s_msy: float) -> str:
    """Give the verdict on a goal in one analysis: it does its job, does part, or fails."""
    poor = np.fmin(row["share_of_msy_lower"], row["share_of_msy_upper"]) < LEAST_SHARE
    flawed = poor or row["overfishing_90_lower"] > MOST_OVERFISHING
    if np.isnan(row["upper"]):
        return "fails" if poor else "part" if flawed else "does"
    return "fails" if not row["lower"] <= s_msy <= row["upper"] else "part" if flawed else "does"


def current_goal_verdict(fit: Fit) -> str:
    """Say whether the current goal does its job, and why."""
    goal = current_goal(fit)
    if goal is None:
        return "The current goal was not judged. To judge it, give the past goals with --history."
    if is_percentile(fit) and not is_recommended(fit):
        return f"Percentiles cannot say whether the current goal, {goal}, does its job."
    if is_percentile(fit):
        return _against_percentiles(goal, *fit.options["range"])
    no_goal = advise(fit).no_goal
    if no_goal is not None:
        if no_goal.no_surplus:
            return f"The current goal is {goal}, but no goal can sustain a yield from this stock."
        return f"These data cannot say whether the current goal, {goal}, does its job."
    rows = goals_compared(fit).query("goal == 'current'").set_index("analysis")
    s_msy = {side: float(np.median(one.draws["s_msy"])) for side, one in both(fit).items()}
    found = {side: judged(row, s_msy[str(side)]) for side, row in rows.iterrows()}
    now = found["updated"]
    before = found.get("previous")
    row = rows.iloc[-1]
    words = {
        "does": "still does its job" if before == "does" else "does its job",
        "part": "does its job only in part",
        "fails": "no longer does its job" if before in ("does", "part") else "does not do its job",
    }[now] + ", in either analysis" * (before == now != "does")
    best = s_msy["updated"]
    place = "below" if best < goal.lower else "above" if best > np.fmax(*goal) else "within"
    shares = " and ".join(
        f"{row[f'share_of_msy_{end}']:.0%} of the maximum at the {end} bound"
        for end in ("lower", "upper")
        if np.isfinite(row[end])
    )
    return (
        f"The current goal, {goal}, {words}: S_MSY lies {place} "
        f"{'its bound' if np.isnan(goal.upper) else 'it'}, and the likely yield is {shares}. At "
        f"{count(goal.lower)}, the probability of overfishing is "
        f"{percent(row['overfishing_90_lower'])}."
    )


def _against_percentiles(goal: Goal, lower: float, upper: float) -> str:
    gaps = {"lower": goal.lower / lower - 1, "upper": goal.upper / upper - 1}
    apart = [
        f"its {end} bound is {abs(gap):.0%} {'higher' if gap > 0 else 'lower'}"
        for end, gap in gaps.items()
        if abs(gap) >= _LITTLE
    ]
    if not apart:
        return f"The current goal, {goal}, agrees with the percentile range to within 10%."
    return f"The current goal, {goal}, differs from the percentile range: {' and '.join(apart)}."
