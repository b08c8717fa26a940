"""Terms that two curves add to Ricker's regression, each linear in its parameters.

Larkin        ln(R/S) = ln α − βS − β₁S₋₁ − β₂S₋₂ − β₃S₋₃
Saila-Lorda   ln(R/S) = ln α − βS + (c − 1) ln(S/S̄),  with S̄ the geometric mean of S
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from salmon_bayes.inference.arrays import Numeric, unit_free

Named = Mapping[str, Numeric]
LAGS = {f"beta_lag{lag}": lag for lag in (1, 2, 3)}


@dataclass(frozen=True)
class Terms:
    """What is added to a Ricker regression."""

    arrays: Callable[[xr.Dataset], dict[str, np.ndarray]]
    """From the broods."""
    added: Callable[[Named, Named], Numeric]
    """To each brood's ln(R/S), from the parameters and those arrays."""
    as_curve: Callable[[Named, xr.Dataset], tuple[np.ndarray, np.ndarray]]
    """From draws of the parameters, gives the ln α and β of the curve in βS alone."""


def earlier_spawners(data: xr.Dataset, years: np.ndarray) -> np.ndarray:
    """The escapements of one, two and three years before, by lag; NaN where there is none."""
    return np.array([data["escapement"].reindex(year=years - lag).values for lag in LAGS.values()])


def typical_spawners(data: xr.Dataset) -> float:
    """The geometric mean of the spawners."""
    return float(np.exp(np.log(data["spawners"].values).mean()))


def _lagged(data: xr.Dataset) -> dict[str, np.ndarray]:
    rows = earlier_spawners(data, data["brood_year"].values)
    return {f"spawners_{name}": row for name, row in zip(LAGS, rows, strict=True)}


def _relative(data: xr.Dataset) -> dict[str, np.ndarray]:
    return {"ln_relative": np.log(unit_free(data["spawners"].values / typical_spawners(data)))}


LAGGED = Terms(
    _lagged,
    lambda p, x: -sum(p[name] * x[f"spawners_{name}"] for name in LAGS),
    lambda p, _: (p["ln_alpha"], p["beta"] + sum(p[name] for name in LAGS)),
)
"""As a curve, Larkin's is that of the same escapement in every year."""
POWER = Terms(
    _relative,
    lambda p, x: (p["c"] - 1) * x["ln_relative"],
    lambda p, data: (
        p["ln_alpha"] - (p["c"] - 1) * np.log(p["beta"] * typical_spawners(data)),
        p["beta"],
    ),
)
