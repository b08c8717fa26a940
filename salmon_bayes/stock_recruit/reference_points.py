"""Reference points, for each posterior draw."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.fit import Fit, per_fit
from salmon_bayes.inference.summary import SAMPLE, by_chain, flat
from salmon_bayes.io.broods import parse_years
from salmon_bayes.io.years import step_of
from salmon_bayes.stock_recruit import added_term
from salmon_bayes.stock_recruit.curves import LARKIN, SCHNUTE_KRONLUND, Curve, Curves, recorded
from salmon_bayes.stock_recruit.data import covariates_in_sd, units_of
from salmon_bayes.stock_recruit.productivity import PROCESSES, Process
from salmon_bayes.stock_recruit.productivity.process import Projection
from salmon_bayes.stock_recruit.terms import LAGS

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


def curve_of(fit: Fit) -> Curve:
    """The kind of curve that a fit records."""
    if "curve" in fit.options:
        return recorded(fit.options)
    (own,) = SCHNUTE_KRONLUND.shape
    gamma = fit.priors.get("gamma")
    if gamma and replace(gamma, prior=own.prior) == own:  # From `build_model`, through `sample`.
        return SCHNUTE_KRONLUND
    raise InputError(
        f"The fit '{fit.title}' does not say which curve its ln_alpha and beta describe. If "
        "it is an unchanged Ricker curve, sample it with options={'curve': 'ricker'}."
    )


def process_of(fit: Fit) -> Process:
    """The productivity process that a fit records.

    Draws that record none, as another program's, are of the process whose parameters they hold.
    """
    if fit.options.get("errors") in PROCESSES:
        return PROCESSES[fit.options["errors"]]
    held = {"sigma", *fit.posterior}
    possible = [process for process in PROCESSES.values() if held >= set(process.parameter_names)]
    return max(possible, key=lambda process: len(process.choices))


@per_fit
def projection_of(fit: Fit) -> Projection:
    """How a fit's productivity goes on after the last brood."""
    fit.require("sigma", by="the spread of future broods")
    process = process_of(fit)
    if process.project is None:
        return Projection(flat(fit.posterior["sigma"]))
    kept = [*process.parameter_names, "ln_alpha", "ln_alpha_t", "residual"]
    posterior = fit.posterior[[name for name in kept if name in fit.posterior]]
    return process.project(posterior.stack(sample=SAMPLE, create_index=False))


def curves_of(
    fit: Fit,
    basis: str | None = None,
    period: str | None = None,
    covariates: Mapping[str, float] | None = None,
) -> Curves:
    """A fit's curves on a basis and for a period; by default, those it was made with."""
    if not isinstance(fit, Fit):
        raise InputError(
            f"Reference points need a Fit, and not a {type(fit).__name__}. In place of pm.sample, "
            'use salmon_bayes.sample(model, broods, options={"curve": "ricker"}); or give your '
            "build_model to stock_recruit.fit as its script."
        )
    basis = choose("basis", basis or fit.options.get("basis", "median"), ("median", "mean"))
    period = period or fit.options.get("period", "recent")
    return _curves(fit, basis, period, tuple((covariates or {}).items()))


@per_fit
def _curves(fit: Fit, basis: str, period: str, covariates: tuple[tuple[str, float], ...]) -> Curves:
    fit.require("ln_alpha", "beta", by="a stock-recruit curve")
    posterior = fit.posterior
    states = process_of(fit).states
    if period in states:
        ln_alpha = flat(states[period](posterior))
        beta = flat(posterior["beta"])
    else:
        ln_alpha = flat(_in_period(posterior, "ln_alpha", period))
        beta = flat(_in_period(posterior, "beta", period))
    if basis == "mean" and "ln_alpha_mean" in posterior:  # Another program's own correction.
        ln_alpha = flat(posterior["ln_alpha_mean"])
    elif basis == "mean":
        if "sigma" not in posterior:
            raise InputError(f"The fit '{fit.title}' has no sigma. Use the median basis.")
        ln_alpha = np.minimum(ln_alpha + projection_of(fit).sd ** 2 / 2, _LARGEST_LN_ALPHA)
    if covariates:
        in_sd = covariates_in_sd(fit, dict(covariates))
        ln_alpha = ln_alpha + flat(posterior["effect"]) @ in_sd
    curve = curve_of(fit)
    shape = {p.name: flat(posterior[p.name]) for p in curve.shape}
    lags = {name: flat(posterior[name]) for name in LAGS if curve == LARKIN}
    if curve.terms:
        drawn = {"ln_alpha": ln_alpha, "beta": beta} | shape | lags
        ln_alpha, beta = curve.terms.as_curve(drawn, fit.data)
    added = None
    if added_term.NAME in posterior:
        table = posterior[added_term.NAME]
        if added_term.GRID in table.dims:
            added = added_term.AddedTerm(table[added_term.GRID].values, flat(table).T)
        else:
            ln_alpha = ln_alpha + flat(table)
    return Curves(curve, ln_alpha, beta, shape, np.array([*lags.values()]) if lags else None, added)


