"""Fitted runs, weights and feeding loads, and how far the data lie from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from salmon_bayes.inference import evaluating
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.evaluating import evenly
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import by_chain
from salmon_bayes.malbec import process, weights
from salmon_bayes.malbec.cycles import life_cycle_of, setup_of, thin
from salmon_bayes.malbec.design import observed_logs
from salmon_bayes.malbec.stocks import is_wild

STORED = "predictions"
"""The group in which an edited model's fit keeps `predict`, as a report never runs its code."""
_MOST_AUTOCORRELATION = 0.2


def predict(fit: Fit, draws: int = 200) -> xr.Dataset:
    """Run the fitted years again, for evenly spaced posterior draws.

    Parameters
    ----------
    fit
        From `fit`.
    draws
        How many draws to use. The fit of an edited model keeps 100.

    Returns
    -------
    xarray.Dataset
        By `sample`, `year` and `stock`: the `run`, which is a wild stock's median and a hatchery's
        mean; its `biomass`; and `replicated_run`, which adds the fitted runs' scatter. By `season`
        and `habitat`: the feeding `load`.
    """
    if STORED in fit.tree.children:
        stored = fit.tree[STORED].to_dataset()
        return stored.isel(sample=evenly(stored.sizes["sample"], draws))
    cycle = life_cycle_of(fit, draws)
    fit.require("sigma_run", by="predicted runs")
    data = fit.data
    results = [cycle.runner(p, cycle.inputs(p))() for p in cycle.draws]
    run, biomass, load = (
        np.array(part)[:, process.spin_up(data) :] for part in zip(*results, strict=True)
    )
    error = setup_of(fit)["error"]
    sigma = np.array([process.run_sds(p).take(error, mode="clip") for p in cycle.draws])[:, None]
    shift = np.array([process.ln_run_shifts(p).take(error, mode="clip") for p in cycle.draws])[
        :, None
    ]
    scattered = is_wild(data) | process.fitted(data, "run").any(axis=0)
    noise = np.random.default_rng(0).normal(size=run.shape) * scattered
    dims = ("sample", "year", "stock")
    return xr.Dataset(
        {
            "run": (dims, run, {"units": "fish"}),
            "replicated_run": (dims, run * np.exp(shift + sigma * noise), {"units": "fish"}),
            "biomass": (dims, biomass, {"units": "kg"}),
            "load": (("sample", "year", "season", "habitat"), load, {"units": "weighted fish"}),
        },
        stock_labels(data) | {"year": data["year"], "habitat": data["habitat"]},
    ).assign_coords(season=["winter", "summer"])


def stock_labels(data: xr.Dataset) -> dict[str, Any]:
    """The coordinates by which results can be selected and grouped."""
    names = ("stock", "species", "origin", "region", "jurisdiction")
    return {name: ("stock", data[name].values) for name in names}


def observations(data: xr.Dataset) -> dict[str, np.ndarray]:
    """The logs of the fitted runs and weights, in the model's order."""
    logs = observed_logs(data)
    found = {"ln_run": logs["run"], "ln_mean_weight": logs["weight"]}
    return {name: values for name, values in found.items() if values.size}


def expected(setup: process.Setup, p: Mapping[Any, Any]) -> dict[str, tuple[Any, Any]]:
    """The mean and SD of each of the `observations`, for one set of parameters."""
    returns, biomass, _ = process.life_cycle(setup, process.inputs(setup, p))
    return {
        "ln_run": (
            np.log(returns.ravel()[setup["run_at"]]) + process.ln_run_shifts(p)[setup["run_error"]],
            process.run_sds(p)[setup["run_error"]],
        ),
        "ln_mean_weight": (
            process.ln_weights(setup, p, returns, biomass)[0],
            p.get("sigma_weight"),
        ),
    }


def _errors(setup: process.Setup, p: Mapping[Any, Any]) -> tuple[float, float, weights.Links]:
    return p.get("weight_phi", 0.0), p.get("weight_shared", 0.0), process.links_of(setup)


def log_likelihood(
    setup: process.Setup,
    p: Mapping[Any, Any],
    observed: Mapping[str, np.ndarray],
    *,
    joint: bool = False,
) -> dict[str, np.ndarray]:
    """Each observation's log density given the rest; or, if `joint`, terms that sum to all."""
    moments = expected(setup, p)
    found = {"ln_run": stats.norm.logpdf(observed["ln_run"], *moments["ln_run"])}
    name = "ln_mean_weight"
    if name in observed:
        (mean, sd) = moments[name]
        density = weights.log_density if joint else weights.given_the_rest
        found[name] = density(observed[name] - mean, sd, *_errors(setup, p))
    return found


def with_log_likelihood(fit: Fit) -> Fit:
    """Add the pointwise log-likelihood, which LOO needs."""
    if fit.script:
        own = evaluating.log_likelihood(fit.model, fit.posterior, compiled=True)
        return fit.extended(groups={"log_likelihood": own.astype(np.float32)})
    setup = setup_of(fit)
    observed = observations(fit.data)
    scores = [log_likelihood(setup, p, observed) for p in thin(fit, None)]
    group = {}
    for name in observed:
        labels = fit.tree["observed_data"][name]
        values = np.array([score[name] for score in scores], dtype=np.float32)
        group[name] = by_chain(values, fit.posterior, *map(str, labels.dims)).assign_coords(
            labels.coords
        )
    return fit.extended(groups={"log_likelihood": xr.Dataset(group)})


def residual_check(fit: Fit, predicted: xr.Dataset) -> Check:
    """Warn if a stock's successive residuals are more alike than the likelihood allows for."""
    setup = setup_of(fit)
    draws = thin(fit, predicted.sizes["sample"])
    run = predicted["run"].values
    found = {}
    for kind, values in observed_logs(fit.data).items():
        if not values.size:
            continue
        cells = process.fitted(fit.data, kind)
        means = run[:, cells]
        if kind == "weight":
            means = predicted["biomass"].values[:, cells] / means
        order = np.argsort(setup[f"{kind}_stock"], kind="stable")
        left = list(values - np.log(means))
        if kind == "run":
            shifts = (process.ln_run_shifts(p).take(setup["run_error"], mode="clip") for p in draws)
            left = [r - shift for r, shift in zip(left, shifts, strict=True)]
        else:
            left = [
                weights.whitened(r, *_errors(setup, p)) for r, p in zip(left, draws, strict=True)
            ]
        residual = np.mean(left, axis=0)[order]
        same_stock = np.diff(setup[f"{kind}_stock"][order]) == 0
        found[kind] = (residual[1:] * residual[:-1])[same_stock].sum() / (residual**2).sum()
    worst = max(found.values())
    return verdict(
        "residual_autocorrelation",
        worst <= _MOST_AUTOCORRELATION,
        "Beyond what the model allows for, a stock's successive residuals have a correlation of "
        + " and ".join(f"{value:.2f} for {kind}s" for kind, value in found.items())
        + f" (limit {_MOST_AUTOCORRELATION}).",
        "So the intervals of ρ and γ are too narrow and LOO "
        "overstates differences. Compare fits with and without time-varying survival.",
        worst,
    )
