"""A random walk in ln α, with independent errors about it (Peterman et al. 2003).

The walk is 0 at the next brood after the last, so that `ln_alpha` is the productivity of that
brood. In the basis of its covariance's eigenvectors the walk plus the errors is independent
normal, and so the walk sums out exactly.
"""

from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.inference.arrays import Numeric
from salmon_bayes.inference.priors import Parameter, Prior
from salmon_bayes.io.years import step_of
from salmon_bayes.stock_recruit.productivity.process import (
    Choice,
    Generator,
    Named,
    Process,
    Projection,
    Residuals,
    Shape,
    independent_errors,
    leave_one_out_density,
    normal_log_density,
)


def _arrays(years: np.ndarray, _: Any) -> dict[str, np.ndarray]:
    """The variances and directions (rows) of the independent parts of a unit walk."""
    steps_back = (years[-1] - years) / step_of(years) + 1
    variances, directions = np.linalg.eigh(np.minimum.outer(steps_back, steps_back))
    return {"walk_variances": variances, "walk_directions": directions.T}


def _rotate(arrays: Named, series: Numeric) -> Numeric:
    return (arrays["walk_directions"] * series).sum(axis=1)


def _rotated_sd(parameters: Named, arrays: Named) -> Numeric:
    walk_variances = parameters["sigma_walk"] ** 2 * arrays["walk_variances"]
    return (parameters["sigma"] ** 2 + walk_variances) ** 0.5


def _log_density(parameters: Named, arrays: Named, residual: Numeric) -> Numeric:
    return normal_log_density(_rotate(arrays, residual), _rotated_sd(parameters, arrays))


def _simulate(parameters: Named, arrays: Named, shape: Shape, rng: Generator) -> np.ndarray:
    rotated = _rotated_sd(parameters, arrays) * rng.standard_normal(shape)
    return rotated @ arrays["walk_directions"]


def _analyse(parameters: Named, arrays: Named, residual: np.ndarray, rng: Generator) -> Residuals:
    sigma = parameters["sigma"]
    directions = arrays["walk_directions"]
    errors = independent_errors(parameters, arrays, residual.shape, rng)
    variance = _rotated_sd(parameters, arrays) ** 2
    walk_share = parameters["sigma_walk"] ** 2 * arrays["walk_variances"] / variance
    rotated = residual @ directions.T
    density = leave_one_out_density(
        (rotated / variance) @ directions, (1 / variance) @ directions**2
    )
    unknown = sigma * np.sqrt(walk_share) * rng.standard_normal(residual.shape)
    walk = (walk_share * rotated + unknown) @ directions
    return Residuals((residual - walk) / sigma, density, walk + errors, walk)


def _project(draws: xr.Dataset) -> Projection:
    return Projection(draws["sigma"].values, drift_sd=draws["sigma_walk"].values)


_STEP = Parameter("sigma_walk", Prior("HalfNormal", 0.25), "SD of one step of ln α", lower=0)
PROCESS = Process(
    "random-walk",
    "independent normal errors and a random walk in ln α (Peterman et al. 2003)",
    (Choice(_STEP, (0, 10)),),
    arrays=_arrays,
    log_density=_log_density,
    simulate=_simulate,
    analyse=_analyse,
    project=_project,
    rotate=_rotate,
    rotated_sd=_rotated_sd,
    recent="the productivity expected of the next brood, {following}",
)
