"""Broods that look mistaken or are assumed, and the goal that the others give."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.diagnostics import verdict
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.report.text import count, number
from salmon_bayes.stock_recruit.design import parameters_for
from salmon_bayes.stock_recruit.fitting import fit_stock
from salmon_bayes.stock_recruit.goals.ranges import SECOND_LOOK, advise, implications
from salmon_bayes.stock_recruit.habitat import SIZES, parameter_for
from salmon_bayes.stock_recruit.options import GoalOptions, ModelOptions
from salmon_bayes.stock_recruit.slips import LEAST_SUPPLY, Slip, find_slips, shortfall

_MATTERS = 1.15


class _Doubt(NamedTuple):
    finding: str
    change: str
    """What was done about it, as the start of a sentence."""
    data: xr.Dataset


def with_second_look(
    fit: Fit, options: ModelOptions, goal: GoalOptions, prior: Overrides, sampler: Sampler
) -> Fit:
    """Add the check `plausible_counts`, and a further fit for each doubt that it raises."""
    if not fit.data.sizes.get("brood_year"):
        return fit
    rows = [_refit(fit, doubt, options, goal, prior, sampler) for doubt in _doubts(fit.data)]
    check = verdict(
        "plausible_counts",
        not rows,
        " ".join(row["finding"] for row in rows)
        or "No count looks mistyped by a digit or a unit, and no two columns look swapped.",
        "Check these counts for a mistake against their source. Real broods can be this extreme, "
        "so keep those that are right; correct the others, or empty their cells.",
    )
    return fit.extended(checks=[check], groups={SECOND_LOOK: pd.DataFrame(rows)} if rows else {})


def _listed(years: Any) -> str:
    *first, last = map(str, years)
    return f"{', '.join(first)} and {last}" if first else last


def _describe(slips: list[Slip], data: xr.Dataset) -> str:
    """Give a sentence for each kind of slip, with the count of each brood that slipped alone."""
    kinds: dict[tuple[str, int], dict[int, str]] = {}
    for slip in slips:
        named = kinds.setdefault((slip.column, slip.power), {})
        named |= {year: str(year) for year in slip.years}
        if len(slip.years) == 1 and slip.column in data:
            value = float(f"{data[slip.column].sel(brood_year=slip.years[0]).item():.7g}")
            named[slip.years[0]] += f" ({count(value)})"
    return " ".join(
        f"The {column} of brood year{'s' if len(named) > 1 else ''} "
        f"{_listed(named[year] for year in sorted(named))} stand apart, as if "
        f"{10 ** abs(power):,} times too {'large' if power > 0 else 'small'}."
        for (column, power), named in kinds.items()
    )


def _doubts(data: xr.Dataset) -> Iterator[_Doubt]:
    def without(years: Any) -> tuple[str, xr.Dataset]:
        rest = data.drop_sel(brood_year=list(years))
        return f"Without {'that brood' if len(years) == 1 else 'those broods'}", rest

    counted = data
    if "recruits_assumed" in data:
        assumed = data["brood_year"].values[data["recruits_assumed"].values > 0]
        change, counted = without(assumed)
        yield _Doubt(
            f"The recruits of {_listed(assumed)} are assumed, in place of 0.", change, counted
        )
    years, spawners, recruits = (counted[n].values for n in ("brood_year", "spawners", "recruits"))
    slips = find_slips(years, spawners, recruits)
    suspect = sorted({year for slip in slips for year in slip.years})
    sound = ~np.isin(years, suspect)
    supply = shortfall(years[sound], spawners[sound], recruits[sound])
    if supply < LEAST_SUPPLY and data.attrs["layout"] == "brood":
        yield _Doubt(
            f"The recruits are only {number(100 * supply, 2)}% of the spawners of a generation "
            "later, who should be among them. The two columns may be swapped, or the recruits may "
            "leave out fish that spawn, such as the escapement or hatchery strays.",
            "With the columns swapped",
            data.assign(spawners=data["recruits"], recruits=data["spawners"]),
        )
    if slips:
        yield _Doubt(_describe(slips, data), *without(suspect))


def _refit(
    fit: Fit,
    doubt: _Doubt,
    options: ModelOptions,
    goal: GoalOptions,
    prior: Overrides,
    sampler: Sampler,
) -> dict[str, Any]:
    """Give one row of second_look.csv."""
    change, same = doubt.change, {"shift_year": fit.options["shift_year"]}
    if "run" in fit.posterior:  # No brood can be taken out of the age-structured model.
        options, change = (
            options.model_copy(update={"state_space": False}),
            f"{change}, and by regression",
        )
        names = {parameter.name for parameter in parameters_for(doubt.data, options, "")}
        prior = {
            name: one for name, one in prior.items() if parameter_for(name) in {*names, *SIZES}
        }
    row = {"change": change, "goal_lower": np.nan, "goal_upper": np.nan, "s_msy_q50": np.nan}
    try:
        other = fit_stock(doubt.data, options.model_copy(update=same), goal, prior, sampler)
    except InputError:
        said = f"{doubt.finding} {change}, too few are left to fit this model."
        return row | {"matters": True, "finding": said}
    row |= {name: value for name, value in implications(other).items() if name in row}
    ours, theirs = advise(fit).recommended, advise(other).recommended
    outcome, matters = "the data set no goal", (ours is None) != (theirs is None)
    if theirs is not None:
        outcome = f"the goal would be {count(theirs['lower'])} to {count(theirs['upper'])}"
        if ours is not None:
            matters = abs(np.log(theirs["lower"] / ours["lower"])) > np.log(_MATTERS)
    unsure = "" if other.diagnostics.ok else ", though that fit failed a convergence check"
    return row | {
        "matters": bool(matters),
        "finding": f"{doubt.finding} {change}, {outcome}{unsure}.",
    }
