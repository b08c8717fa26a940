"""The stock-recruit regression as a PyMC model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from salmon_bayes.inference.arrays import Numeric, unit_free
from salmon_bayes.inference.autocorrelation import ar1_step, previous
from salmon_bayes.inference.priors import Overrides, Parameter, resolve
from salmon_bayes.inference.transforms import SoftBoundsInPlace, pooled_normal
from salmon_bayes.stock_recruit import data as broods
from salmon_bayes.stock_recruit.curves import FIXED_GAMMA, density_effect, ln_recruits_per_spawner
from salmon_bayes.stock_recruit.options import TIME_VARYING, ModelOptions
from salmon_bayes.stock_recruit.priors import curve_parameters
from salmon_bayes.stock_recruit.process_error import lags_of, walk_basis

OBSERVED = "ln_recruits_per_spawner"
_LEVEL_SD = 0.15
Rough = tuple[Numeric, Numeric]
"""An estimate of ln(R/S) at typical spawners, and its SE."""
Walk = tuple[Numeric, Callable[[Numeric], Numeric]]
"""The SDs of a walk plus noise in the basis where they are independent, and the way there."""


@dataclass(frozen=True)
class Terms:
    """A model's curve in each brood year. `beta` is per `scale` spawners."""

    ln_alpha: Numeric
    beta: Numeric
    gamma: Numeric

    def expected(self, spawners: Numeric) -> Numeric:
        """Give ln(R/S) for spawners in units of the scale."""
        return ln_recruits_per_spawner(spawners, self.ln_alpha, self.beta, self.gamma)


def _by_level(ln_alpha: Parameter, fall: Numeric, rough: Rough | None) -> Numeric:
    """Give ln α its prior, but sample ln(R/S) at typical spawners.

    The data fix that level, whereas ln α trades off with β and γ along a curved ridge.
    """
    given = {key: pm.Data(f"ln_alpha_{key}", v) for key, v in ln_alpha.prior.arguments.items()}
    if ln_alpha.prior.family == "Normal" and rough is not None:
        level = pooled_normal("level", (given["mu"] - fall, given["sigma"]), rough)
    elif ln_alpha.prior.family == "Normal":
        level = pm.Normal("level_raw", given["mu"] - fall, given["sigma"])
    else:
        ends = ((given[end] - fall) / _LEVEL_SD for end in ("lower", "upper"))
        level = _LEVEL_SD * pm.Uniform(
            "level_raw", *ends, default_transform=SoftBoundsInPlace(True, True)
        )
    variable = pm.Deterministic("ln_alpha", level + fall)
    variable.tag.parameter = ln_alpha
    return variable


def add_curve(
    parameters: Mapping[str, Parameter],
    options: ModelOptions,
    data: xr.Dataset,
    scale: float,
    start: tuple[float, float, float],
    rough: Rough | None = None,
) -> Terms:
    """Add the curve's parameters to the model in context, which has a `brood_year` dimension.

    `start` is a first guess at ln α, at β × scale, and at the SD of the latter.
    """
    years = data["brood_year"].values
    first_alpha, first_beta = unit_free([np.clip(start[0], 0.2, 4), np.clip(start[1], 0.3, 20)])
    gamma = FIXED_GAMMA.get(options.curve)
    if "gamma" in parameters:
        gamma = parameters["gamma"].create(scale=0.03, soft=True)
    if "theta" in parameters:
        angle = np.degrees(np.arctan(np.exp(first_alpha)))
        theta = parameters["theta"].create(start=angle, scale=3, soft=True)
        r_sat = parameters["r_sat"].create(scale=scale)
        alpha = pm.math.tan(theta * np.pi / 180)
        ln_alpha = pm.Deterministic("ln_alpha", pm.math.log(alpha))
        beta, crowding = pm.Deterministic("beta", alpha / r_sat), alpha / r_sat.tag.scaled
    else:
        error, straight = float(f"{np.clip(start[2], 0.05, 3):.2g}"), options.curve == "ricker"
        beta = parameters["beta"].create(
            scale=error / scale, start=first_beta / scale, soft=straight
        )
        crowding = beta.tag.scaled * pm.Data("beta_raw_unit", error)
        # With little contrast, Ricker's ridge runs into a uniform prior's bound, and bends there.
        levelled = ("Normal",) if straight else ("Normal", "Uniform")
        if parameters["ln_alpha"].prior.family not in levelled:
            ln_alpha = parameters["ln_alpha"].create(start=first_alpha, scale=0.3, soft=True)
        else:
            usual = data["spawners"].mean() if straight else data["spawners"].median()
            typical = pm.Data("typical_spawners", unit_free(float(usual) / scale))
            fall = density_effect(crowding * typical, gamma)
            ln_alpha = _by_level(parameters["ln_alpha"], fall, rough)

    if options.errors == "trend":
        since_last = pm.Data(
            "years_from_last", (years - years[-1]).astype(float), dims="brood_year"
        )
        ln_alpha = ln_alpha + parameters["trend"].create(scale=0.02) * since_last
    elif options.errors == "shift":
        early = years < broods.shift_year(years, options)
        before = pm.Data("before_shift", early.astype(float), dims="brood_year")
        ln_alpha = ln_alpha - parameters["shift"].create(scale=0.5) * before
        if options.shift_beta:
            change = pm.math.exp(-parameters["shift_ln_beta"].create() * before)
            crowding = crowding * change
            pm.Deterministic("beta_t", beta * change, dims="brood_year")
    if options.errors in TIME_VARYING and options.errors != "random-walk":
        pm.Deterministic("ln_alpha_t", ln_alpha, dims="brood_year")
    if "effect" in parameters:
        values = unit_free(broods.standardised_covariates(data))
        covariates = pm.Data("covariates", values, dims=("brood_year", "covariate"))
        ln_alpha = ln_alpha + (covariates * parameters["effect"].create(dims="covariate")).sum(1)
    # For users to replace by a term of their own, with `pm.do`.
    offset = pm.Data("offset", np.zeros(years.size), dims="brood_year")
    return Terms(ln_alpha + offset, crowding, gamma)


