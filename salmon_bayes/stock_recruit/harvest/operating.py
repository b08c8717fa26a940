"""Operating models: what a stock is taken to do when it is simulated."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE, flat
from salmon_bayes.io.years import step_of
from salmon_bayes.report.text import number
from salmon_bayes.stock_recruit.curves import Curves, of_the_family
from salmon_bayes.stock_recruit.harvest_history import maturity_of
from salmon_bayes.stock_recruit.reference_points import (
    curves_of,
    describe_period,
    projection_of,
    s_msy_of,
)
from salmon_bayes.stock_recruit.simulate import MATURITY


@dataclass(frozen=True)
class OperatingModel:
    """Draws of a stock's parameters, and its life history. Time is in steps of one or two years."""

    curves: Curves
    sd: np.ndarray
    """Of ln(R/S) about the curve, in the long run."""
    phi: np.ndarray
    walk: np.ndarray
    maturity: Mapping[int, float]
    """The share of a brood that returns after each number of steps."""
    recent: np.ndarray
    """Escapements of the last generation, oldest first."""
    change: float = 0.0
    change_after: int = 0
    step: int = 1
    about: str = ""
    assumed: str = ""
    fits: Mapping[str, Fit] = field(default_factory=dict)
    earlier: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """For a curve with lags, the escapements before the `recent` ones, latest first."""
    changes: Callable[[np.ndarray, int, np.random.Generator], np.ndarray] | None = None
    """Any further changes in ln α, such as switches of regime: see `Projection`."""

    def positions_to_draws(self, positions: np.ndarray) -> np.ndarray:
        """The draws at some positions, which lie in [0, 1)."""
        return (positions * self.sd.size).astype(int)

    def drawn(self, positions: np.ndarray) -> "OperatingModel":
        """Take one draw a trajectory. `positions` lie in [0, 1)."""
        at = self.positions_to_draws(positions)
        curves = self.curves.taken(at)
        return replace(self, curves=curves, sd=self.sd[at], phi=self.phi[at], walk=self.walk[at])


def _in_steps(maturity: Mapping[int, float], step: int) -> dict[int, float]:
    shares = np.array(list(maturity.values()), dtype=float)
    whole = all(age == int(age) and 1 <= age <= 20 for age in maturity)
    if not whole or (shares < 0).any() or not abs(shares.sum() - 1) <= 0.01:
        raise InputError(
            f"Cannot use the maturity {dict(maturity)}. Give whole ages, with shares that sum to "
            "1, as {4: 0.3, 5: 0.7}."
        )
    return {
        int(age) // step: share for age, share in zip(maturity, shares / shares.sum(), strict=True)
    }


def _latest_escapements(history: xr.DataArray, many: int, step: int) -> tuple[np.ndarray, str]:
    """The last escapements in years running, oldest first, and a sentence if some are assumed.

    A year with no count takes the geometric mean of the nearest counts, as many as are wanted.
    """
    counted = history.dropna("year")
    years = int(counted["year"][-1]) - step * np.arange(many)[::-1]
    latest = counted.reindex(year=years).values
    gaps = np.isnan(latest)
    if not gaps.any():
        return latest, ""
    typical = float(np.exp(np.log(counted.values[-many:]).mean()))
    said = (
        f"The projection starts from the escapements of {years[0]}-{years[-1]}. There is no count "
        f"for {some(years[gaps])}, so it is assumed to be {number(typical)}, the geometric mean of "
        "the latest counts."
    )
    return np.where(gaps, typical, latest), said


