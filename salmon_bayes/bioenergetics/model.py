"""The PyMC model: growth by the Wisconsin equations, and the surveys' sampling error."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from salmon_bayes.bioenergetics import process, wisconsin
from salmon_bayes.bioenergetics.conditions import species_of
from salmon_bayes.bioenergetics.consumption import fitted_rations
from salmon_bayes.bioenergetics.data import SURVEYED
from salmon_bayes.errors import InputError
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.inference.transforms import Sinh, SoftBounds

_POSITIVE, _SHARE, _ANY = (0, np.inf), (0, 1), (-np.inf, np.inf)
_DEFAULTS = {
    "littoral_mortality": ("Uniform(0.02, 0.04)", _SHARE, "Daily rate of the best hatchery"),
    "survival_scale": ("LogNormal(0, 0.25)", _POSITIVE, "Multiplier of survival to age 3"),
    "wild_share": ("Beta(10.2, 19.8)", _SHARE, "Wild share of the run"),
    "prey_energy_scale": ("LogNormal(0, 0.25)", _POSITIVE, "Multiplier of a prey's energy"),
    "ration_scale": ("LogNormal(0, 0.25)", _POSITIVE, "Multiplier of the maximum ration, CA"),
    "respiration_scale": ("LogNormal(0, 0.25)", _POSITIVE, "Multiplier of respiration, RA"),
    "egestion_scale": ("LogNormal(0, 0.1)", _POSITIVE, "Multiplier of egestion, FA"),
    "ln_intake": ("Uniform(-5, 0)", (-np.inf, 0), "Log of net intake over the most possible"),
    "catchability": ("Beta(5, 2)", _SHARE, "Share of the fish in its path that the trawl takes"),
    "ln_catch": ("Normal(2.5, 2.5)", _ANY, "Log of the true mean catch, fish a haul"),
    "ln_upper_crop": ("Normal(2.5, 2.5)", _ANY, "Log of zooplankton in the upper layer, g/m²"),
    "ln_column_crop": ("Normal(4, 2.5)", _ANY, "Log of zooplankton in the whole column, g/m²"),
}
_OF_SURVEYS = ("catchability", *(f"ln_{name}" for name in SURVEYED))
DIMS = {
    "survival_scale": ("hatchery",),
    "prey_energy_scale": ("prey",),
    "ln_intake": ("period", "stock"),
} | {f"ln_{name}": ("survey",) for name in SURVEYED}


def parameters(data: xr.Dataset, priors: Overrides | None = None) -> dict[str, Parameter]:
    """List the parameters that these data have, with their priors."""
    defaults = [
        Parameter(name, Prior.parse(prior), meaning, "1", *ends)
        for name, (prior, ends, meaning) in _DEFAULTS.items()
        if "survey" in data.dims or name not in _OF_SURVEYS
    ]
    found = resolve(defaults, priors)
    for name, end in (("wild_share", 1.0), ("catchability", 0.0)):
        if name in found and found[name].prior == Prior("Fixed", end):
            raise InputError(f"{name} cannot be {end:g}: there would be no end of fish.")
    return found


def coordinates(data: xr.Dataset) -> dict[str, np.ndarray]:
    """Label the parameters' dimensions."""
    dims = [dim for dim in ("stock", "period", "prey", "survey", "group") if dim in data.dims]
    hatcheries = data["stock"].values[data["origin"].values == "hatchery"]
    return {dim: data[dim].values for dim in dims} | {"hatchery": hatcheries}