def coordinates(data: xr.Dataset) -> dict[str, Any]:
    """Give the model's dimensions: the broods, and the covariates if there are any."""
    return {dim: data[dim].values for dim in ("brood_year", "covariate") if dim in data.dims}


def parameters_for(data: xr.Dataset, options: ModelOptions, units: str) -> list[Parameter]:
    """List the parameters of the curve and its errors, with priors scaled to these broods."""
    largest = float(data["spawners"].max()), float(data["recruits"].max())
    return curve_parameters(options, *largest, units, "covariates" in data)


def first_guess(data: xr.Dataset, scale: float) -> tuple[tuple[float, float, float], float]:
    """Give the `start` of `add_curve`, and σ, by least squares."""
    spawners = data["spawners"].values
    ln_alpha, beta, spread = broods.least_squares(spawners, data["recruits"].values)
    error = spread / np.std(spawners / scale) / np.sqrt(spawners.size)
    return (ln_alpha, beta * scale, error), float(unit_free(max(spread, 0.05)))


def _walk(parameters: Mapping[str, Parameter], years: np.ndarray, sigma: Numeric) -> Walk:
    variances, directions = walk_basis(years)
    basis = pm.Data("walk_directions", directions.T)

    def rotate(values: Numeric) -> Numeric:
        return (basis * values).sum(axis=1) if hasattr(values, "owner") else values @ directions

    step = parameters["sigma_walk"].create(start=0.1, scale=0.1, soft=True)
    return pm.math.sqrt(sigma**2 + step**2 * pm.Data("walk_variances", variances)), rotate


def _next_level(walk: Walk, rates: np.ndarray) -> Rough:
    """Estimate where the walk ends. Its SE grows with the step, which would make a funnel."""
    sd, rotate = walk
    ones = pm.Data("ones_rotated", rotate(np.ones(rates.size)))
    precision = ((ones / sd) ** 2).sum()
    return (
        ones * pm.Data("rates_rotated", rotate(rates)) / sd**2
    ).sum() / precision, precision**-0.5


def error_model(
    parameters: Mapping[str, Parameter],
    errors: str,
    years: np.ndarray,
    expected: Numeric,
    residual: Numeric,
    sigma: Numeric,
    walk: Walk | None = None,
) -> tuple[Numeric, Numeric, Callable[[Numeric], Numeric]]:
    """Give a mean, an SD and a function f, such that f(ln(R/S)) is independent normal.

    f changes nothing, except that it rotates the series into the basis of a random walk.
    """
    if errors == "random-walk":
        sd, rotate = walk or _walk(parameters, years, sigma)
        return rotate(expected), sd, rotate
    if errors == "ar1":
        lags = pm.Data("lags", lags_of(years), dims="brood_year")
        carry, sigma = ar1_step(parameters["phi"].create(), sigma, lags)
        expected = expected + carry * previous(residual)
    return expected, sigma, lambda values: values


def regression(data: xr.Dataset, options: ModelOptions, prior: Overrides | None) -> pm.Model:
    """Build the model of ln(R/S), in which spawners are known exactly."""
    years, spawners, recruits = (data[n].values for n in ("brood_year", "spawners", "recruits"))
    parameters = resolve(parameters_for(data, options, broods.units_of(data)), prior)
    scale, rates = float(spawners.max()), np.log(unit_free(recruits / spawners))
    start, spread = first_guess(data, scale)

    with pm.Model(coords=coordinates(data)) as model:
        walk = None
        if options.errors == "random-walk":  # It may explain all the scatter, so σ leans on 0.
            sigma = parameters["sigma"].create(start=spread, scale=0.1, soft=True)
            walk = _walk(parameters, years, sigma)
        curve = add_curve(
            parameters, options, data, scale, start, walk and _next_level(walk, rates)
        )
        if walk is None:
            sigma = parameters["sigma"].create(start=spread)
        scaled = pm.Data("spawners_scaled", unit_free(spawners / scale), dims="brood_year")
        observed = pm.Data("observed", rates, dims="brood_year")
        expected = curve.expected(scaled)
        residual = pm.Deterministic("residual", observed - expected, dims="brood_year")
        mean, sd, rotate = error_model(
            parameters, options.errors, years, expected, residual, sigma, walk
        )
        if options.errors == "random-walk":
            pm.Normal("rotated", mean, sd, observed=pm.Data("observed_rotated", rotate(rates)))
        else:
            pm.Normal(OBSERVED, mean, sd, observed=observed, dims="brood_year")
    return model
