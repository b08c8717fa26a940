"""How broods depart from the curve. Each error model is one record, for arrays and tensors alike.

In its functions `p` holds the parameters and `x` the arrays of its `design`, both by name.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from salmon_bayes.inference.arrays import Numeric, namespace
from salmon_bayes.inference.autocorrelation import ar1_step, lags_of, previous
from salmon_bayes.inference.priors import Parameter, Prior
from salmon_bayes.io.years import step_of
from salmon_bayes.stock_recruit import residuals

Named = Mapping[str, Numeric]


class Choice(NamedTuple):
    """A parameter with its default prior, and the bounds of its flat one."""

    parameter: Parameter
    flat: tuple[float, float]


def _eye(p: Named, x: Named) -> Numeric:
    return p["sigma"] ** 2 * namespace(p["sigma"]).eye(x["offset"].shape[0])


@dataclass(frozen=True)
class ErrorModel:
    """The errors about a curve, and any change in its productivity."""

    name: str
    description: str
    choices: tuple[Choice, ...] = ()
    design: Callable[[np.ndarray, Any], dict[str, np.ndarray]] = lambda years, shift_year: {}
    """From the brood years and the year of any shift."""
    change: Callable[[Named, Named], Numeric] | None = None
    """What is added to ln α in each brood, where that is not random."""
    covariance: Callable[[Named, Named], Numeric] = _eye
    """Of the errors. The next two are the same distribution, in a form that is quick to compute."""
    rotate: Callable[[Named, Numeric], Numeric] | None = None
    """Turns a series into a basis in which its errors are independent."""
    given_the_past: Callable[[Named, Named, Numeric], tuple[Numeric, Numeric]] = (
        lambda p, x, residual: (0.0, p["sigma"])
    )
    """The mean and SD of each error, given those before it."""
    analyse: Callable[..., residuals.Residuals] = residuals.independent
    recent: str = ""
    """Which productivity `ln_alpha` is, if productivity varies."""
    sigma: str = "SD of ln(R/S) about the curve"
    mean_correction: str = "σ²/2"
    fewest_draws: int = 0


def _ar1_covariance(p: Named, x: Named) -> Numeric:
    steps = x["lags"].cumsum()
    return p["sigma"] ** 2 / (1 - p["phi"] ** 2) * p["phi"] ** abs(steps[:, None] - steps)


def _ar1_given_the_past(p: Named, x: Named, residual: Numeric) -> tuple[Numeric, Numeric]:
    carry, sd = ar1_step(p["phi"], p["sigma"], x["lags"])
    return carry * previous(residual), sd


def _walk_design(years: np.ndarray, _: Any) -> dict[str, np.ndarray]:
    """The variances and directions (rows) of the independent parts of a unit walk.

    The walk is 0 at the next brood after the last, so that `ln_alpha` is the productivity of
    that brood. In this basis the walk plus noise is independent normal, and sums out exactly.
    """
    back = (years[-1] - years) / step_of(years) + 1
    variances, directions = np.linalg.eigh(np.minimum.outer(back, back))
    return {"walk_variances": variances, "walk_directions": directions.T}


def _walk_covariance(p: Named, x: Named) -> Numeric:
    walk = (x["walk_directions"].T * x["walk_variances"]) @ x["walk_directions"]
    return _eye(p, x) + p["sigma_walk"] ** 2 * walk


def _walk_given_the_past(p: Named, x: Named, _: Numeric) -> tuple[Numeric, Numeric]:
    return 0.0, (p["sigma"] ** 2 + p["sigma_walk"] ** 2 * x["walk_variances"]) ** 0.5


def _choice(name: str, prior: Prior, flat: tuple[float, float], *rest: Any) -> tuple[Choice]:
    return (Choice(Parameter(name, prior, *rest), flat),)


IID = ErrorModel("iid", "independent normal errors")
AR1 = ErrorModel(
    "ar1",
    "first-order autoregressive errors, whose innovations have SD σ",
    _choice(
        "phi",
        Prior("TruncatedNormal", 0, 0.5, -1, 1),
        (-1, 1),
        "Correlation of residuals one step apart",
        "1",
        -1,
        1,
    ),
    design=lambda years, _: {"lags": lags_of(years)},
    covariance=_ar1_covariance,
    given_the_past=_ar1_given_the_past,
    analyse=residuals.serial,
    sigma="SD of the innovations in ln(R/S)",
    mean_correction="σ²/(2(1 − φ²))",
    fewest_draws=5000,  # φ near 1 gives long tails.
)
RANDOM_WALK = ErrorModel(
    "random-walk",
    "independent normal errors and a random walk in ln α (Peterman et al. 2003)",
    _choice("sigma_walk", Prior("HalfNormal", 0.25), (0, 10), "SD of one step of ln α", "1", 0),
    design=_walk_design,
    covariance=_walk_covariance,
    rotate=lambda x, series: (x["walk_directions"] * series).sum(axis=1),
    given_the_past=_walk_given_the_past,
    analyse=residuals.walked,
    recent="the productivity expected of the next brood, {following}",
)
TREND = ErrorModel(
    "trend",
    "independent normal errors and a linear trend in ln α",
    _choice("trend", Prior("Normal", 0, 0.1), (-1, 1), "Change in ln α each year", "1/year"),
    design=lambda years, _: {"years_from_last": (years - years[-1]).astype(float)},
    change=lambda p, x: p["trend"] * x["years_from_last"],
    recent="the productivity of the last brood, {last}",
)
SHIFT = ErrorModel(
    "shift",
    "independent normal errors and a shift in {shifted} from brood {shift_year} on",
    _choice("shift", Prior("Normal", 0, 1), (-10, 10), "ln α after the shift, less ln α before it"),
    design=lambda years, first: {"before_shift": (years < first).astype(float)},
    change=lambda p, x: -p["shift"] * x["before_shift"],
    recent="the productivity of broods from {shift_year} on",
)
ERRORS = {errors.name: errors for errors in (IID, AR1, RANDOM_WALK, TREND, SHIFT)}
