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
from salmon_bayes.stock_recruit.curves import NAMES
from salmon_bayes.stock_recruit.fitting import fit_stock
from salmon_bayes.stock_recruit.goals import EGGERS, implications
from salmon_bayes.stock_recruit.options import GoalOptions, ModelOptions
from salmon_bayes.stock_recruit.profiles import profiles_of, round_steps
from salmon_bayes.stock_recruit.reference_points import curves_of

GROUP = "curve_comparison"


def priors_for(prior: Overrides, curve: str, options: ModelOptions) -> Overrides:
    """Keep those of the user's priors that this curve has a parameter for."""
    angled = (options.priors, curve) == ("goodman", "beverton-holt")
    absent = {"ln_alpha", "beta"} if angled else {"theta", "r_sat"}
    absent |= set() if curve == "schnute-kronlund" else {"gamma"}
    return {name: value for name, value in prior.items() if name not in absent}


def with_comparison(
    data: xr.Dataset, options: ModelOptions, goal: GoalOptions, prior: Overrides, sampler: Sampler
) -> Fit:
    """Fit all three curves, and return the chosen one with the comparison as a group."""
    fits = {
        curve: fit_stock(
            data,
            options.model_copy(update={"curve": curve}),
            goal,
            priors_for(prior, curve, options),
            sampler,
        )
        for curve in NAMES
    }
    table = pd.DataFrame({"weight": np.nan}, index=list(NAMES))
    if not options.state_space:
        table = compare(fits).set_index("model").loc[list(NAMES)]
    table = table.join(pd.DataFrame(map(_implications, fits.values()), index=table.index))
    largest = float(data["escapement"].max())
    spawners = round_steps(largest, 100)
    curves = [curves_of(fit) for fit in fits.values()]
    shape = fits["schnute-kronlund"]
    group = xr.Dataset(
        {name: ("curve", values.to_numpy()) for name, values in table.items()},
        {"curve": list(NAMES), "spawners": spawners},
    ).assign(
        recruits=(("curve", "spawners"), [np.median(c.on_grid(spawners), 0) for c in curves]),
        optimal_yield_90=(
            ("curve", "spawners"),
            [profiles_of(c, spawners)["optimal_yield_90"] for c in curves],
        ),
        gamma=("sample", flat(shape.posterior["gamma"])),
        decline_seen=np.mean(flat(shape.posterior["s_max"]) < largest),
    )
    group.attrs["goal_rule"] = "eggers"
    failed = [NAMES[curve] for curve, fit in fits.items() if not fit.diagnostics.ok]
    check = further_fits(failed)
    return fits[options.curve].extended(groups={GROUP: group}, checks=[check])


def _implications(fit: Fit) -> dict[str, float | bool]:
    doubts = {check.name for check in fit.diagnostics.with_status("warn")}
    return implications(fit) | {
        "priors_decide": bool(doubts & {"prior_bounds", "curve_determined"})
    }


def comparison_table(fit: Fit) -> pd.DataFrame:
    """Give the table of curves.csv from a fit made with `compare=True`."""
    group = fit.tree[GROUP].to_dataset()
    table = group.drop_dims(["spawners", "sample"]).drop_vars("decline_seen").to_pandas()
    if "goal_rule" not in group.attrs:  # Format 1 kept ranges by a rule that is no longer used.
        for end, share in zip(("goal_lower", "goal_upper"), EGGERS, strict=True):
            table[end] = [float(f"{share * s_msy:.2e}") or np.nan for s_msy in table["s_msy_q50"]]
    return table.reset_index()
