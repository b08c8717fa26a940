"""The risks of a lower bound on escapement, from escapements alone (Bernard et al. 2009).

Concern is raised by several years running below the bound. It is unneeded if the stock has not
changed, and mistakenly absent if the stock has dropped. Nothing here is simulated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from salmon_bayes.inference.autocorrelation import ar1_step, lags_of, previous
from salmon_bayes.stock_recruit.goals.profiles import round_steps

SIGNIFICANT = 0.05
_LARGEST_PHI = 0.99
_CELLS = 700


def durbin_watson(x: np.ndarray) -> tuple[float, float]:
    """Give the statistic about the mean, and its exact chance of being so small (Imhof 1961)."""
    from scipy.integrate import quad

    statistic = float(np.sum(np.diff(x) ** 2) / np.sum((x - x.mean()) ** 2))
    weights = 2 - 2 * np.cos(np.pi * np.arange(1, x.size) / x.size) - statistic

    def integrand(u: float) -> float:
        size = np.exp(-np.log1p((weights * u) ** 2).sum() / 4)
        return np.sin(np.arctan(weights * u).sum() / 2) * size / u

    return statistic, float(np.clip(0.5 - quad(integrand, 0, np.inf, limit=200)[0] / np.pi, 0, 1))


def fit_ar1(years: np.ndarray, x: np.ndarray) -> tuple[float, float, float]:
    """The mean, the innovations' SD and φ of greatest likelihood, keeping any gaps."""
    from scipy.optimize import minimize_scalar

    def given(phi: float) -> tuple[float, float, float]:
        carry, spread = ar1_step(phi, 1.0, lags_of(years))
        new = (x - carry * previous(x)) / spread
        weight = (1 - carry) / spread
        mean = new @ weight / (weight @ weight)
        sd = np.sqrt(np.mean((new - mean * weight) ** 2))
        return x.size * np.log(sd) + np.log(spread).sum(), mean, sd

    tries = np.linspace(-_LARGEST_PHI, _LARGEST_PHI, 67)  # With gaps there can be two peaks.
    best = int(np.argmin([given(phi)[0] for phi in tries]))
    around = tries[max(best - 1, 0)], tries[min(best + 1, tries.size - 1)]
    phi = float(minimize_scalar(lambda phi: given(phi)[0], bounds=around).x)
    return *given(phi)[1:], phi


def all_below(phi: float, df: int, years: int) -> Callable[[Any], np.ndarray]:
    """The chance that some years running of z = φ z_last + t(df) all lie below a level.

    The stationary process is followed as a Markov chain on narrow cells, which widen in the tails.
    """
    from scipy.interpolate import PchipInterpolator
    from scipy.special import stdtr

    if phi == 0:
        return lambda level: stdtr(df, level) ** years
    points = np.sinh(np.linspace(-5, 5, 2 * _CELLS + 1)) / np.sqrt(1 - phi**2)
    centres = points[1::2]
    edges = points[2:-1:2]
    below_edge = stdtr(df, edges - phi * centres[:, None])
    moves = np.diff(below_edge, prepend=0, append=1)
    stationary = np.linalg.solve(np.eye(_CELLS) - moves.T + 1, np.ones(_CELLS))
    under = centres < edges[:, None]
    mass = stationary * under
    for _ in range(years - 1):
        mass = (mass @ moves) * under
    between = PchipInterpolator(edges, mass.sum(axis=1))
    return lambda level: np.clip(between(np.clip(level, edges[0], edges[-1])), 0, 1)


@dataclass(frozen=True)
class Risks:
    """A model of ln escapement, and the rule whose risks are wanted."""

    size: int
    mean: float
    sd: float
    phi: float | None
    """None if the years are taken as independent."""
    concern_years: int
    drop: float

    @property
    def df(self) -> int:
        """The degrees of freedom of a new year's departure."""
        return self.size - (1 if self.phi is None else 2)

    @cached_property
    def _concern(self) -> Callable[[Any], np.ndarray]:
        below = all_below(self.phi or 0, self.df, self.concern_years)
        return lambda ln_bound: below((ln_bound - self.mean) / self.sd / np.sqrt(1 + 1 / self.size))

    def unneeded_action(self, bound: Any) -> np.ndarray:
        """The chance of concern for a stock that has not changed."""
        return self._concern(np.log(bound))

    def mistaken_inaction(self, bound: Any) -> np.ndarray:
        """The chance of no concern for a stock that has dropped."""
        return 1 - self._concern(np.log(bound) - np.log1p(-self.drop))

    def where(self, gap: Callable[[float], Any]) -> float:
        """Find the bound at which a function of the risks is 0; NaN if there is none."""
        from scipy.optimize import brentq

        ends = self.mean - 60, self.mean + 60
        if gap(np.exp(ends[0])) * gap(np.exp(ends[1])) >= 0:
            return np.nan
        return float(np.exp(brentq(lambda ln_bound: gap(np.exp(ln_bound)), *ends)))

    @cached_property
    def crossing(self) -> float:
        """The bound at which the two risks are equal."""
        return self.where(lambda t: self.unneeded_action(t) - self.mistaken_inaction(t))

    def table(self, thresholds: ArrayLike | None = None) -> pd.DataFrame:
        """Both risks at some bounds; by default in round steps until concern is likely."""
        if thresholds is None:
            likely = self.where(lambda bound: self.unneeded_action(bound) - 0.7)
            thresholds = round_steps(np.nanmax([likely, 1.5 * self.crossing]))[1:]
        bounds = np.asarray(thresholds, dtype=float).ravel()
        return pd.DataFrame({"threshold": bounds}).assign(
            unneeded_action=self.unneeded_action(bounds),
            mistaken_inaction=self.mistaken_inaction(bounds),
        )


def risks_of(counts: xr.DataArray, errors: str | None, concern_years: int, drop: float) -> Risks:
    """Fit counts that are not all equal. Without `errors`, the Durbin-Watson test chooses."""
    x = np.log(counts.values)
    if errors == "ar1" or (errors is None and durbin_watson(x)[1] < SIGNIFICANT):
        return Risks(x.size, *fit_ar1(counts["year"].values, x), concern_years, drop)
    return Risks(x.size, x.mean(), x.std(ddof=1), None, concern_years, drop)
