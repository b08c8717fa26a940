"""The PyMC model: growth by the Wisconsin equations, and the surveys' sampling error."""

import numpy as np
import pymc as pm
import xarray as xr

from salmon_bayes.bioenergetics import geometry, process, wisconsin
from salmon_bayes.bioenergetics.cohorts import counted
from salmon_bayes.bioenergetics.conditions import species_of
from salmon_bayes.bioenergetics.geometry import shared
from salmon_bayes.bioenergetics.surveys import SURVEYED, surveyed
from salmon_bayes.errors import InputError
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.inference.transforms import Sinh

_POSITIVE, _SHARE, _ANY = (0, np.inf), (0, 1), (-np.inf, np.inf)
_DEFAULTS = {
    "littoral_mortality": (
        "Uniform(0.02, 0.04)",
        _SHARE,
        "Daily rate of the best survivor",
    ),
    "survival_scale": ("LogNormal(0, 0.25)", _POSITIVE, "Multiplier of survival to age 3"),
    "wild_share": ("Beta(10.2, 19.8)", _SHARE, "Wild share of the run"),
    "prey_energy_scale": ("LogNormal(0, 0.25)", _POSITIVE, "Multiplier of a prey's energy"),
    "ration_scale": ("LogNormal(0, 0.25)", _POSITIVE, "Multiplier of the maximum ration, CA"),
    "respiration_scale": ("LogNormal(0, 0.25)", _POSITIVE, "Multiplier of respiration, RA"),
    "egestion_scale": ("LogNormal(0, 0.1)", _POSITIVE, "Multiplier of egestion, FA"),
    "ln_intake": (
        "TruncatedNormal(0, 1, -5, 0)",
        (-np.inf, 0),
        "Log of net intake over the most possible",
    ),
    "catchability": ("Beta(5, 2)", _SHARE, "Share of the fish in its path that the trawl takes"),
    "ln_catch": ("Normal(2.5, 2.5)", _ANY, "Log of the true mean catch, fish a haul"),
    "ln_upper_crop": ("Normal(2.5, 2.5)", _ANY, "Log of zooplankton in the upper layer, g/m²"),
    "ln_column_crop": ("Normal(4, 2.5)", _ANY, "Log of zooplankton in the whole column, g/m²"),
}
_ASSUMED = ("littoral_mortality", "survival_scale", "wild_share", "catchability")
DIMS = {
    "survival_scale": ("hatchery",),
    "prey_energy_scale": ("prey",),
    "ln_intake": ("period", "stock"),
} | {f"ln_{name}": ("survey",) for name in SURVEYED}


def parameters(data: xr.Dataset, priors: Overrides | None = None) -> dict[str, Parameter]:
    """List the parameters that these data have, with their priors."""
    present = {f"ln_{name}": name in data for name in SURVEYED} | {"catchability": "catch" in data}
    defaults = [
        Parameter(name, Prior.parse(prior), meaning, "1", *ends, name in _ASSUMED)
        for name, (prior, ends, meaning) in _DEFAULTS.items()
        if present.get(name, True)
    ]
    found = resolve(defaults, priors)
    for name, end in (("wild_share", 1.0), ("catchability", 0.0)):
        if name in found and found[name].prior == Prior("Fixed", end):
            raise InputError(f"{name} cannot be {end:g}: there would be no end of fish.")
    return found


def coordinates(data: xr.Dataset) -> dict[str, np.ndarray]:
    """Label the parameters' dimensions."""
    dims = [dim for dim in ("stock", "period", "prey", "survey", "group") if dim in data.dims]
    period, stock = np.nonzero(process.weighed(data))
    weighings = map("{} {}".format, data["stock"].values[stock], data["period"].values[period])
    more = {"hatchery": data["stock"].values[counted(data)], "weighing": np.array([*weighings])}
    return {dim: data[dim].values for dim in dims} | more


