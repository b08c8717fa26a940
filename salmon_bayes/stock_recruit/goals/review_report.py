"""The parts that a review adds to a goal's report: history, old against new, and targets."""

from functools import partial

import numpy as np
import pandas as pd

from salmon_bayes.errors import some
from salmon_bayes.inference.fit import Fit
from salmon_bayes.report.blocks import Block, Figure, Notice, Section, Table
from salmon_bayes.report.text import count, counted, number, percent
from salmon_bayes.stock_recruit.curves import RICKER
from salmon_bayes.stock_recruit.data import is_percentile, spawner_units, units_of
from salmon_bayes.stock_recruit.goals import history, review_plots, targets, verdict
from salmon_bayes.stock_recruit.goals.options import parse_target
from salmon_bayes.stock_recruit.goals.previous import both, review_table
from salmon_bayes.stock_recruit.goals.ranges import LEAST_SHARE, chance_headings, options_of

_HORIZONS = {"long_term": "In the long term", "annual": "From one brood"}
_BOUNDS = {"lower": "Lower", "upper": "Upper"}


def _has(fit: Fit) -> tuple[bool, bool]:
    return history.GROUP in fit.tree.children, "previous" in fit.options


def answer(fit: Fit) -> list[str]:
    """The review's paragraphs: its verdict, and then what changed. Either may be empty."""
    goals, earlier = _has(fit)
    if goals and history.current_goal(fit) is None:
        judged = "The history gives no goal that still holds."
    else:
        judged = verdict.current_goal_verdict(fit) if goals or earlier else ""
    return [
        f"{judged} {verdict.performance(fit) if goals else ''}".strip(),
        verdict.change(fit) if earlier else "",
    ]


def sections(fit: Fit) -> list[Section]:
    """A section for each part of the review that was asked for."""
    goals, earlier = _has(fit)
    found = [_history(fit)] if goals and "escapement" in fit.data else []
    found += [_estimates(fit)] if earlier else []
    if (earlier or history.current_goal(fit)) and not is_percentile(fit):
        found.append(_goals(fit))
    return found + ([_targets(fit)] if fit.options.get("targets") else [])


def _history(fit: Fit) -> Section:
    table = history.goal_history(fit)
    every = history.by_year(fit)
    units = spawner_units(fit.data)
    goals = history.goals_of(fit)
    for outcome in ("below", "within", "above"):
        years = table["year"][table["outcome"] == outcome]
        goals[outcome] = [
            int(years.between(*span).sum()) for span in goals[["first", "last"]].values
        ]
    goals["last"] = goals["last"].astype("Int64").mask(goals["last"] == history.OPEN)
    uncounted = every["year"][every["escapement"].isna() & every["lower"].notna()]
    outcomes = {"below": "Years below", "within": "Years within", "above": "Years above"}
    return Section(
        "Past goals and escapements",
        [
            "Each year's count is set against the goal that held in that year. A count on a bound "
            "is within the goal, and so is any count that reaches a goal with no upper bound."
            + f" There is no count for {some(uncounted, 20)}."
            * bool(len(uncounted)),
            Figure("history", partial(review_plots.history, fit), "Escapements and past goals."),
            Table(
                "past_goals",
                goals.rename(columns={"first": "first_year", "last": "last_year"}),
                f"Each goal ({units}), and how the escapements of its years stood against it.",
                {"first_year": "From", "last_year": "To"} | _BOUNDS | outcomes,
                dict.fromkeys(_BOUNDS, count),
            ),
            Table(
                "history",
                table,
                f"Each year's escapement and goal ({units}).",
                {"year": "Year", "escapement": "Escapement"} | _BOUNDS | {"outcome": "Outcome"},
                {"escapement": counted} | dict.fromkeys(_BOUNDS, count),
            ),
        ],
    )


def _what_it_was(fit: Fit) -> str:
    about = fit.options["previous"]
    kind = "years" if is_percentile(fit) else "broods"
    span = f"{kind} {years[0]}-{years[-1]}" if (years := about["years"]) else ""
    if not about["source"]:
        return (
            f"The previous analysis is not the original one. It is the present method, applied "
            f"again to {span} alone, so it shows only what the other {kind} add."
        ) + " The runs in which those broods returned are part of them." * ("run" in fit.posterior)
    said = f"The previous analysis was read from {about['source']}{f', of {span}' * bool(span)}."
    differences = [
        f"{key.replace('_', '-')} ({about[key]} then, and {fit.options[key]} now)"
        for key in ("curve", "errors", "state_space", "percentiles")
        if key in about and about[key] != fit.options.get(key, about[key])
    ]
    differs = f" It differs in {' and '.join(differences)}, so not all the change is due to data."
    return said + differs.replace("True", "yes").replace("False", "no") * bool(differences)


def _estimates(fit: Fit) -> Section:
    headings = {"quantity": "Quantity", "analysis": "Analysis", "q50": "Median", "q5": "5%"}
    caption = (
        f"Previous and updated estimates, with 90% intervals; counts are in {units_of(fit.data)}. "
        "The coefficient of variation (CV) is the SD divided by the median."
    )
    if not is_percentile(fit):
        caption += (
            " For reference points in fish, it is that of a lognormal with the same interval."
        )
    blocks: list[Block] = [
        _what_it_was(fit),
        Table(
            "review",
            review_table(fit),
            caption,
            headings | {"q95": "95%", "cv": "CV"},
            {"cv": "{:.2f}".format},
        ),
    ]
    sides = [one.curves for one in both(fit).values() if one.curves and one.curves.kind == RICKER]
    if len(sides) == 2:
        then, now = (
            number(np.median(np.maximum(c.ln_alpha, 0) / c.beta * (0.5 - 0.07 * c.ln_alpha)))
            for c in sides
        )
        if max(np.median(c.ln_alpha) for c in sides) < 3:  # Where the approximation holds.
            blocks.append(
                "S_MSY is exact here. Many agency reports use the approximation of Hilborn (1985), "
                f"which gives {then} for the previous analysis and {now} for the updated one."
            )
    return Section("The previous analysis", blocks)


