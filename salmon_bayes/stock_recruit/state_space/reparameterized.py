"""The age-structured model of `model.py` as NUTS samples it: in what the data pin down.

NUTS moves in each year's log escapement, log harvests and log ratios of ages, and in the log
numbers that return before or after the series. Each brood's recruits and maturity are one-to-one
with those; their densities are taken on the scale of logs and log ratios, where the Jacobian is 1.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from salmon_bayes.inference.arrays import Numeric, unit_free
from salmon_bayes.inference.transforms import pooled_normal
from salmon_bayes.reconstruction.reparameterized import add_runs, latent, ln_scaled, normal_density
from salmon_bayes.stock_recruit.design import Design
from salmon_bayes.stock_recruit.productivity import Named
from salmon_bayes.stock_recruit.reparameterized import add_curve, plan
from salmon_bayes.stock_recruit.state_space.data import AgedRiver
from salmon_bayes.stock_recruit.state_space.model import drifted

_RARE = 0.1
_USUAL_CONCENTRATION = 20


def build_model(river: AgedRiver, design: Design) -> pm.Model:
    """Build the model."""
    with pm.Model(coords={**design.coords, **river.coords}, check_bounds=False) as model:
        logs = add_runs(river, design.scale)
        linked = model.dim_lengths["brood_year"]
        ln_recruits = logs.run
        if river.ages.size > 1:
            ln_recruits = _by_brood(river, design.scale, logs.run, linked)
        design, parameters = add_curve(plan(design, counts_known=False))
        add_recruitment(design, parameters, logs.escapement[:linked], ln_recruits[-linked:])
        _early_broods(river, ln_recruits[:-linked], design.scale)
    return model


def add_recruitment(
    design: Design, parameters: Named, ln_spawners: Numeric, ln_recruits: Numeric
) -> None:
    """Tie true recruits to true spawners, both in units of the scale."""
    unit = pm.modelcontext(None)["scale"]
    residual = ln_recruits - ln_spawners - design.expected(pt.exp(ln_spawners), parameters)
    residual = pm.Deterministic("residual", residual, dims="brood_year")
    density = design.productivity.log_density(parameters, design.arrays, residual)
    pm.Potential("recruitment", density.sum())
    pm.Deterministic("spawners", unit * pt.exp(ln_spawners), dims="brood_year")
    pm.Deterministic("recruits", unit * pt.exp(ln_recruits), dims="brood_year")


def _ln_sum(logs: Numeric) -> Numeric:
    """Sum over ages. Counts are scaled to be near 1, so nothing overflows.

    PyTensor would guard a plain sum against overflow, at twice the cost.
    """
    return pt.log((pt.exp(logs) * pm.modelcontext(None)["each_age"]).sum(axis=-1, keepdims=True))


def _latent_of_ages(name: str, guess: np.ndarray, shares: np.ndarray, sampled: Numeric) -> Numeric:
    """Add log numbers by age. NUTS moves in the square root of a rare age's number.

    The log of a small count has a wall on its upper side, at which NUTS diverges.
    """
    rare = pm.Data(f"{name}_rare", (unit_free(shares) < _RARE).astype(float)) > 0
    typical = np.sqrt(unit_free(shares * (sampled + _USUAL_CONCENTRATION)))
    start = pm.Data(f"{name}_start", typical + np.log(-np.expm1(-typical)))
    raw = pm.Flat(f"{name}_raw", shape=start.shape)
    root = pt.softplus(start + raw)
    ln_root = pt.log(root)
    ln_typical = pm.Data(f"{name}_typical", np.log(typical))
    pm.Potential(f"{name}_jacobian", pt.where(rare, start + raw - root - ln_root, 0).sum())
    return pm.Data(f"{name}_guess", guess) + pt.where(rare, 2 * (ln_root - ln_typical), raw)


def _early_broods(river: AgedRiver, ln_early: Numeric, scale: float) -> None:
    """Let the broods before the first escapement share a lognormal distribution."""
    median = river.priors["early_recruits"]
    sd = river.priors["early_sd"].create()
    unit = pm.modelcontext(None)["scale"]
    if median.prior.family == "LogNormal":  # Its SE shrinks with `sd`, which makes a funnel.
        mu, sigma = median.prior.values
        prior = pm.Data("early_prior", unit_free(np.array([mu - np.log(scale), sigma])))
        rough = ln_early.mean(), sd / pt.sqrt(ln_early.shape[0])
        centre = pooled_normal("early_level", (prior[0], prior[1]), rough)
        pm.Deterministic(median.name, unit * pt.exp(centre))
        prior.tag.parameter = median
    else:
        centre = pt.log(median.create(scale=scale, start=scale).tag.scaled)
    pm.Potential("early", normal_density(ln_early - centre, sd).sum())
    pm.Deterministic("early_broods", unit * pt.exp(ln_early), dims="early_brood")


def _by_brood(river: AgedRiver, scale: float, ln_run: Numeric, linked: Numeric) -> Numeric:
    """Split each run by age, send the fish back to their broods, and give log recruits."""
    guess = river.first_guess
    shares = guess["shares"].values
    years, ages = shares.shape
    pm.Data("each_age", np.ones(ages))
    main = np.arange(ages) == shares.mean(axis=0).argmax()
    ratios = np.log(unit_free(shares[:, ~main] / shares[:, main]))
    others = pm.Data("other_ages", np.eye(ages)[~main])
    sampled = river.age_counts.values.sum(axis=1, keepdims=True)
    ln_ratios = _latent_of_ages("ln_age_ratio", ratios, shares[:, ~main], sampled)
    ln_ages = (ln_ratios[:, :, None] * others).sum(axis=1)
    ln_ages = ln_ages - _ln_sum(ln_ages)
    pm.Deterministic("age_shares", pt.exp(ln_ages), dims=("year", "age"))
    pm.Potential("age_samples", (pm.Data("age_counts", river.age_counts.values) * ln_ages).sum())

    # The cells of broods by age fall either in a year of the series, or outside it.
    year = np.arange(years + ages - 1)[:, None] + np.arange(ages) - (ages - 1)
    outside = (year < 0) | (year >= years)
    cell = np.where(outside, 0, year * ages + np.arange(ages))
    age = outside.nonzero()[1]
    typical = ln_scaled(guess["typical"].values[age], scale)
    unseen = _latent_of_ages("ln_unseen", typical, shares.mean(axis=0)[age], 0)
    ln_at_age = pt.where(
        pm.Data("outside", outside.astype(float)) > 0,
        unseen[pm.Data("unseen_cell", np.maximum(outside.cumsum().reshape(cell.shape) - 1, 0))],
        (ln_run[:, None] + ln_ages).ravel()[pm.Data("cell", cell)],
    )
    ln_recruits = _ln_sum(ln_at_age)
    ln_maturity = ln_at_age - ln_recruits
    pm.Deterministic("maturity", pt.exp(ln_maturity[-linked:]), dims=("brood_year", "age"))
    pm.Deterministic("early_maturity", pt.exp(ln_maturity[:-linked]), dims=("early_brood", "age"))

    weights = pt.exp((latent("ln_usual_ratio", ratios.mean(axis=0))[:, None] * others).sum(axis=0))
    usual = pm.Deterministic("usual_maturity", weights / weights.sum(), dims="age")
    total = river.priors["maturity_spread"].create(start=0.2) ** -2
    if "age_drift_sd" in river.priors:
        by_brood = total * drifted(river, usual, _waves(river, shares.mean(axis=0)))
        normalisers = pt.gammaln(by_brood).sum()
    else:
        by_brood = total * usual[None, :]
        normalisers = ln_maturity.shape[0] * pt.gammaln(by_brood).sum()
    dirichlet = (
        ln_maturity.shape[0] * pt.gammaln(total) - normalisers + (by_brood * ln_maturity).sum()
    )
    pm.Potential("maturities", dirichlet + pt.log(usual).sum())  # The last makes `usual` uniform.
    return ln_recruits[:, 0]


def _waves(river: AgedRiver, shares: np.ndarray) -> Numeric:
    """The size of each wave of drift at each age. NUTS moves in its rough posterior SDs.

    The data pin the slow waves of the common ages, and say little of the others. In units of the
    prior's SD alone, the pinned ones make a funnel where that SD is large.
    """
    sd = river.priors["age_drift_sd"].create()
    a_brood = _USUAL_CONCENTRATION * unit_free(np.diag(shares) - np.outer(shares, shares))
    strengths, contrasts = np.linalg.eigh(a_brood)
    information = np.outer((river.drift_shapes**2).sum(axis=0), strengths.clip(0))
    narrowing = pt.sqrt(1 + sd**2 * pm.Data("age_drift_information", information))
    by_contrast = pm.Normal("age_contrast_raw", 0, narrowing) / narrowing
    by_age = (by_contrast[:, None, :] * pm.Data("age_contrasts", contrasts)).sum(axis=2)
    return sd * pm.Deterministic("age_drift_raw", by_age)
