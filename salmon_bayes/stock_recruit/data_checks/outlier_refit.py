"""Broods that look mistaken or are assumed, and the goal that the others give."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.diagnostics import verdict
from salmon_bayes.inference.fit import Fit, converged
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.io.broods.notes.entry_errors import (
    LEAST_SUPPLY,
    STRONG_SHORTFALL,
    describe,
    find_entry_errors,
    listed,
    shortfall,
)
from salmon_bayes.report.text import count, number
from salmon_bayes.stock_recruit.data import broods_fitted
from salmon_bayes.stock_recruit.design import parameters_for
from salmon_bayes.stock_recruit.fitting import fit_stock
from salmon_bayes.stock_recruit.goals.ranges import OUTLIER_REFITS, advise, implications
from salmon_bayes.stock_recruit.habitat import SIZES, parameter_for
from salmon_bayes.stock_recruit.options import GoalOptions, ModelOptions

_MATTERS = 1.15
_UNFITTED: dict[str, Any] = dict.fromkeys(("goal_lower", "goal_upper", "s_msy_q50"), np.nan)


class _Doubt(NamedTuple):
    finding: str
    change: str
    """What was done about it, as the start of a sentence."""
    data: xr.Dataset
    warn: Literal["always", "if it moves the goal", "never"] = "always"


def with_outlier_refits(
    fit: Fit, options: ModelOptions, goal: GoalOptions, prior: Overrides, sampler: Sampler
) -> Fit:
    """Add the check `plausible_counts`, and a further fit for each doubt that it raises."""
    broods = broods_fitted(fit)
    if not broods.sizes.get("brood_year"):
        return fit
    rows = []
    weak = []
    for doubt in _doubts(broods):
        row = None if doubt.warn == "never" else _refit(fit, doubt, options, goal, prior, sampler)
        if row and (doubt.warn == "always" or row["matters"]):
            rows.append(row)
        else:
            weak.append(doubt.finding)
    findings = [row["finding"] for row in rows]
    if weak:
        findings.append(f"On weak evidence, such as many real stocks give: {' '.join(weak)}")
    check = verdict(
        "plausible_counts",
        not rows,
        " ".join(findings[: len(rows) or None])
        or "No count looks mistyped by a digit or a unit, and no two columns look swapped.",
        "Check these counts for a mistake against their source. Real broods can be this extreme, "
        "so keep those that are right; correct the others, or empty their cells.",
    )
    rows += [_UNFITTED | {"change": "", "matters": False, "finding": finding} for finding in weak]
    return fit.extended(checks=[check], groups={OUTLIER_REFITS: pd.DataFrame(rows)} if rows else {})


def _doubts(data: xr.Dataset) -> Iterator[_Doubt]:
    def without(years: Any) -> tuple[str, xr.Dataset]:
        rest = data.drop_sel(brood_year=list(years))
        return f"Without {'that brood' if len(years) == 1 else 'those broods'}", rest

    counted = data
    if "recruits_assumed" in data:
        assumed = data["brood_year"].values[data["recruits_assumed"].values > 0]
        change, counted = without(assumed)
        yield _Doubt(
            f"The recruits of {listed(assumed)} are assumed, in place of 0.", change, counted
        )
    years, spawners, recruits = (counted[n].values for n in ("brood_year", "spawners", "recruits"))
    errors = find_entry_errors(years, spawners, recruits)
    suspect = sorted({year for error in errors for year in error.years})
    sound = ~np.isin(years, suspect)
    supply = shortfall(years[sound], spawners[sound], recruits[sound])
    if supply < LEAST_SUPPLY and data.attrs["layout"] == "brood":
        yield _Doubt(
            f"The recruits are only {number(100 * supply, 2)}% of the spawners of a generation "
            "later, who should be among them. The two columns may be swapped, or the recruits may "
            "leave out fish that spawn, such as the escapement or hatchery strays.",
            "With the columns swapped",
            data.assign(spawners=data["recruits"], recruits=data["spawners"]),
            "always" if supply < STRONG_SHORTFALL else "never",
        )
    notable = [error for error in errors if error.strong or error.beyond_all_others]
    if notable:
        broods = sorted({year for error in notable for year in error.years})
        change, rest = without(broods)
        strong = any(error.strong for error in notable)
        yield _Doubt(
            describe(notable, data), change, rest, "always" if strong else "if it moves the goal"
        )
    others = [error for error in errors if error not in notable]
    if others:
        yield _Doubt(describe(others, data), "", data, "never")


def _refit(
    fit: Fit,
    doubt: _Doubt,
    options: ModelOptions,
    goal: GoalOptions,
    prior: Overrides,
    sampler: Sampler,
) -> dict[str, Any]:
    """One row of second_look.csv."""
    change = doubt.change
    same = {"shift_year": fit.options["shift_year"]}
    if "run" in fit.posterior:  # No brood can be taken out of the age-structured model.
        options = options.model_copy(update={"state_space": False})
        change = f"{change}, and by regression"
        names = {parameter.name for parameter in parameters_for(doubt.data, options, "")}
        prior = {
            name: one for name, one in prior.items() if parameter_for(name) in {*names, *SIZES}
        }
    row = {"change": change, **_UNFITTED}
    try:
        other = fit_stock(doubt.data, options.model_copy(update=same), goal, prior, sampler)
    except InputError:
        said = f"{doubt.finding} {change}, too few are left to fit this model."
        return row | {"matters": True, "finding": said}
    row |= {name: value for name, value in implications(other).items() if name in row}
    ours = advise(fit).by_rule
    theirs = advise(other).by_rule
    outcome = "the data set no goal"
    matters = (ours is None) != (theirs is None)
    if theirs is not None:
        outcome = f"the goal would be {count(theirs['lower'])} to {count(theirs['upper'])}"
        if ours is not None:
            matters = abs(np.log(theirs["lower"] / ours["lower"])) > np.log(_MATTERS)
    unsure = "" if converged(other) else ", though that fit failed a convergence check"
    return row | {
        "matters": bool(matters),
        "finding": f"{doubt.finding} {change}, {outcome}{unsure}.",
    }