def _goals(fit: Fit) -> Section:
    headings = chance_headings(options_of(fit).level)
    chances = {name: text for name, text in headings.items() if not name.endswith("_mean")}
    goals = verdict.goals_in_view(fit)
    return Section(
        "What each goal achieves",
        [
            "This report says that a goal does its job if it holds the median S_MSY, if "
            "overfishing is less likely than not at its lower bound, and if the likely yield at "
            f"both bounds is at least {LEAST_SHARE:.0%} of the maximum. A goal with no "
            "upper bound is judged at its lower one. A goal may have other aims, which this does "
            "not weigh.",
            Figure(
                "review_profiles",
                partial(review_plots.old_and_new, fit),
                "The probability of a yield near the maximum."
                + "".join(
                    f" The points give the chance of 90% of MSY at the bounds of the {name} goal."
                    for name, _ in goals[:1]
                ),
            ),
            Table(
                "goals_compared",
                verdict.goals_compared(fit),
                f"Each goal ({spawner_units(fit.data)}), and its probabilities in each analysis.",
                {"goal": "Goal", "analysis": "Analysis"} | _BOUNDS | chances if goals else {},
                {"goal": verdict.goal_labels(fit).get}
                | dict.fromkeys(_BOUNDS, count)
                | dict.fromkeys(chances, percent),
            ),
        ],
    )


def _outcome(fit: Fit, row: pd.Series, probability: float) -> Block:
    aim = parse_target(row["target"]).in_words(units_of(fit.data))
    if not row["best_chance"]:
        return Notice(
            "care",
            f"No draw reaches {aim} in the long term, at any escapement shown. The target is "
            "beyond this stock, or is in other units.",
        )
    if np.isnan(row["lower"]):
        return (
            f"No escapement gives {aim} in the long term with a probability of "
            f"{percent(probability)}. The best is {percent(row['best_chance'])}, at "
            f"{count(row['best_spawners'])}."
        )
    goal = history.Goal(row["lower"], np.nan if np.isinf(row["upper"]) else row["upper"])
    beyond = ", as far as the figure goes" * bool(np.isnan(goal.upper))
    return (
        f"Escapements of {goal}{beyond} give {aim} in the long term, with a "
        f"probability of at least {percent(probability)}."
    )


def _targets(fit: Fit) -> Section:
    profiles = targets.target_profiles(fit)
    probability = options_of(fit).probability
    ranges = targets.target_ranges(profiles, probability)
    goals = verdict.goals_in_view(fit)
    scores = [
        {"target": text, "goal": name, "lower": goal.lower, "upper": goal.upper}
        | targets.chances(fit, parse_target(text), np.linspace(goal.lower, np.fmax(*goal), 21))
        .mean()
        .to_dict()
        for text in fit.options["targets"]
        for name, goal in goals
    ]
    bounds = dict.fromkeys((*_BOUNDS, "best_spawners"), count)
    best = {"best_chance": "Best chance", "best_spawners": "At"}
    return Section(
        "Targets",
        [
            "In the long term, a target is reached if the curve reaches it. One brood has its own "
            "luck too, so it can miss a target that the curve reaches, or reach one that the "
            "curve misses.",
            *(
                _outcome(fit, row, probability)
                for _, row in ranges[ranges["horizon"] == "long_term"].iterrows()
            ),
            Figure(
                "targets",
                partial(review_plots.targets, fit),
                "The probability that each escapement reaches each target.",
            ),
            Table(
                "target_ranges",
                ranges,
                f"The escapements ({spawner_units(fit.data)}) that reach each target with a "
                f"probability of at least {percent(probability)} (--probability).",
                {"target": "Target", "horizon": "When"} | _BOUNDS | best,
                {"horizon": _HORIZONS.__getitem__, "best_chance": percent} | bounds,
            ),
            Table(
                "target_goals",
                pd.DataFrame(scores, columns=["target", "goal", *_BOUNDS, *_HORIZONS]),
                "The chance of each target, averaged over evenly spaced escapements in each goal. "
                "A goal with no upper bound is scored at its lower one.",
                {"target": "Target", "goal": "Goal"} | _BOUNDS | _HORIZONS if goals else {},
                {"goal": verdict.goal_labels(fit).get} | bounds | dict.fromkeys(_HORIZONS, percent),
            ),
            Table("targets", profiles, "The chance of each target at each escapement.", {}),
        ],
    )


def methods(fit: Fit) -> str:
    """Add the review to a methods paragraph."""
    said = [_what_it_was(fit), "The two are compared by 90% intervals."] if _has(fit)[1] else []
    if fit.options.get("targets"):
        said.append(
            "The chance that one brood reaches a target adds lognormal error, of SD σ/√(1 − φ²), "
            "to the median curve."
        )
    return " ".join(said)
