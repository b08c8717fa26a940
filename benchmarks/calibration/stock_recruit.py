"""Replicates for the stock-recruit models."""

from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd

from salmon_bayes import Fit, InputError, reconstruction, stock_recruit
from salmon_bayes.inference.priors import resolve
from salmon_bayes.options import Nuts
from salmon_bayes.stock_recruit import habitat
from salmon_bayes.stock_recruit.curves import of_the_family
from salmon_bayes.stock_recruit.fitting import fit_stock, sampler_for
from salmon_bayes.stock_recruit.options import GoalOptions, ModelOptions
from salmon_bayes.stock_recruit.priors import curve_parameters
from salmon_bayes.stock_recruit.reference_points import s_msy_of
from salmon_bayes.stock_recruit.simulate import Truth, as_simulated, population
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


def regimes(seed: int) -> tuple[Fit, dict[str, float]]:
    """The same for two hidden states of productivity, with 40 broods."""
    rng = np.random.default_rng(seed)
    spawners = rng.lognormal(10, 0.7, 40)
    options = ModelOptions(errors="regimes")
    parameters = curve_parameters(options, spawners.max(), np.nan, "fish", covariates=False)
    truth = {p.name: float(p.prior.scipy().rvs(random_state=rng)) for p in parameters}
    years = 1980 + np.arange(spawners.size)
    errors = options.process.simulate(truth, options.process.arrays(years, None), years.shape, rng)
    recruits = spawners * np.exp(truth["ln_alpha"] - truth["beta"] * spawners + errors)
    data = as_simulated(
        pd.DataFrame({"brood_year": years, "spawners": spawners, "recruits": recruits})
    )
    return fit_stock(data, options, GoalOptions(), {}, sampler_for(options, Nuts(seed=seed))), truth


def surveyed(seed: int, curve: bool) -> tuple[Fit, dict[str, float]]:
    """Fit 35 years of a river that has two groups of indices, whose errors are not known.

    Six estimates of the run set the scale. As below, the truth is not drawn from the priors.
    """
    rng = np.random.default_rng(seed)
    known = Truth(ln_alpha=rng.uniform(1.2, 2), beta=2e-5, sigma=rng.uniform(0.3, 0.6))
    stock = population(known, 35, rng, harvest_rate=0.4)
    run = stock["at_age"].sum(axis=1)
    sds = {"weir": rng.uniform(0.15, 0.4), "aerial": rng.uniform(0.35, 0.8)}
    data = None
    while data is None:
        table = reconstruction.simulate(
            groups={"weir": (3, sds["weir"]), "aerial": (4, sds["aerial"])},
            escapement=stock["spawners"],
            harvest=run - stock["spawners"],
            seed=rng,
        )
        table[["age4", "age5", "age6"]] = rng.multinomial(100, stock["at_age"] / run[:, None])
        # The reader refuses a run that was counted as less than its harvest. Count again.
        if not (table["run"] < table["harvest"]).any():
            data = reconstruction.read_counts(table, indices=["weir_*", "aerial_*"])
    truth = {f"index_sd[{group}_*]": sd for group, sd in sds.items()}
    truth |= {f"run[{year}]": fish for year, fish in zip(table["year"], run, strict=True)}
    if not curve:
        return reconstruction.fit(data, leave_out_groups=False, seed=seed), truth
    options = ModelOptions(state_space=True)
    fit = fit_stock(
        data, options, GoalOptions(), {}, sampler_for(options, Nuts(seed=seed, draws=1000))
    )
    return fit, truth | {"s_msy": _s_msy(known.ln_alpha, known.beta)}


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
            "beta": float(habitat.beta_of(truth, truth[size])),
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