def years_in(period: str) -> tuple[int, int]:
    """The first and last brood year of a period."""
    if period in ("recent", "long-term"):
        return 0, 9999
    if any(period in process.states for process in PROCESSES.values()):
        raise InputError(f"This fit has no {period} state of productivity. Use --errors regimes.")
    return parse_years(period)


def _in_period(posterior: xr.Dataset, name: str, period: str) -> xr.DataArray:
    first, last = years_in(period)
    if period == "recent" or f"{name}_t" not in posterior:
        return posterior[name]
    path = posterior[f"{name}_t"].sel(brood_year=slice(first, last))
    if not path.size:
        raise InputError(f"No brood lies in the period {period}. Give years within the data.")
    return path.mean("brood_year")


def describe_period(fit: Fit, period: str | None = None) -> str:
    """Say which broods the reference points describe; nothing if α is constant."""
    if "ln_alpha_t" not in fit.posterior:
        return ""
    years = fit.posterior["brood_year"].values
    period = period or fit.options["period"]
    if period == "recent":
        when = {"last": years[-1], "following": years[-1] + step_of(years)}
        return process_of(fit).recent.format(**when, **fit.options)
    if period in process_of(fit).states:
        return f"the state of {period} productivity"
    first, last = years_in(period)
    within = years[(years >= first) & (years <= last)]
    return f"the average productivity of broods {within[0]}-{within[-1]}"


def s_msy_of(curves: Curves) -> np.ndarray:
    """The spawners at which yield is greatest; 0 for a curve with no surplus."""
    return curves.points["s_msy"]


def points_of(curves: Curves) -> dict[str, np.ndarray]:
    """Every reference point. With no surplus, all but S_max are 0."""
    s_msy = s_msy_of(curves)
    s_max = curves.points["s_max"]
    recruits = curves.recruits(s_msy)
    return {
        "s_msy": s_msy,
        "msy": recruits - s_msy,
        "u_msy": (recruits - s_msy) / np.where(s_msy > 0, recruits, 1.0),
        **{name: curves.points[name] for name in ("s_eq", "s_gen")},
        **({"s_max": s_max} if np.isfinite(s_max).all() else {}),
    }


def reference_draws(
    fit: Fit,
    basis: str | None = None,
    period: str | None = None,
    *,
    covariates: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """The reference points of every draw, with the options of `reference_points`."""
    curves = curves_of(fit, basis, period, covariates)
    units = units_of(fit.data)
    return xr.Dataset(
        {
            name: by_chain(values, fit.posterior, units="1" if name == "u_msy" else units)
            for name, values in points_of(curves).items()
        }
    )


def reference_points(
    fit: Fit,
    basis: str | None = None,
    period: str | None = None,
    *,
    covariates: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Summarise S_MSY, MSY, U_MSY, S_eq, S_gen and S_max.

    Parameters
    ----------
    fit
        A stock-recruit fit.
    basis : {"median", "mean"}, optional
        The median curve, or the mean one with σ²/(2(1 − φ²)) added to ln α. By default, the
        basis that the fit was made with.
    period : str, optional
        If α varies: "recent", "long-term", or brood years as "2000-2010". With regimes, also
        "low" or "high".
    covariates : dict, optional
        Values of covariates in their own units, as ``{"sst": 9.5}``. Others are at their means.

    Returns
    -------
    pandas.DataFrame
        Indexed by `quantity`: `basis`, `q2.5`, `q50`, `q97.5`, `mean`, and `no_surplus`, the
        share of draws with α ≤ 1. Those draws count as 0. Means are unstable; use quantiles.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> fit = sb.stock_recruit.fit("bundled:brood_table_simulated.csv", seed=1)
    >>> list(sb.stock_recruit.reference_points(fit, basis="mean").index)
    ['s_msy', 'msy', 'u_msy', 's_eq', 's_gen', 's_max']
    """
    curves = curves_of(fit, basis, period, covariates)
    rows = {
        name: [*np.quantile(values, [0.025, 0.5, 0.975]), values.mean()]
        for name, values in points_of(curves).items()
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["q2.5", "q50", "q97.5", "mean"])
    table.insert(0, "basis", basis or fit.options.get("basis", "median"))
    return table.assign(no_surplus=np.mean(s_msy_of(curves) == 0)).rename_axis("quantity")


def single_brood(fit: Fit) -> dict[str, np.ndarray]:
    """Draw S_MSY and recruits for one brood, whose process error is added to parameter uncertainty.

    Returns
    -------
    dict
        Draws of `s_msy`, and of recruits at the fit's median S_MSY, S_eq and twice S_eq
        (Goodman 2004).
    """
    typical = curves_of(fit, "median")
    process_error = np.random.default_rng(0).normal(0, projection_of(fit).sd)
    brood = replace(typical, ln_alpha=typical.ln_alpha + process_error)
    points = points_of(curves_of(fit))
    s_msy = np.median(points["s_msy"])
    s_eq = np.median(points["s_eq"])
    targets = {"recruits_at_s_msy": s_msy, "recruits_at_s_eq": s_eq, "recruits_at_2_s_eq": 2 * s_eq}
    return {"s_msy": s_msy_of(brood)} | {name: brood.recruits(s) for name, s in targets.items()}
