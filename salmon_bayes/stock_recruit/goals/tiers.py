"""The percentile tiers of Clark et al. (2014)."""

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.arrays import unit_free
from salmon_bayes.inference.diagnostics import verdict
from salmon_bayes.inference.fit import Fit, assemble
from salmon_bayes.io.broods.notes.cautions import LOW_CONTRAST
from salmon_bayes.report.text import percent
from salmon_bayes.stock_recruit.data import FEWEST_BROODS, name_of
from salmon_bayes.stock_recruit.options import GoalOptions

HIGH_CONTRAST = 8
MOST_HARVEST_RATE = 0.4
RESAMPLES = 4000
TIERS = {
    (20, 60): "Contrast over 8, and high error in the counts",
    (15, 65): "Contrast over 8, and low error in the counts",
    (5, 65): "Contrast of 8 or less",
    (25, 75): "A fallback for a harvest rate of 40% or more, where the method does not hold",
}


def tier(contrast: float, measurement_error: str) -> tuple[int, int]:
    """The two percentiles that bound the goal."""
    if contrast <= HIGH_CONTRAST:
        return 5, 65
    return (20, 60) if measurement_error == "high" else (15, 65)


def advice_against(fit: Fit) -> str:
    """Say why Clark et al. advise against percentiles for this stock, if they do."""
    options = fit.options
    rates = [check.value for check in fit.diagnostics if check.name == "harvest_rate"]
    if options["contrast"] < LOW_CONTRAST and options["measurement_error"] != "low":
        assumed = " is assumed to be" if options["measurement_error"] is None else " is"
        shown = min(round(options["contrast"], 1), LOW_CONTRAST - 0.1)
        return (
            f"the largest escapement is only {shown:g} times the smallest, and error in the counts"
            f"{assumed} high, so most of their spread may be error"
        )
    if rates and (rates[0] or 0) >= MOST_HARVEST_RATE and options["percentiles"] != [25, 75]:
        return f"{percent(rates[0] or 0)} of the run is harvested, and the method needs under 40%"
    return ""


def is_recommended(fit: Fit) -> bool:
    """Whether the range is advised: by the tiers' own rules, or by the analyst's choice."""
    return bool(fit.options.get("own_percentiles")) or not advice_against(fit)


def take_percentiles(
    data: xr.Dataset, goal: GoalOptions, own: tuple[int, int] | None, seed: int
) -> Fit:
    """Take the user's `own` percentiles, or the tier's, with a bootstrap of each."""
    counts = np.sort(data["escapement"].dropna("year").values)
    if counts.size < FEWEST_BROODS:
        raise InputError(
            f"{name_of(data)} has too few escapements: {counts.size}, where at least "
            f"{FEWEST_BROODS} are needed. Add years of data."
        )
    contrast = float(unit_free(counts[-1] / counts[0]))
    levels = own or tier(contrast, goal.measurement_error or "high")
    reached = np.random.default_rng(seed).dirichlet(np.ones(counts.size), RESAMPLES).cumsum(axis=1)
    draws = {
        end: (
            ("chain", "draw"),
            counts[(reached < level / 100).sum(1)][None],
            data["escapement"].attrs,
        )
        for end, level in zip(("lower", "upper"), levels, strict=True)
    }
    posterior = xr.Dataset(draws, {"chain": [0], "draw": np.arange(RESAMPLES)})
    found = {"range": np.percentile(counts, levels), "percentiles": levels, "contrast": contrast}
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
        advice = (
            "The percentile method holds only under 40%. Fit a stock-recruit curve instead; or, "
            "failing that, use --percentiles 25-75."
        )
        checks.append(verdict("harvest_rate", rate < MOST_HARVEST_RATE, finding, advice, rate))
    return assemble(
        xr.DataTree.from_dict({"posterior": posterior}),
        data,
        title=str(data["stock"].item()),
        analysis="escapement-goal",
        quantities=draws,
        options=goal.model_dump()
        | found
        | {"method": "percentile", "own_percentiles": bool(own), "seed": seed},
        checks=checks,
    )