def operating_model(
    fit: Fit,
    *,
    period: str | None = None,
    maturity: Mapping[int, float] | None = None,
    climate: Fit | None = None,
    change: float = 0.0,
    change_after: int = 0,
    drift: bool = False,
) -> OperatingModel:
    """Make an operating model from any stock-recruit fit.

    Parameters
    ----------
    fit
        Each trajectory takes one of its draws. Covariates stay at their means.
    period
        If α varies in the fit, the productivity that persists: see `reference_points`. Regimes
        go on switching from the recent one.
    maturity
        Shares by age at return, as ``{4: 0.3, 5: 0.7}``. By default from the fit or its data.
    climate
        From `fit_climate_index`. Its φ replaces the stock's; the long-run SD stays the stock's.
    change, change_after
        A shift in ln α, and the scored years before it comes. -0.69 halves productivity.
    drift
        Let a random walk in ln α go on, where the fit has one.
    """
    posterior = fit.posterior
    data = fit.data
    curves = curves_of(fit, "median", period)
    projection = projection_of(fit)
    if "escapement" not in data or (drift and projection.drift_sd is None):
        need = "random-walk errors, for drift" if drift else "its brood table"
        raise InputError(f"The fit '{fit.title}' lacks {need}. Fit the stock again with that.")
    assumed = ""
    if maturity is None:
        ages, shares, assumed = maturity_of(data, "`maturity` gives other ages")
        if "usual_maturity" in posterior:
            ages = posterior["age"].values
            assumed = ""
            shares = (
                posterior.get("recent_maturity", posterior["usual_maturity"]).mean(SAMPLE).values
            )
        maturity = dict(zip(ages.tolist(), shares, strict=True))
    step = 1 if any(age % 2 for age in maturity) else step_of(data["year"].values)
    steps = _in_steps(maturity, step)
    none = np.zeros(curves.beta.size)
    phi = projection.correlation + none
    about = [describe_period(fit, period), "with ln α drifting" if drift else ""]
    changes = projection.changes if (period or fit.options.get("period")) == "recent" else None
    if changes:
        about.append("with changes of state from then on")
    if climate is not None:
        phi = np.resize(flat(climate.posterior["phi"]), none.size) ** step
        about.append(f"with the persistence of the index '{climate.title}'")
    if change:
        about.append(
            f"with α assumed to change by {np.expm1(change):+.0%} after {change_after} years"
        )
    history = (
        posterior["escapement"].median(SAMPLE) if "escapement" in posterior else data["escapement"]
    )
    lags = curves.kind.terms.lags if curves.kind.terms else 0
    latest, filled = _latest_escapements(history, max(steps) + lags, step)
    return OperatingModel(
        curves,
        projection.sd,
        phi,
        projection.drift_sd if drift and projection.drift_sd is not None else none,
        steps,
        latest[lags:],
        change,
        change_after,
        step,
        ", ".join(
            filter(None, [f"{fit.options['curve']} curve, {fit.options['errors']} errors", *about])
        ),
        f"{assumed} {filled}".strip(),
        {"stock": fit} | ({} if climate is None else {"climate": climate}),
        latest[:lags][::-1],
        changes,
    )


def known_stock(
    ln_alpha: float,
    beta: float,
    *,
    gamma: float = 0.0,
    sigma: float = 0.0,
    phi: float = 0.0,
    maturity: Mapping[int, float] = MATURITY,
) -> OperatingModel:
    """Make an operating model from assumed parameters. It starts at S_MSY.

    Parameters
    ----------
    ln_alpha, beta, gamma, sigma, phi
        The curve, and the SD and lag-1 correlation of its AR(1) innovations.
    maturity
        Shares by age at return.
    """
    if not (ln_alpha > 0 and beta > 0 and 0 <= gamma <= 1 and sigma >= 0 and abs(phi) < 1):
        raise InputError(
            "Give ln_alpha and beta above 0, gamma from 0 to 1, sigma of 0 or more, and phi "
            "between -1 and 1."
        )
    curves = of_the_family(ln_alpha, beta, gamma)
    steps = _in_steps(maturity, 1)
    values = f"ln α = {ln_alpha:g}, β = {beta:g}, γ = {gamma:g}, σ = {sigma:g}, φ = {phi:g}"
    sd = sigma / np.sqrt(1 - phi**2)
    start = np.repeat(s_msy_of(curves), max(steps))
    rest = np.array([[sd], [phi], [0.0]])
    assumed = f"A stock's parameters are assumed, not fitted: {values}."
    return OperatingModel(
        curves, rest[0], rest[1], rest[2], steps, start, about=values, assumed=assumed
    )