def log_error(data: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Give the degrees of freedom and the scale of the error in a survey mean's logarithm."""
    return data[f"{name}_hauls"].values - 1, (data[f"{name}_se"] / data[name]).values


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
        setup = {name: _shared(name, values) for name, values in arrays.items()}
        intake = prior.pop("ln_intake")
        ration = prior.pop("ration_scale")
        means = {name: prior.pop(f"ln_{name}") for name in SURVEYED if "survey" in data.dims}
        p = {name: one.create(dims=DIMS.get(name)) for name, one in prior.items()}
        p["ration_scale"] = ration.create(along=_ration_needed(data, setup, p))
        p["ln_intake"] = _intake(intake, process.need(setup, p), _first_guess(data, regime, arrays))
        rations = process.ration(setup, p)
        p["p"] = pm.Deterministic("p", rations, dims=("period", "stock"))
        days = process.daily(s, setup, p)[0]
        weight = wisconsin.weights(s, days, setup["entry_weight"], setup["present"])
        ends = np.searchsorted(data["day"].values, data["period"].values)
        pm.Normal(
            "ln_weight",
            pm.math.log(weight[_shared("ends", ends)]),
            pm.Data("weight_cv", data["weight_cv"].values),
            observed=pm.Data("observed_ln_weight", np.log(data["weight"].values)),
            dims=("period", "stock"),
        )
        if "survey" in data.dims:
            _surveys(data, means)
    return model


def _ration_needed(data: xr.Dataset, setup: dict[str, Any], p: dict[str, Any]) -> Any:
    """Give the log `ration_scale` that keeps growth as it is, on average, as the others change."""
    precision = data["weight_cv"].values ** -2.0
    by_cell = precision / precision.sum()
    period = process.periods_of(data)
    by_day = by_cell.sum(axis=1)[period] / np.bincount(period)[period]
    food = pm.math.dot(setup["food"], p["prey_energy_scale"]) / setup["food"].sum(axis=1)
    need = _shared("cell_weights", by_cell) * pm.math.log(process.need(setup, p))
    return need.sum() - (_shared("day_weights", by_day) * pm.math.log(food)).sum()


def _first_guess(data: xr.Dataset, regime: str | None, arrays: dict[str, np.ndarray]) -> np.ndarray:
    """Give the `ln_intake` that reaches each weight. From afar, a chain can stick at its bound."""
    try:
        rations = fitted_rations(data, regime)
    except InputError:  # No ration reaches some weight, though one may under other parameters.
        return np.full(data["weight"].shape, -0.7)
    grid = np.linspace(-5, 0, 501)
    curves = process.ration(arrays | {"respired": 0}, {"ln_intake": grid, "respiration_scale": 1})
    return np.array([np.interp(p, curve, grid) for p, curve in zip(rations, curves, strict=True)])


def _intake(parameter: Parameter, need: Any, start: np.ndarray) -> Any:
    """Create `ln_intake`. NUTS moves in its ratio to `need`, where the posterior is straight."""
    dims, (low, high), unit = DIMS["ln_intake"], parameter.prior.support, -0.15
    if parameter.prior.family != "Uniform":
        return parameter.create(dims=dims)
    ends = [pytensor.shared(np.float64(end / unit)) / need for end in (high, low)]
    soft = SoftBounds(has_lower=True, has_upper=True)
    raw = pm.Uniform("ln_intake_raw", *ends, dims=dims, default_transform=soft)
    raw.tag.start = np.clip(start, 0.9 * low + 0.1 * high, 0.02 * low + 0.98 * high) / unit
    variable = pm.Deterministic("ln_intake", raw * need * unit, dims=dims)
    variable.tag.parameter = parameter
    return variable


def _surveys(data: xr.Dataset, means: dict[str, Parameter]) -> None:
    for name, parameter in means.items():
        freedom, cv = log_error(data, name)
        scale = pm.Data(f"{name}_cv", cv)
        seen = pm.Data(f"observed_ln_{name}", np.log(data[name].values))
        if parameter.prior.family == "Normal":
            mean = parameter.create(dims="survey", transform=Sinh(seen, 1.5 * scale))
            mean.tag.start = np.log(data[name].values)
        else:
            mean = parameter.create(dims="survey")
        pm.StudentT(
            f"ln_mean_{name}",
            nu=pm.Data(f"{name}_freedom", freedom),
            mu=mean,
            sigma=scale,
            observed=seen,
            dims="survey",
        )
    # Normalised, these are the posterior of the stock shares under a flat Dirichlet prior.
    counts = 1 + (data["composition"] * data["fish_identified"]).values
    mix = pm.Gamma("composition_raw", pm.Data("identified", counts), 1, dims=("survey", "group"))
    pm.Deterministic("composition", mix / mix.sum(axis=1, keepdims=True), dims=("survey", "group"))


def _shared(name: str, values: np.ndarray) -> Any:
    return pytensor.shared(np.ascontiguousarray(values), f"setup_{name}")
