"""A goal from escapements alone: the percentile tiers of Clark et al. (2014)."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.diagnostics import verdict
from salmon_bayes.inference.fit import Fit, assemble
from salmon_bayes.inference.settings import settled
from salmon_bayes.io.broods import read_brood_table
from salmon_bayes.options import check_options
from salmon_bayes.report.blocks import Document, Figure, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import count, number, percent
from salmon_bayes.stock_recruit import plots
from salmon_bayes.stock_recruit.data import (
    FEWEST_BROODS,
    name_of,
    spawner_units,
    stock_of,
)
from salmon_bayes.stock_recruit.options import GoalOptions

HIGH_CONTRAST = 8
MOST_HARVEST_RATE = 0.4
_RESAMPLES = 4000


def tier(contrast: float, measurement_error: str) -> tuple[int, int]:
    """Give the two percentiles that bound the goal."""
    if contrast <= HIGH_CONTRAST:
        return 5, 65
    return (20, 60) if measurement_error == "high" else (15, 65)


def percentile_goal(
    escapements: Any,
    *,
    measurement_error: str | None = None,
    proposed: Any = None,
    seed: int | None = None,
) -> Fit:
    """Set a goal at percentiles of past escapements, for a stock with no recruits.

    Parameters
    ----------
    escapements
        A Dataset from `read_brood_table`, or anything that it reads.
    measurement_error : {"high", "low"}, optional
        High for aerial and foot surveys, low for weirs and towers. By default assumed high.
    proposed
        A range to set against the escapements, as `(400, 900)`, or a list of them.
    seed
        For the Bayesian bootstrap, which shows how well the percentiles are known.

    Returns
    -------
    Fit
        With the goal in `options["range"]`, and bootstrap draws of `lower` and `upper`.
    """
    goal = check_options(
        GoalOptions, {"measurement_error": measurement_error, "proposed": proposed}
    )
    data = read_brood_table(escapements)
    counts = np.sort(data["escapement"].dropna("year").values)
    if counts.size < FEWEST_BROODS:
        raise InputError(
            f"{name_of(data)} has too few escapements: {counts.size}, where at least "
            f"{FEWEST_BROODS} are needed. Add years of data."
        )
    contrast = counts[-1] / counts[0]
    levels = tier(contrast, goal.measurement_error or "high")
    seed = settled(seed)
    reached = np.random.default_rng(seed).dirichlet(np.ones(counts.size), _RESAMPLES).cumsum(axis=1)
    draws = {
        end: (
            ("chain", "draw"),
            counts[(reached < level / 100).sum(1)][None],
            data["escapement"].attrs,
        )
        for end, level in zip(("lower", "upper"), levels, strict=True)
    }
    posterior = xr.Dataset(draws, {"chain": [0], "draw": np.arange(_RESAMPLES)})
    found = {"range": np.percentile(counts, levels), "percentiles": levels, "contrast": contrast}
    fit = assemble(
        xr.DataTree.from_dict({"posterior": posterior}),
        data,
        title=str(data["stock"].item()),
        analysis="escapement-goal",
        quantities=draws,
        options=goal.model_dump() | found | {"method": "percentile", "seed": seed},
    )
    checks = [
        verdict(
            "series_length",
            counts.size >= 10,
            f"There are {counts.size} escapements.",
            "Percentiles of fewer than 10 are poorly known. Treat the goal as provisional.",
        )
    ]
    if "run" in data and np.isfinite(rate := float((1 - data["escapement"] / data["run"]).mean())):
        finding = f"The average harvest rate is {percent(rate)}."
        advice = "The percentile method holds only under 40%. Fit a stock-recruit curve instead."
        checks.append(verdict("harvest_rate", rate < MOST_HARVEST_RATE, finding, advice, rate))
    return fit.extended(checks=checks)


def report(fit: Fit) -> Document:
    """Describe a goal from the percentile method."""
    options, counts = fit.options, fit.data["escapement"].dropna("year")
    (lower, upper), (first, last) = options["range"], options["percentiles"]
    rows = [("percentile", lower, upper), *(("proposed", *ends) for ends in options["proposed"])]
    goals = pd.DataFrame(rows, columns=["rule", "lower", "upper"])
    goals.insert(1, "recommended", goals.index == 0)
    goals["share_below"] = [float((counts < end).mean()) for end in goals["lower"]]
    goals["share_above"] = [float((counts > end).mean()) for end in goals["upper"]]
    notices = ["The percentile method assumes a harvest rate under 40%. It says nothing of yield."]
    if options["measurement_error"] is None and options["contrast"] > HIGH_CONTRAST:
        notices.append(
            "Measurement error is assumed high, as in aerial or foot surveys. For a weir or a "
            "tower, use --measurement-error low."
        )
    which = f"the {first}th to {last}th percentiles of {counts.size} escapements"
    span = f"{counts['year'].values[0]}-{counts['year'].values[-1]}"
    headings = {"rule": "Range", "lower": "Lower", "upper": "Upper"}
    headings |= {"share_below": "Years below", "share_above": "Years above"}
    return compose(
        fit,
        title=f"Escapement goal: {stock_of(fit)}",
        answer=f"The recommended escapement goal for {stock_of(fit)} is {number(lower)} to "
        f"{number(upper)} {spawner_units(fit.data)}: {which}, of which the largest is "
        f"{count(round(options['contrast'], 1))} times the smallest.",
        notices=notices,
        lead=[
            Figure(
                "escapements",
                partial(plots.escapements, fit, (lower, upper)),
                "Escapements against the recommended range.",
            ),
            Table(
                "goals",
                goals,
                "Goal ranges, and the share of past escapements outside each.",
                headings,
                dict.fromkeys(("share_below", "share_above"), percent),
            ),
        ],
        methods=f"The goal was set at {which} ({span}), following the tiers of Clark et al. "
        "(2014), with linear interpolation between ranks. The uncertainty of each percentile "
        f"comes from {_RESAMPLES:,} draws of the Bayesian bootstrap (seed {options['seed']}).",
    )
