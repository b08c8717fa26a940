"""What a model of the curve is built from: its priors, its arrays and the terms of its equation.

The terms serve NumPy arrays and tensors alike. PyMC is imported only where a variable is made.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.errors import choose
from salmon_bayes.inference.arrays import Numeric, namespace, unit_free
from salmon_bayes.inference.priors import Overrides, Parameter, resolve
from salmon_bayes.stock_recruit import data as broods
from salmon_bayes.stock_recruit import habitat
from salmon_bayes.stock_recruit.curves import RICKER, Curve
from salmon_bayes.stock_recruit.options import ModelOptions
from salmon_bayes.stock_recruit.priors import alpha_of, curve_parameters, refuse_impossible
from salmon_bayes.stock_recruit.productivity import Named, Process
from salmon_bayes.stock_recruit.productivity.distributions import add_recruits, add_series
from salmon_bayes.stock_recruit.terms import PARTNER

OBSERVED = "ln_recruits_per_spawner"
_BY_BROOD = ("spawners_scaled", "observed", "offset", "lags", "years_from_last", "before_shift")
DIMS = dict.fromkeys(_BY_BROOD, ("brood_year",)) | {
    "covariates": ("brood_year", "covariate"),
    "effect": ("covariate",),
}


@dataclass(frozen=True)
class Design:
    """A curve, its productivity process, and their priors and data."""

    curve: Curve
    productivity: Process
    priors: Mapping[str, Parameter]
    arrays: Mapping[str, Numeric]
    coords: Mapping[str, np.ndarray]
    scale: float
    """The largest number of spawners."""

    def create_parameters(self) -> dict[str, Any]:
        """Add the parameters of the curve and its process to the model in context."""
        import pymc as pm

        from salmon_bayes.inference.generative import as_written

        created = {name: as_written(prior, DIMS.get(name)) for name, prior in self.priors.items()}
        implied = implied_parameters(created)
        return created | {name: pm.Deterministic(name, value) for name, value in implied.items()}

    def ln_alpha_by_brood(self, parameters: Named) -> Numeric:
        """ln α, with any trend or shift."""
        change = self.productivity.change
        return parameters["ln_alpha"] + (change(parameters, self.arrays) if change else 0.0)

    def beta_ratio(self, parameters: Named) -> Numeric:
        """Each brood's β over the recent one, which is 1 unless β shifts."""
        if "shift_ln_beta" not in parameters:
            return 1.0
        shift = parameters["shift_ln_beta"]
        return namespace(shift).exp(-shift * self.arrays["before_shift"])

    def density_term(self, beta_spawners: Numeric, parameters: Named) -> Numeric:
        """How far density dependence lowers ln(R/S). For Ricker's curve it is βS itself."""
        if self.curve.terms:
            return RICKER.effect(beta_spawners * self.arrays.get(PARTNER, 1.0), parameters)
        return self.curve.effect(beta_spawners, parameters)

    def further_terms(self, spawners_scaled: Numeric, parameters: Named) -> Numeric:
        """What covariates, Larkin's lags or Saila-Lorda's power add to ln(R/S)."""
        total = self.arrays["offset"]
        if "effect" in parameters:
            effects = self.arrays["covariates"] * parameters["effect"][..., None, :]
            total = total + effects.sum(axis=-1)
        if self.curve.terms:
            total = total + self.curve.terms.added(parameters, self.arrays, spawners_scaled)
        return total

    def expected(self, spawners_scaled: Numeric, parameters: Named) -> Numeric:
        """ln(R/S) on the curve. Spawners and `beta_scaled` are in units of the scale."""
        beta_spawners = parameters["beta_scaled"] * self.beta_ratio(parameters) * spawners_scaled
        return (
            self.ln_alpha_by_brood(parameters)
            - self.density_term(beta_spawners, parameters)
            + self.further_terms(spawners_scaled, parameters)
        )

    def changing(self, parameters: Named) -> dict[str, Numeric]:
        """By name, those of ln α and β that change from brood to brood."""
        found = {}
        if self.productivity.change:
            found["ln_alpha_t"] = self.ln_alpha_by_brood(parameters)
        if "shift_ln_beta" in parameters:
            found["beta_t"] = parameters["beta"] * self.beta_ratio(parameters)
        return found

    def scatter(self, name: str, expected: Any, parameters: Named, observed: Any = None) -> Any:
        """Add a variable by brood that scatters about `expected`, by the productivity process.

        With independent errors that is `pm.Normal(name, expected, sigma)`.
        """
        return add_series(name, self.productivity, self.arrays, expected, parameters, observed)

    def unknown_recruits(self, expected: Callable[[Any], Any], parameters: Named) -> Any:
        """Add `recruits`, whose logs scatter likewise about a function of the earlier recruits."""
        return add_recruits(self.productivity, self.arrays, expected, parameters)


def implied_parameters(parameters: Named) -> dict[str, Numeric]:
    """ln α and β, where the priors are on other quantities."""
    if "theta" in parameters:
        alpha = alpha_of(parameters["theta"])
        return {"ln_alpha": namespace(alpha).log(alpha), "beta": alpha / parameters["r_sat"]}
    for name in habitat.SIZES.keys() & parameters.keys():
        return {"beta": habitat.beta_of(parameters, parameters[name])}
    return {}


def parameters_for(data: xr.Dataset, options: ModelOptions, units: str) -> list[Parameter]:
    """List the parameters of the curve and its errors, with priors scaled to these broods."""
    recruits = float(data["recruits"].values.max())
    return curve_parameters(options, _largest(data, options), recruits, units, "covariates" in data)


def _largest(data: xr.Dataset, options: ModelOptions) -> float:
    """The largest value of what β multiplies."""
    arrays = options.curve.terms.arrays(data) if options.curve.terms else {}
    return float((data["spawners"].values * arrays.get(PARTNER, 1.0)).max())


def make_design(
    data: xr.Dataset,
    options: ModelOptions,
    prior: Overrides | None,
    units: str,
    others: Collection[str] = (),
) -> Design:
    """Prepare the broods. `others` names the parameters of any further part of the model."""
    years = data["brood_year"].values
    spawners = data["spawners"].values
    scale = float(spawners.max())
    arrays = options.process.arrays(years, broods.shift_year(years, options)) | {
        "spawners_scaled": unit_free(spawners / scale),
        "observed": np.log(unit_free(data["recruits"].values / spawners)),
        "offset": np.zeros(years.size),  # For users to replace by a term of their own, by `pm.do`.
    }
    if options.curve.terms:
        arrays |= options.curve.terms.arrays(data)
    if "covariates" in data:
        arrays["covariates"] = unit_free(broods.standardised_covariates(data))
    coords = {dim: data[dim].values for dim in ("brood_year", "covariate") if dim in data.dims}
    prior = habitat.size_priors(options, prior or {})
    defaults = habitat.with_size(parameters_for(data, options, units), prior, units)
    for name in prior:
        choose("prior name for this model", name, [*(one.name for one in defaults), *others])
    priors = resolve(defaults, prior)
    refuse_impossible(priors, _largest(data, options))
    return Design(options.curve, options.process, priors, arrays, coords, scale)
