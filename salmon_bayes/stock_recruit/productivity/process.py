"""The record of a productivity process: its density, its simulation and its projection.

In its functions, `parameters` and `arrays` hold values by name. The defaults are those of
independent normal errors, so a process gives only what differs from them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from salmon_bayes.inference.arrays import Numeric, namespace
from salmon_bayes.inference.priors import Parameter
from salmon_bayes.report.blocks import Table

Named = Mapping[str, Numeric]
Shape = tuple[int, ...]
Generator = np.random.Generator


class Choice(NamedTuple):
    """A parameter with its default prior, and the bounds of its flat one."""

    parameter: Parameter
    flat: tuple[float, float]
    step: float | None = None
    """A small change in it. If this is given, NUTS moves in such steps, and not in its log."""


@dataclass(frozen=True)
class Residuals:
    """What a fit's residuals say of the process. The arrays are by draw and brood."""

    standard: np.ndarray
    """What the model takes to be independent standard normal."""
    log_density: np.ndarray
    """Of each brood given all the others (Bürkner et al. 2021), as LOO needs."""
    replicated: np.ndarray
    """New residuals from the model."""
    hidden_change: np.ndarray | None = None
    """The part of each residual that is a change in ln α, where that is random."""
    derived: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Further draws for the posterior."""


@dataclass(frozen=True)
class Projection:
    """How productivity goes on after the last brood. The arrays are by draw."""

    sd: np.ndarray
    """Of ln(R/S) about the curve, in the long run."""
    correlation: np.ndarray | float = 0.0
    """Of those errors, one step apart."""
    next_brood: np.ndarray | float = 0.0
    """How far the next brood is expected to lie above the recent curve."""
    drift_sd: np.ndarray | None = None
    """Of a step of ln α, if it is let drift."""
    changes: Callable[[np.ndarray, int, Generator], np.ndarray] | None = None
    """From some draws' positions and a number of steps: how far ln α lies above its recent value,
    by step and draw."""


def normal_log_density(value: Numeric, sd: Numeric) -> Numeric:
    """The log density of Normal(0, sd)."""
    return -((value / sd) ** 2) / 2 - namespace(sd).log(sd * np.sqrt(2 * np.pi))


def leave_one_out_density(pull: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """With Q the precision matrix of normal residuals r, `pull` is Q r and `precision` is Qᵢᵢ."""
    return (np.log(precision / (2 * np.pi)) - pull**2 / precision) / 2


def independent_density(parameters: Named, arrays: Named, residual: Numeric) -> Numeric:
    """The log density of each residual."""
    return normal_log_density(residual, parameters["sigma"])


def independent_errors(parameters: Named, arrays: Named, shape: Shape, rng: Generator) -> Numeric:
    """Draw residuals."""
    return parameters["sigma"] * rng.standard_normal(shape)


def _analyse(parameters: Named, arrays: Named, residual: np.ndarray, rng: Generator) -> Residuals:
    return Residuals(
        residual / parameters["sigma"],
        independent_density(parameters, arrays, residual),
        independent_errors(parameters, arrays, residual.shape, rng),
    )


@dataclass(frozen=True)
class Process:
    """The errors about a curve, and any change in its productivity."""

    name: str
    description: str
    choices: tuple[Choice, ...] = ()
    """Its parameters, beside σ."""
    arrays: Callable[[np.ndarray, Any], dict[str, np.ndarray]] = lambda years, shift_year: {}
    """From the brood years and the year of any shift."""
    change: Callable[[Named, Named], Numeric] | None = None
    """What is added to ln α in each brood, where that is not random."""
    log_density: Callable[[Named, Named, Numeric], Numeric] = independent_density
    """One term a brood, for arrays or tensors. Their sum is the residuals' log density."""
    simulate: Callable[[Named, Named, Shape, Generator], np.ndarray] = independent_errors
    """Draws residuals, with broods along the last axis."""
    analyse: Callable[[Named, Named, np.ndarray, Generator], Residuals] = _analyse
    """Is given each parameter as a column of draws."""
    project: Callable[[xr.Dataset], Projection] | None = None
    """From a posterior with one dimension of draws, `sample`."""
    states: Mapping[str, Callable[[xr.Dataset], xr.DataArray]] = field(default_factory=dict)
    """The ln α of any states that `period` may name, from the posterior."""
    tables: Callable[[xr.Dataset], list[Table]] = lambda posterior: []
    """What it adds to the report."""
    rotate: Callable[[Named, Numeric], Numeric] | None = None
    """For the sampler: turns a series into a basis in which its errors are independent."""
    rotated_sd: Callable[[Named, Named], Numeric] | None = None
    recent: str = ""
    """Which productivity the recent one is, if productivity varies."""
    ln_alpha_meaning: str = "Log of recruits per spawner when spawners are few"
    sigma_meaning: str = "SD of ln(R/S) about the curve"
    mean_correction: str = "σ²/2"
    fewest_draws: int = 0
    least_target_accept: float = 0.0

    @property
    def parameter_names(self) -> list[str]:
        """σ, and its own parameters."""
        return ["sigma", *(choice.parameter.name for choice in self.choices)]
