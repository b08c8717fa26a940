"""The three curves on one stock: their goals, their LOO weights, and over-escapement."""

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.inference.comparison import compare
from salmon_bayes.inference.diagnostics import further_fits
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inference.summary import flat
from salmon_bayes.stock_recruit.curves import BUILT_IN, FAMILY, SCHNUTE_KRONLUND, Curve
from salmon_bayes.stock_recruit.data import prepare
from salmon_bayes.stock_recruit.fitting import fit_stock
from salmon_bayes.stock_recruit.goals.profiles import profiles_of, round_steps
from salmon_bayes.stock_recruit.goals.ranges import EGGERS, implications
from salmon_bayes.stock_recruit.options import GoalOptions, ModelOptions
from salmon_bayes.stock_recruit.priors import curve_parameters
from salmon_bayes.stock_recruit.reference_points import curve_of, curves_of
from salmon_bayes.stock_recruit.terms import LAGS

GROUP = "curve_comparison"


def label_of(fit: Fit, name: str) -> str:
    """Give the label of one of the curves that a fit compares."""
    return (BUILT_IN.get(name) or curve_of(fit)).label


def priors_for(prior: Overrides, options: ModelOptions) -> Overrides:
    """Leave out those of the user's priors that only the other curves have a parameter for."""

    def names(curve: Curve) -> set[str]:
        one = options.model_copy(update={"curve": curve})
        return {parameter.name for parameter in curve_parameters(one, 1, 1, "", False)}

    absent = set().union(*map(names, FAMILY.values())) - names(options.curve)
    return {name: value for name, value in prior.items() if name not in absent}


def with_comparison(
    data: xr.Dataset, options: ModelOptions, goal: GoalOptions, prior: Overrides, sampler: Sampler
) -> Fit:
    """Fit the built-in curves too, and return the chosen one with the comparison as a group."""
    fits = {}
    shape = {*(parameter.name for parameter in options.curve.shape), *LAGS}
    if options.curve.terms and options.curve.terms.beta_power != 1:
        shape.add("beta")
    data = prepare(data, options)  # Larkin's curve leaves out broods, and so must the others.
    for name, curve in (FAMILY | {options.curve.name: options.curve}).items():
        one = options.model_copy(update={"curve": curve})
        shared = {k: v for k, v in prior.items() if curve == options.curve or k not in shape}
        fits[name] = fit_stock(data, one, goal, priors_for(shared, one), sampler)
    table = pd.DataFrame({"weight": np.nan}, index=list(fits))
    if not options.state_space:
        table = compare(fits).set_index("model").loc[list(fits)]
    table = table.join(pd.DataFrame(map(_implications, fits.values()), index=table.index))
    largest = float(data["escapement"].max())
    spawners = round_steps(largest, 100)
    curves = [curves_of(fit) for fit in fits.values()]
    family = fits[SCHNUTE_KRONLUND.name]
    group = xr.Dataset(
        {name: ("curve", values.to_numpy()) for name, values in table.items()},
        {"curve": list(fits), "spawners": spawners},
    ).assign(
        recruits=(("curve", "spawners"), [np.median(c.on_grid(spawners), 0) for c in curves]),
        optimal_yield_90=(
            ("curve", "spawners"),
            [profiles_of(c, spawners)["optimal_yield_90"] for c in curves],
        ),
        gamma=("sample", flat(family.posterior["gamma"])),
        decline_seen=np.mean(flat(family.posterior["s_max"]) < largest),
    )
    group.attrs["goal_rule"] = "eggers"
    failed = [curve_of(fit).label for fit in fits.values() if not fit.diagnostics.ok]
    check = further_fits(failed)
    return fits[options.curve.name].extended(groups={GROUP: group}, checks=[check])


def _implications(fit: Fit) -> dict[str, float | bool]:
    doubts = {check.name for check in fit.diagnostics.with_status("warn")}
    return implications(fit) | {
        "priors_decide": bool(doubts & {"prior_bounds", "prior_sensitivity"})
    }


def comparison_table(fit: Fit) -> pd.DataFrame:
    """The table of curves.csv from a fit made with `compare=True`."""
    group = fit.tree[GROUP].to_dataset()
    table = group.drop_dims(["spawners", "sample"]).drop_vars("decline_seen").to_pandas()
    if "goal_rule" not in group.attrs:  # Format 1 kept ranges by a rule that is no longer used.
        for end, share in zip(("goal_lower", "goal_upper"), EGGERS, strict=True):
            table[end] = [float(f"{share * s_msy:.2e}") or np.nan for s_msy in table["s_msy_q50"]]
    return table.reset_index()
