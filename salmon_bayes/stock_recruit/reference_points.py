"""Reference points, for each posterior draw."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import exprel, lambertw

from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import by_chain, flat
from salmon_bayes.io.broods import parse_years
from salmon_bayes.stock_recruit.curves import FIXED_GAMMA, Curves, density_effect
from salmon_bayes.stock_recruit.data import step_of, units_of

MEANINGS = {
    "s_msy": "Spawners for maximum sustained yield",
    "msy": "Maximum sustained yield",
    "u_msy": "Harvest rate at that yield",
    "s_eq": "Spawners at the unfished equilibrium",
    "s_max": "Spawners for the most recruits",
    "s_gen": "Spawners that reach S_MSY in one generation",
}
# On the mean basis, a draw with φ near 1 has no bound on ln α. Beyond this, yields overflow.
_LARGEST_LN_ALPHA = 100.0


def curves_of(fit: Fit, basis: str | None = None, period: str | None = None) -> Curves:
    """Give a fit's curves on a basis and for a period; by default, those it was made with."""
    posterior = fit.posterior
    if "ln_alpha" not in posterior or "beta" not in posterior:
        raise InputError(f"The fit '{fit.title}' has no ln_alpha and beta. Fit a curve first.")
    basis = choose("basis", basis or fit.options.get("basis", "median"), ("median", "mean"))
    period = period or fit.options.get("period", "recent")
    ln_alpha, beta = (flat(_in_period(posterior, name, period)) for name in ("ln_alpha", "beta"))
    if basis == "mean" and "ln_alpha_mean" in posterior:  # Another program's own correction.
        ln_alpha = flat(posterior["ln_alpha_mean"])
    elif basis == "mean":
        if "sigma" not in posterior:
            raise InputError(f"The fit '{fit.title}' has no sigma. Use the median basis.")
        ln_alpha = np.minimum(ln_alpha + process_sd(posterior) ** 2 / 2, _LARGEST_LN_ALPHA)
    if "gamma" in posterior:
        return Curves(ln_alpha, beta, flat(posterior["gamma"]))
    if "curve" not in fit.options:
        raise InputError(
            f"The fit '{fit.title}' does not say which curve its ln_alpha and beta describe. If "
            "it is an unchanged Ricker curve, sample it with options={'curve': 'ricker'}."
        )
    return Curves(ln_alpha, beta, FIXED_GAMMA[fit.options["curve"]])


def process_sd(posterior: xr.Dataset) -> np.ndarray:
    """Give the SD of ln(R/S) about the curve in the long run: σ/√(1 − φ²)."""
    phi = flat(posterior["phi"]) if "phi" in posterior else 0.0
    return flat(posterior["sigma"]) / np.sqrt(1 - phi**2)


def _in_period(posterior: xr.Dataset, name: str, period: str) -> xr.DataArray:
    if period == "recent" or f"{name}_t" not in posterior:
        return posterior[name]
    first, last = (0, 9999) if period == "long-term" else parse_years(period)
    path = posterior[f"{name}_t"].sel(brood_year=slice(first, last))
    if not path.size:
        raise InputError(f"No brood lies in the period {period}. Give years within the data.")
    return path.mean("brood_year")


def describe_period(fit: Fit, period: str | None = None) -> str:
    """Say which broods the reference points describe; nothing if α is constant."""
    if "ln_alpha_t" not in fit.posterior:
        return ""
    years, period = fit.posterior["brood_year"].values, period or fit.options["period"]
    if period != "recent":
        first, last = (0, 9999) if period == "long-term" else parse_years(period)
        within = years[(years >= first) & (years <= last)]
        return f"the average productivity of broods {within[0]}-{within[-1]}"
    return {
        "random-walk": f"the productivity expected of the next brood, {years[-1] + step_of(years)}",
        "trend": f"the productivity of the last brood, {years[-1]}",
        "shift": f"the productivity of broods from {fit.options.get('shift_year')} on",
    }[fit.options["errors"]]


