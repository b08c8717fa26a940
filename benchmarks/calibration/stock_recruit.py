"""Replicates for the stock-recruit models."""

from contextlib import suppress
from itertools import product

import numpy as np

from salmon_bayes import Fit, InputError, stock_recruit
from salmon_bayes.inference.priors import resolve
from salmon_bayes.stock_recruit import habitat
from salmon_bayes.stock_recruit.curves import of_the_family
from salmon_bayes.stock_recruit.options import ModelOptions
from salmon_bayes.stock_recruit.priors import curve_parameters
from salmon_bayes.stock_recruit.reference_points import s_msy_of
from salmon_bayes.stock_recruit.terms import LAGS

BROODS, ESCAPEMENT_CV = 30, 0.4


def _s_msy(ln_alpha: float, beta: float, gamma: float = 0.0) -> float:
    return s_msy_of(of_the_family(ln_alpha, beta, gamma)).item()


def replicate(seed: int, curve: str, errors: str = "iid") -> tuple[Fit, dict[str, float]]:
    """Draw a truth from the default priors, and fit 30 broods with them."""
    rng = np.random.default_rng(seed)
    spawners = rng.lognormal(10, 0.7, BROODS)
    options = ModelOptions(curve=curve, errors=errors)
    parameters = curve_parameters(options, spawners.max(), np.nan, "fish", covariates=False)
    while True:  # Drawing again when the reader refuses the data leaves each posterior exact.
        truth = {p.name: float(p.prior.scipy().rvs(random_state=rng)) for p in parameters}
        whole = {"gamma": float(curve == "beverton-holt")} | truth
        try:
            data = stock_recruit.simulate(spawners=spawners, seed=rng, **whole)
        except InputError:
            continue
        truth["s_msy"] = _s_msy(whole["ln_alpha"], whole["beta"], whole["gamma"])
        return stock_recruit.fit(data, curve=curve, errors=errors, seed=seed), truth


def with_terms(seed: int, curve: str) -> tuple[Fit, dict[str, float]]:
    """The same for Larkin's curve, with 40 broods and three years before them, or Saila-Lorda's."""
    rng, lags = np.random.default_rng(seed), 3 * (curve == "larkin")
    spawners = rng.lognormal(10, 0.7, 40 + lags)
    parameters = curve_parameters(
        ModelOptions(curve=curve), spawners[lags:].max(), np.nan, "fish", False
    )
    while True:
        truth = {p.name: float(p.prior.scipy().rvs(random_state=rng)) for p in parameters}
        given = {name: value for name, value in truth.items() if name not in LAGS}
        given["beta_lags"] = [truth[name] for name in LAGS if name in truth]
        with suppress(InputError):
            data = stock_recruit.simulate(spawners=spawners, seed=rng, **given)
            return stock_recruit.fit(data, curve=curve, seed=seed), truth


def from_habitat(seed: int, size: str) -> tuple[Fit, dict[str, float]]:
    """Draw a stock's size from the prior of a lake or of a watershed, and fit 15 broods with it."""
    rng = np.random.default_rng(seed)
    spawners = rng.lognormal(9.5, 0.6, 15)
    given = {"lake_capacity": 30_000} if size == "s_max" else {"watershed": {"stream": 10_000}}
    options = ModelOptions(**given)
    own = habitat.size_priors(options, {})
    usual = habitat.with_size(curve_parameters(options, 1, 1, "fish", False), own, "fish")
    while True:
        truth = {
            n: float(p.prior.scipy().rvs(random_state=rng)) for n, p in resolve(usual, own).items()
        }
        curve = {
            "ln_alpha": truth["ln_alpha"],
            "beta": float(habitat.crowding_of(truth, truth[size])),
        }
        with suppress(InputError):
            data = stock_recruit.simulate(
                spawners=spawners, seed=rng, sigma=truth["sigma"], **curve
            )
            return stock_recruit.fit(data, seed=seed, **given), truth


def pooled(seed: int, productivity: str) -> tuple[Fit, dict[str, float]]:
    """Draw eight stocks of 3 to 40 broods from the default priors, and pool them."""
    data = stock_recruit.hierarchical.simulate(productivity=productivity, seed=seed)
    fit = stock_recruit.hierarchical.fit(data, productivity=productivity, alone=False, seed=seed)
    truth = {name: float(data[f"true_{name}"]) for name in ("mu", "tau", "sigma_year")}
    for name, stock in product(("ln_alpha", "beta"), data["stock"].values[[0, -1]]):
        truth[f"{name}[{stock}]"] = float(data[f"true_{name}"].sel(stock=stock))
    return fit, truth


def noisy_escapements(seed: int, state_space: bool) -> tuple[Fit, dict[str, float]]:
    """Fit 40 years of a plausible stock whose escapements have a CV of 0.4.

    The truth is not drawn from the priors, so this measures coverage and is not exact calibration.
    """
    rng = np.random.default_rng(seed)
    truth = {"ln_alpha": rng.uniform(1, 2), "beta": 2e-5, "sigma": rng.uniform(0.3, 0.7)}
    truth["phi"] = rng.uniform(0, 0.5)
    data = stock_recruit.simulate_runs(41, escapement_cv=ESCAPEMENT_CV, seed=rng, **truth)
    truth |= {"next_run": float(data["true_run"][-1])} if state_space else {}
    last = int(data["year"][-2])
    data = data.sel(year=slice(last), brood_year=slice(last - int(data["age"][-1])))
    fit = stock_recruit.fit(data, errors="ar1", state_space=state_space, seed=seed, draws=1000)
    return fit, truth | {"s_msy": _s_msy(truth["ln_alpha"], truth["beta"])}
