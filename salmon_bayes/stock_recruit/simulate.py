"""Simulated stocks, for examples and for testing that a known truth is recovered."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from salmon_bayes.inference.autocorrelation import ar1_step
from salmon_bayes.io.broods import read_brood_table
from salmon_bayes.options import Options, keywords
from salmon_bayes.stock_recruit.curves import ln_recruits_per_spawner

MATURITY = {4: 0.3, 5: 0.55, 6: 0.15}


class Truth(Options):
    """A simulated stock's parameters."""

    ln_alpha: float = 1.6
    """The recent value, as in the models."""
    beta: float = 2e-5
    """The strength of density dependence, per spawner."""
    sigma: float = 0.5
    """The SD of the errors in ln(R/S); with `phi`, of their innovations."""
    gamma: float = 0.0
    """The curve's shape: 0 is Ricker, and 1 is Beverton-Holt."""
    c: float = 1.0
    """The power of spawners in Saila-Lorda's curve, relative to typical ones: the geometric mean of
    any that are given."""
    beta_lags: tuple[float, ...] = ()
    """Larkin's effects of the spawners of one, two and three years before."""
    phi: float = 0.0
    """The correlation of errors one year apart."""
    sigma_walk: float = 0.0
    """The SD of one step of a random walk in ln α."""
    trend: float = 0.0
    """The change in ln α each year."""
    shift: float = 0.0
    """The change in ln α at the middle brood."""

    def productivity(self, broods: int, rng: np.random.Generator) -> np.ndarray:
        """Draw ln α plus the error of each brood. A shift comes at the middle one."""
        carry, sd = ar1_step(self.phi, self.sigma, np.minimum(np.arange(broods), 1))
        error = sd * rng.standard_normal(broods)
        for brood in range(1, broods):
            error[brood] += carry[brood] * error[brood - 1]
        walk = rng.normal(0, self.sigma_walk, broods).cumsum()[::-1]
        time = np.arange(broods)
        change = self.trend * (time - time[-1]) - self.shift * (time < broods // 2)
        return self.ln_alpha + change + walk + error

    def added(self, spawners: np.ndarray, typical: float) -> np.ndarray:
        """The terms of Larkin's and Saila-Lorda's curves. Years before the first are empty."""
        lagged = np.convolve(spawners, [0, *self.beta_lags])[: spawners.size]
        return (self.c - 1) * np.log(spawners / typical) - lagged

    def recruits(self, spawners: Any, productivity: Any) -> Any:
        """The recruits from spawners."""
        rate = ln_recruits_per_spawner(spawners, productivity, self.beta, self.gamma)
        return spawners * np.exp(rate)


def population(
    truth: Truth,
    years: int,
    rng: np.random.Generator,
    maturity: Mapping[int, float] = MATURITY,
    harvest_rate: float = 0.5,
) -> dict[str, np.ndarray]:
    """Run a fished, age-structured stock forward: spawners and recruits, and the run by age."""
    ages = np.array(list(maturity))
    oldest = max(maturity)
    shares = rng.dirichlet(50 * np.array(list(maturity.values())), years + oldest)
    rates = rng.beta(6 * harvest_rate, 6 * (1 - harvest_rate), years)
    productivity = truth.productivity(years, rng)
    recruits = np.exp(
        rng.normal(np.log(max(truth.ln_alpha, 0.5) / truth.beta), 0.5, years + oldest)
    )
    typical = (1 - harvest_rate) * max(truth.ln_alpha, 0.5) / truth.beta
    at_age = np.empty((years, ages.size))
    spawners = np.empty(years)
    for year in range(years):
        broods = oldest + year - ages
        at_age[year] = recruits[broods] * shares[broods, np.arange(ages.size)]
        spawners[year] = at_age[year].sum() * (1 - rates[year])
        own = productivity[year] + truth.added(spawners[: year + 1], typical)[-1]
        recruits[oldest + year] = truth.recruits(spawners[year], own)
    return {"spawners": spawners, "recruits": recruits[oldest:], "at_age": at_age}


def as_simulated(frame: pd.DataFrame) -> xr.Dataset:
    """Read a table, marked as simulated."""
    frame.attrs["simulated"] = True
    return read_brood_table(frame, stock="Simulated stock")


@keywords
def simulate(
    broods: int = 35,
    *,
    spawners: ArrayLike | None = None,
    first_year: int = 1985,
    seed: int | None = None,
    truth: Truth,
) -> xr.Dataset:
    """Simulate a brood table.

    Parameters
    ----------
    broods
        How many, from a stock that returns at ages 4 to 6 and is fished at about 50%.
    spawners
        Spawners to use instead, one number a brood.
    first_year, seed
        The first brood year, and the seed of the random numbers.
    """
    rng = np.random.default_rng(seed)
    if spawners is None:
        stock = population(truth, broods, rng)
        parents = stock["spawners"]
        recruits = stock["recruits"]
    else:
        parents = np.asarray(spawners, dtype=float)
        added = truth.added(parents, np.exp(np.log(parents).mean()))
        recruits = truth.recruits(parents, truth.productivity(parents.size, rng) + added)
    years = first_year + np.arange(parents.size)
    return as_simulated(
        pd.DataFrame({"brood_year": years, "spawners": parents, "recruits": recruits})
    )


@keywords
def simulate_runs(
    years: int = 40,
    *,
    escapement_cv: float = 0.2,
    harvest_cv: float = 0.1,
    sample_size: int = 100,
    first_year: int = 1985,
    seed: int | None = None,
    truth: Truth,
) -> xr.Dataset:
    """Simulate a run table with error in its counts, for the state-space model.

    The runs without error are in `true_run`.

    Parameters
    ----------
    years, first_year, seed
        As for `simulate`.
    escapement_cv, harvest_cv, sample_size
        The errors of the counts, and the number of fish aged each year.
    """
    rng = np.random.default_rng(seed)
    stock = population(truth, years, rng)
    run = stock["at_age"].sum(axis=1)
    frame = pd.DataFrame({"year": first_year + np.arange(years)})
    true = {"escapement": stock["spawners"], "harvest": run - stock["spawners"]}
    for (name, values), cv in zip(true.items(), (escapement_cv, harvest_cv), strict=True):
        frame[name] = values * rng.lognormal(0, np.sqrt(np.log1p(cv**2)), years)
        frame[f"{name}_cv"] = cv
    aged = rng.multinomial(sample_size, stock["at_age"] / run[:, None])
    frame[[f"age{age}" for age in MATURITY]] = aged
    return as_simulated(frame.assign(sample_size=sample_size)).assign(
        true_run=("year", run, {"units": "fish"})
    )
