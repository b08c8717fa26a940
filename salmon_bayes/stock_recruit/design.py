"""What a model of the curve is built from: its parameters and its arrays, without PyMC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from salmon_bayes.inference.arrays import Numeric, unit_free
from salmon_bayes.inference.priors import Overrides, Parameter, resolve
from salmon_bayes.stock_recruit import data as broods
from salmon_bayes.stock_recruit import habitat
from salmon_bayes.stock_recruit.curves import RICKER, Curve
from salmon_bayes.stock_recruit.options import ModelOptions
from salmon_bayes.stock_recruit.priors import curve_parameters, refuse_impossible
from salmon_bayes.stock_recruit.process_error import ErrorModel

_BY_BROOD = ("spawners_scaled", "observed", "offset", "lags", "years_from_last", "before_shift")
DIMS = dict.fromkeys(_BY_BROOD, ("brood_year",)) | {
    "covariates": ("brood_year", "covariate"),
    "effect": ("covariate",),
}


@dataclass(frozen=True)
class Design:
    """A curve, its errors and their data. Counts are in units of the `scale`."""

    curve: Curve
    errors: ErrorModel
    parameters: Mapping[str, Parameter]
    arrays: Mapping[str, np.ndarray]
    coords: Mapping[str, np.ndarray]
    scale: float
    """The largest number of spawners."""

    def fall(self, crowding: Numeric, p: Mapping[str, Numeric]) -> Numeric:
        """The density effect at βS, without any further terms of the curve."""
        return (RICKER if self.curve.terms else self.curve).effect(crowding, p)


def parameters_for(data: xr.Dataset, options: ModelOptions, units: str) -> list[Parameter]:
    """List the parameters of the curve and its errors, with priors scaled to these broods."""
    spawners, recruits = (float(data[name].values.max()) for name in ("spawners", "recruits"))
    return curve_parameters(options, spawners, recruits, units, "covariates" in data)


def make_design(
    data: xr.Dataset,
    options: ModelOptions,
    prior: Overrides | None,
    units: str,
    others: Sequence[Parameter] = (),
) -> Design:
    """Prepare the broods. `others` are the parameters of any further part of the model."""
    years, spawners, recruits = (data[n].values for n in ("brood_year", "spawners", "recruits"))
    errors = options.error_model
    scale = float(spawners.max())
    arrays = errors.design(years, broods.shift_year(years, options)) | {
        "spawners_scaled": unit_free(spawners / scale),
        "observed": np.log(unit_free(recruits / spawners)),
        "offset": np.zeros(years.size),  # For users to replace by a term of their own, by `pm.do`.
    }
    terms = options.curve.terms
    if terms:
        arrays |= terms.arrays(data)
    if errors.rotate:
        arrays["observed_rotated"] = errors.rotate(arrays, arrays["observed"])
    if "covariates" in data:
        arrays["covariates"] = unit_free(broods.standardised_covariates(data))
    coords = {dim: data[dim].values for dim in ("brood_year", "covariate") if dim in data.dims}
    prior = habitat.size_priors(options, prior or {})
    own = habitat.with_size(parameters_for(data, options, units), prior, units)
    parameters = resolve([*own, *others], prior)
    refuse_impossible(parameters, scale)
    return Design(options.curve, errors, parameters, arrays, coords, scale)
