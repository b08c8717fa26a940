"""What three curves change in Ricker's regression.

Larkin              ln(R/S) = ln α − βS − β₁S₋₁ − β₂S₋₂ − β₃S₋₃
Saila-Lorda         ln(R/S) = ln α − βS + (c − 1) ln(S/S̄),  with S̄ the geometric mean of S
Brood interaction   ln(R/S) = ln α − βS·S₋₁
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.inference.arrays import Numeric, namespace, unit_free

Named = Mapping[str, Numeric]
LAGS = {f"beta_lag{lag}": lag for lag in (1, 2, 3)}
PARTNER = "spawners_year_before"
"""The array by which βS is multiplied, in a curve that has one."""


@dataclass(frozen=True)
class Terms:
    """How a curve differs from Ricker's regression."""

    arrays: Callable[[xr.Dataset], dict[str, np.ndarray]]
    """From the broods."""
    as_curve: Callable[[Named, xr.Dataset], tuple[np.ndarray, np.ndarray]]
    """From draws of the parameters, gives the ln α and β of the curve in βS alone."""
    added: Callable[[Named, Named, Numeric], Numeric] = lambda parameters, arrays, spawners: 0.0
    """To each brood's ln(R/S), from the parameters, those arrays and S over its largest value."""
    lags: int = 0
    """The years before a brood whose escapements it needs."""
    unsteady: Callable[[Any, Numeric, np.ndarray], Numeric] | None = None
    """From `Curves`, S and the earlier escapements (latest first): how far ln(R/S) lies above
    what the same S in every year would give."""
    beta_power: int = 1
    """β is per this power of the spawners."""


def earlier_spawners(data: xr.Dataset, years: np.ndarray, lags: int = len(LAGS)) -> np.ndarray:
    """The escapements of one, two and more years before, by lag; NaN where there is none."""
    escapement = data["escapement"]
    return np.array([escapement.reindex(year=years - lag).values for lag in range(1, lags + 1)])


def typical_spawners(data: xr.Dataset) -> float:
    """The geometric mean of the spawners."""
    return float(np.exp(np.log(data["spawners"].values).mean()))


def _lagged(data: xr.Dataset) -> dict[str, np.ndarray]:
    rows = earlier_spawners(data, data["brood_year"].values)
    return {f"spawners_{name}": row for name, row in zip(LAGS, rows, strict=True)}


def _power_term(parameters: Named, arrays: Named, spawners: Numeric) -> Numeric:
    return (parameters["c"] - 1) * namespace(spawners).log(spawners / arrays["geometric_mean"])


def _power_curve(draws: Named, data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    moved = (draws["c"] - 1) * np.log(draws["beta"] * typical_spawners(data))
    return draws["ln_alpha"] - moved, draws["beta"]


# As a curve, one with lags is that of the same escapement in every year.
LAGGED = Terms(
    _lagged,
    lambda draws, _: (draws["ln_alpha"], draws["beta"] + sum(draws[name] for name in LAGS)),
    lambda parameters, arrays, _: -sum(parameters[n] * arrays[f"spawners_{n}"] for n in LAGS),
    lags=len(LAGS),
    unsteady=lambda curves, spawners, earlier: (curves.lags * (spawners - earlier)).sum(axis=0),
)
POWER = Terms(
    lambda data: {"geometric_mean": unit_free(typical_spawners(data) / data["spawners"].max())},
    _power_curve,
    _power_term,
)
INTERACTION = Terms(
    lambda data: {PARTNER: earlier_spawners(data, data["brood_year"].values, 1)[0]},
    lambda draws, _: (draws["ln_alpha"], np.sqrt(draws["beta"])),
    lags=1,
    unsteady=lambda curves, spawners, earlier: curves.beta**2 * spawners * (spawners - earlier[0]),
    beta_power=2,
)
