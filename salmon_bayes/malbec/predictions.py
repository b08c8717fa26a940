"""Fitted runs, weights and feeding loads, and how far the data lie from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from salmon_bayes.errors import InputError
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import by_chain, flat
from salmon_bayes.malbec import process, weights
from salmon_bayes.malbec.options import ModelOptions

Draw = dict[str, np.ndarray]
_NAMES = (
    *("rho", "gamma", "ln_capacity", "ln_level", "ln_weight", "ln_alpha_t", "ln_omega_t"),
    *("sigma_run", "sigma_weight", "weight_phi", "weight_shared"),
)
_MOST_AUTOCORRELATION = 0.2


def options_of(fit: Fit) -> ModelOptions:
    """Give the options with which a fit was made."""
    if fit.analysis != "malbec":
        raise InputError(f"'{fit.title}' is a {fit.analysis} fit. Give one from malbec.fit.")
    saved = {key: value for key, value in fit.options.items() if key in ModelOptions.model_fields}
    # A fit that does not name its weight errors was made before there was a choice.
    return ModelOptions.model_validate({"weight_errors": "independent"} | saved)


def setup_of(fit: Fit) -> dict[str, np.ndarray]:
    """Give the arrays of `process.prepare` for a fit."""
    return process.prepare(fit.data, options_of(fit))


def thin(fit: Fit, count: int | None) -> list[Draw]:
    """Give the parameters of evenly spaced draws, or of all."""
    if count is not None and count < 1:
        raise InputError(f"draws is {count}. Give 1 or more.")
    values = {name: flat(fit.posterior[name]) for name in _NAMES if name in fit.posterior}
    total = len(values["rho"])
    chosen = np.linspace(0, total - 1, min(count or total, total)).round().astype(int)
    return [{name: array[i] for name, array in values.items()} for i in chosen]


def predict(fit: Fit, draws: int = 200) -> xr.Dataset:
    """Run the fitted years again, for evenly spaced posterior draws.

    Parameters
    ----------
    fit
        From `fit`.
    draws
        How many draws to use.

    Returns
    -------
    xarray.Dataset
        By `sample`, `year` and `stock`: the median `run` and its `biomass`, and `replicated_run`,
        which adds the wild runs' scatter. By `season` and `habitat`: the feeding `load`.
    """
    data, setup, chosen = fit.data, setup_of(fit), thin(fit, draws)
    results = [process.outcome(setup, p, process.inputs(setup, p)) for p in chosen]
    run, biomass, load = (
        np.array(part)[:, process.spin_up(data) :] for part in zip(*results, strict=True)
    )
    sigma = np.array([p["sigma_run"][setup["species"]] for p in chosen])[:, None]
    noise = np.random.default_rng(0).normal(size=run.shape) * (data["origin"].values == "wild")
    dims = ("sample", "year", "stock")
    return xr.Dataset(
        {
            "run": (dims, run, {"units": "fish"}),
            "replicated_run": (dims, run * np.exp(sigma * noise), {"units": "fish"}),
            "biomass": (dims, biomass, {"units": "kg"}),
            "load": (("sample", "year", "season", "habitat"), load, {"units": "weighted fish"}),
        },
        stock_labels(data) | {"year": data["year"], "habitat": data["habitat"]},
    ).assign_coords(season=["winter", "summer"])


def stock_labels(data: xr.Dataset) -> dict[str, Any]:
    """Give the coordinates by which results can be selected and grouped."""
    names = ("stock", "species", "origin", "region", "jurisdiction")
    return {name: ("stock", data[name].values) for name in names}


def observations(data: xr.Dataset) -> dict[str, np.ndarray]:
    """Give the logs of the fitted runs and weights, in the model's order."""
    logs = {"ln_run": "run", "ln_mean_weight": "weight"}
    found = {
        log: np.log(data[name].values[process.fitted(data, name)]) for log, name in logs.items()
    }
    return {name: values for name, values in found.items() if values.size}


def expected(setup: process.Setup, p: Mapping[Any, Any]) -> dict[str, tuple[Any, Any]]:
    """Give the mean and SD of each of the `observations`, for one set of parameters."""
    returns, biomass, _ = process.life_cycle(setup, process.inputs(setup, p))
    return {
        "ln_run": (np.log(returns.ravel()[setup["run_at"]]), p["sigma_run"][setup["run_species"]]),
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
    """Give each observation's log density given the rest; or, if `joint`, terms that sum to all."""
    moments = expected(setup, p)
    found = {"ln_run": stats.norm.logpdf(observed["ln_run"], *moments["ln_run"])}
    if (name := "ln_mean_weight") in observed:
        (mean, sd), density = (
            moments[name],
            weights.log_density if joint else weights.given_the_rest,
        )
        found[name] = density(observed[name] - mean, sd, *_errors(setup, p))
    return found


def with_log_likelihood(fit: Fit) -> Fit:
    """Add the pointwise log-likelihood, which LOO needs."""
    setup, observed = setup_of(fit), observations(fit.data)
    scores = [log_likelihood(setup, p, observed) for p in thin(fit, None)]
    group = {}
    for name in observed:
        labels = fit.tree["observed_data"][name]
        values = np.array([score[name] for score in scores], dtype=np.float32)
        group[name] = by_chain(values, fit.posterior, *map(str, labels.dims)).assign_coords(
            labels.coords
        )
    return fit.extended(groups={"log_likelihood": xr.Dataset(group)})


def residual_check(fit: Fit) -> Check:
    """Warn if a stock's successive residuals are more alike than the likelihood allows for."""
    setup, found = setup_of(fit), {}
    draws = thin(fit, 20)
    moments = [expected(setup, p) for p in draws]
    for name, values in observations(fit.data).items():
        kind = "run" if name == "ln_run" else "weight"
        order = np.argsort(setup[f"{kind}_stock"], kind="stable")
        left = [values - moment[name][0] for moment in moments]
        if kind == "weight":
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
