"""First-order autoregressive errors: ε(t) = φ ε(t − 1) + Normal(0, σ)."""

import numpy as np
import xarray as xr

from salmon_bayes.inference.arrays import Numeric
from salmon_bayes.inference.autocorrelation import ar1_step, lags_of, previous
from salmon_bayes.inference.priors import Parameter, Prior
from salmon_bayes.stock_recruit.productivity.process import (
    Choice,
    Generator,
    Named,
    Process,
    Projection,
    Residuals,
    Shape,
    leave_one_out_density,
    normal_log_density,
)


def _log_density(parameters: Named, arrays: Named, residual: Numeric) -> Numeric:
    carry, sd = ar1_step(parameters["phi"], parameters["sigma"], arrays["lags"])
    return normal_log_density(residual - carry * previous(residual), sd)


def _steps(parameters: Named, arrays: Named) -> tuple[np.ndarray, np.ndarray]:
    """`ar1_step` by brood, worked out once for each length of gap."""
    lags, which = np.unique(arrays["lags"], return_inverse=True)
    carry, sd = ar1_step(parameters["phi"], parameters["sigma"], lags)
    return carry[..., which], sd[..., which]


def _simulate(parameters: Named, arrays: Named, shape: Shape, rng: Generator) -> np.ndarray:
    carry, sd = _steps(parameters, arrays)
    errors = sd * rng.standard_normal(shape)
    for brood in range(1, shape[-1]):
        errors[..., brood] += carry[..., brood] * errors[..., brood - 1]
    return errors


def _analyse(parameters: Named, arrays: Named, residual: np.ndarray, rng: Generator) -> Residuals:
    carry, sd = _steps(parameters, arrays)
    standard = (residual - carry * previous(residual)) / sd
    pull = standard / sd
    pull[:, :-1] -= (carry * standard / sd)[:, 1:]
    precision = 1 / sd**2
    precision[:, :-1] += (carry / sd)[:, 1:] ** 2
    replicated = _simulate(parameters, arrays, residual.shape, rng)
    return Residuals(standard, leave_one_out_density(pull, precision), replicated)


def _project(draws: xr.Dataset) -> Projection:
    phi = draws["phi"].values
    last = draws["residual"].isel(brood_year=-1).values if "residual" in draws else 0.0
    return Projection(draws["sigma"].values / np.sqrt(1 - phi**2), phi, next_brood=phi * last)


_PHI = Parameter(
    "phi",
    Prior("TruncatedNormal", 0, 0.5, -1, 1),
    "Correlation of residuals one step apart",
    lower=-1,
    upper=1,
)
PROCESS = Process(
    "ar1",
    "first-order autoregressive errors, whose innovations have SD σ",
    (Choice(_PHI, (-1, 1)),),
    arrays=lambda years, _: {"lags": lags_of(years)},
    log_density=_log_density,
    simulate=_simulate,
    analyse=_analyse,
    project=_project,
    sigma_meaning="SD of the innovations in ln(R/S)",
    mean_correction="σ²/(2(1 − φ²))",
    fewest_draws=5000,  # φ near 1 gives long tails.
)
