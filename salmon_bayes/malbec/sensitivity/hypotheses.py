"""Hypotheses about density dependence and change over time, compared as in the paper's Table 2."""

from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import choose
from salmon_bayes.inference.parallel import run_all
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.inference.summary import interval
from salmon_bayes.malbec.fitting import SAMPLER, fit
from salmon_bayes.malbec.mode import modes
from salmon_bayes.malbec.model import parameters
from salmon_bayes.malbec.options import FitOptions
from salmon_bayes.malbec.sensitivity.alternatives import priors_for
from salmon_bayes.options import Nuts, keywords

DENSITIES = ("none", "survival", "growth", "both")
_KEYS = ("density", "survival", "capacity")


@keywords
def compare_hypotheses(
    data: xr.Dataset,
    *,
    method: str = "map",
    options: FitOptions,
    priors: Overrides | None = None,
    nuts: Nuts,
) -> pd.DataFrame:
    """Fit the four kinds of density dependence, with and without change over time.

    Each of `survival` and `capacity` that varies is compared with a constant one.

    Parameters
    ----------
    data
        As for `fit`.
    method : {"map", "loo"}
        "map" takes seconds and gives the negative log-likelihood at the mode, which favours the
        model with more parameters. "loo" samples every model and scores it out of sample.
    priors
        As for `fit`.

    Returns
    -------
    pandas.DataFrame
        A row a hypothesis, with `rho` and `gamma`. "map" adds `negative_log_likelihood`; "loo"
        adds intervals, `elpd`, `elpd_diff` from the best, `se_diff` and `converged`.
    """
    choose("method", method, ("map", "loo"))
    full = options.settled(data)
    if not options.script:
        parameters(data, full, priors)
    sampling = nuts.chosen() | {"seed": SAMPLER.updated(nuts).seed}
    variations = dict.fromkeys(
        (survival, capacity)
        for capacity in ("constant", full.capacity)
        for survival in ("constant", full.survival)
    )
    tasks = []
    for variation in variations:
        for density in DENSITIES:
            one = full.model_copy(update=dict(zip(_KEYS, (density, *variation), strict=True)))
            own = {"priors": priors_for(data, one, priors or {}), "script": options.script}
            tasks.append((data, one.model_dump() | own, sampling))
    if method == "map":  # One model serves all four densities.
        rows = [*chain(*run_all(_by_map, [task for task in tasks if task[1]["density"] == "both"]))]
    else:
        rows = run_all(_by_loo, tasks)
    labels = pd.DataFrame([{key: task[1][key] for key in _KEYS} for task in tasks])
    table = labels.join(pd.DataFrame(rows))
    if method == "loo":
        pointwise = np.array(table.pop("pointwise").tolist())
        gaps = pointwise - pointwise[pointwise.sum(axis=1).argmax()]
        table["elpd"] = pointwise.sum(axis=1)
        table["elpd_diff"] = gaps.sum(axis=1)
        table["se_diff"] = np.sqrt(gaps.shape[1] * gaps.var(axis=1))
    return table


def _by_map(task: tuple[xr.Dataset, dict[str, Any], dict[str, Any]]) -> list[dict[str, Any]]:
    data = task[0]
    given = dict(task[1])
    priors = given.pop("priors")
    names = ("rho", "gamma", "negative_log_likelihood")
    found = modes(data, FitOptions(**given), priors, DENSITIES)
    return [{name: float(mode[name]) for name in names} for mode in found]


def _by_loo(task: tuple[xr.Dataset, dict[str, Any], dict[str, Any]]) -> dict[str, Any]:
    result = fit(task[0], log_likelihood=True, **task[1], **task[2])
    row: dict[str, Any] = {}
    for name in ("rho", "gamma"):
        found = interval(result.posterior[name]).iloc[0]
        row |= {name: found["q50"], f"{name}_q2.5": found["q2.5"], f"{name}_q97.5": found["q97.5"]}
    return row | {
        "pointwise": result.loo["elpd"].to_numpy(dtype=float),
        "max_pareto_k": result.loo["pareto_k"].max(),
        "converged": result.diagnostics.ok,
    }