def _root(
    rising: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Find where a rising function crosses 0 between positive bounds, by bisection of logs."""
    for _ in range(45):
        middle = np.sqrt(low * high)
        above = rising(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.sqrt(low * high)


def s_msy_of(curves: Curves) -> np.ndarray:
    """Solve dR/dS = 1 (Goodman 2004, eq. 15). A curve with α ≤ 1 gives 0."""
    gamma, surplus = curves.gamma, curves.ln_alpha > 0
    ln_alpha = np.where(surplus, curves.ln_alpha, 1.0)
    if not np.ndim(gamma) and gamma == 0:
        crowding = 1 - lambertw(np.exp(1 - ln_alpha)).real
    elif not np.ndim(gamma) and gamma == 1:
        crowding = np.expm1(ln_alpha / 2)
    else:

        def minus_log_slope(x: np.ndarray) -> np.ndarray:
            return (1 + gamma) * density_effect(x, gamma) - np.log1p((gamma - 1) * x) - ln_alpha

        with np.errstate(divide="ignore", invalid="ignore"):
            high = np.minimum(ln_alpha * exprel(gamma * ln_alpha), np.divide(1, 1 - gamma))
            crowding = _root(minus_log_slope, np.minimum(ln_alpha, 1) / 4, high)
    return np.where(surplus, crowding / curves.beta, 0.0)


def greatest_recruits(curves: Curves) -> np.ndarray:
    """Give R at S_max, which for Beverton-Holt is its asymptote α/β."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rest = 1 - np.asarray(curves.gamma)
        fall = np.where(rest > 0, -np.log(rest) - density_effect(1 / rest, curves.gamma), 0.0)
    return np.exp(curves.ln_alpha + fall) / curves.beta


def points_of(curves: Curves) -> dict[str, np.ndarray]:
    """Give every reference point. With α ≤ 1 there is no surplus, and all but S_max are 0."""
    s_msy, ln_alpha = s_msy_of(curves), np.maximum(curves.ln_alpha, 0)
    recruits, target = curves.recruits(s_msy), np.where(s_msy > 0, s_msy, 1.0)
    s_gen = _root(lambda s: curves.recruits(s) - target, target * np.exp(-ln_alpha), target)
    points = {
        "s_msy": s_msy,
        "msy": recruits - s_msy,
        "u_msy": (recruits - s_msy) / np.where(s_msy > 0, recruits, 1.0),
        "s_eq": ln_alpha * exprel(curves.gamma * ln_alpha) / curves.beta,
        "s_gen": np.where(s_msy > 0, s_gen, 0.0),
    }
    if np.any(curves.gamma < 1):
        with np.errstate(divide="ignore"):
            points["s_max"] = 1 / (curves.beta * (1 - curves.gamma))
    return points


def reference_draws(fit: Fit, basis: str | None = None, period: str | None = None) -> xr.Dataset:
    """Give the reference points of every draw, with the options of `reference_points`."""
    units = units_of(fit.data)
    return xr.Dataset(
        {
            name: by_chain(values, fit.posterior, units="1" if name == "u_msy" else units)
            for name, values in points_of(curves_of(fit, basis, period)).items()
        }
    )


def reference_points(fit: Fit, basis: str | None = None, period: str | None = None) -> pd.DataFrame:
    """Summarise S_MSY, MSY, U_MSY, S_eq, S_gen and S_max.

    Parameters
    ----------
    fit
        A stock-recruit fit.
    basis : {"median", "mean"}, optional
        The median curve, or the mean one with σ²/(2(1 − φ²)) added to ln α. By default, the
        basis that the fit was made with.
    period : str, optional
        If α varies: "recent", "long-term", or brood years as "2000-2010".

    Returns
    -------
    pandas.DataFrame
        Indexed by `quantity`: `basis`, `q2.5`, `q50`, `q97.5`, `mean`, and `no_surplus`, the
        share of draws with α ≤ 1. Those draws count as 0. Means are unstable; use quantiles.
    """
    curves = curves_of(fit, basis, period)
    rows = {
        name: [*np.quantile(values, [0.025, 0.5, 0.975]), values.mean()]
        for name, values in points_of(curves).items()
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["q2.5", "q50", "q97.5", "mean"])
    table.insert(0, "basis", basis or fit.options.get("basis", "median"))
    return table.assign(no_surplus=np.mean(curves.ln_alpha <= 0)).rename_axis("quantity")


def single_brood(fit: Fit) -> dict[str, np.ndarray]:
    """Draw S_MSY and recruits for one brood, whose luck is added to parameter uncertainty.

    Returns
    -------
    dict
        Draws of `s_msy`, and of recruits at the fit's median S_MSY, S_eq and twice S_eq
        (Goodman 2004).
    """
    typical = curves_of(fit, "median")
    luck = np.random.default_rng(0).normal(0, process_sd(fit.posterior))
    brood = Curves(typical.ln_alpha + luck, typical.beta, typical.gamma)
    points = points_of(curves_of(fit))
    s_msy, s_eq = np.median(points["s_msy"]), np.median(points["s_eq"])
    targets = {"recruits_at_s_msy": s_msy, "recruits_at_s_eq": s_eq, "recruits_at_2_s_eq": 2 * s_eq}
    return {"s_msy": s_msy_of(brood)} | {name: brood.recruits(s) for name, s in targets.items()}