def log_error(data: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Give the degrees of freedom and the scale of the error in a survey mean's logarithm.

    A mean of 0 has no logarithm, and is given a scale of 1.
    """
    scale = (data[f"{name}_se"] / data[name].where(data[name] > 0)).fillna(1)
    return np.maximum(data[f"{name}_hauls"].values - 1, 1), scale.values


def build_model(
    data: xr.Dataset, *, regime: str | None = None, priors: Overrides | None = None
) -> pm.Model:
    """Build the PyMC model that `fit` samples, to change it or to sample it yourself.

    Parameters
    ----------
    data
        From `read_data`, `icy_strait` or `simulate`.
    regime, priors
        As for `fit`.
    """
    if not isinstance(data, xr.Dataset) or "weight_cv" not in data:
        raise InputError("Give the Dataset of bioenergetics.read_data, icy_strait or simulate.")
    s, prior, arrays = species_of(data), parameters(data, priors), process.prepare(data, regime)
    with pm.Model(coords=coordinates(data)) as model:
        setup = {name: shared(name, values) for name, values in arrays.items()}
        later = {name: prior.pop(name) for name in ("ration_scale", "ln_intake")}
        means = {name: prior.pop(f"ln_{name}") for name in surveyed(data)}
        p = {name: one.create(dims=DIMS.get(name)) for name, one in prior.items()}
        p |= geometry.rations(data, regime, later, p, process.need(setup, p))
        p["p"] = pm.Deterministic("p", process.ration(setup, p), dims=("period", "stock"))
        days = process.daily(s, setup, p)[0]
        weight = wisconsin.weights(s, days, setup["entry_weight"], setup["present"])
        weight = weight[shared("ends", np.searchsorted(data["day"].values, data["period"].values))]
        seen, cv, weighed = data["weight"].values, data["weight_cv"].values, process.weighed(data)
        if not weighed.all():
            weight = weight.ravel()[shared("seen", np.flatnonzero(weighed))]
            seen, cv = seen[weighed], cv[weighed]
        pm.Normal(
            "ln_weight",
            pm.math.log(weight),
            pm.Data("weight_cv", cv),
            observed=pm.Data("observed_ln_weight", np.log(seen)),
            dims=("period", "stock") if weighed.all() else "weighing",
        )
        if means:
            _surveys(data, means)
    return model


def _surveys(data: xr.Dataset, means: dict[str, Parameter]) -> None:
    for name, parameter in means.items():
        (freedom, cv), hauls = log_error(data, name), data[f"{name}_hauls"].values
        some = data[name].values > 0
        seen = np.log(np.where(some, data[name].values, 0.5 / hauls))
        observed, scale = (
            pm.Data(f"observed_ln_{name}", seen[some]),
            pm.Data(f"{name}_cv", cv[some]),
        )
        if parameter.prior.family == "Normal":
            # A transform may use only constants, and data that the density has too.
            near = Sinh(observed, 1.5 * scale) if some.all() else Sinh(seen, 1.5 * cv)
            mean = parameter.create(dims="survey", transform=near)
            mean.tag.start = seen
        else:
            mean = parameter.create(dims="survey")
        if not some.all():
            # The sum of geometric catches, one a haul.
            tries = pm.Data("empty_hauls", hauls[~some])
            fish = tries * pm.math.exp(mean[shared("empty", np.flatnonzero(~some))])
            pm.NegativeBinomial("no_catch", mu=fish, alpha=tries, observed=np.zeros((~some).sum()))
            mean = mean[shared("caught", np.flatnonzero(some))]
        if some.any():
            pm.StudentT(
                f"ln_mean_{name}",
                nu=pm.Data(f"{name}_freedom", freedom[some]),
                mu=mean,
                sigma=scale,
                observed=observed,
                dims="survey" if some.all() else None,
            )
    # Normalised, these are the posterior of the stock shares under a flat Dirichlet prior.
    counts = 1 + (data["composition"] * data["fish_identified"]).values
    mix = pm.Gamma("composition_raw", pm.Data("identified", counts), 1, dims=("survey", "group"))
    pm.Deterministic("composition", mix / mix.sum(axis=1, keepdims=True), dims=("survey", "group"))
