"""Bayesian regression through time, in closed form: each year is predicted from those before it.

    y_t = x_t·b + u_t + Normal(0, σ√r),   u_t = φ u_{t−1} + Normal(0, σ√q)

b and ln σ have flat priors. φ, q and r take each of a few settings with equal prior weight. One
pass of a Kalman filter gives every year's posterior, and so its Student-t prediction.
"""

from typing import NamedTuple

import numpy as np

FEWEST = 8
"""Years that a model must have seen before it predicts one."""


class Errors(NamedTuple):
    """Settings of the errors, one element each."""

    phi: np.ndarray
    q: np.ndarray
    r: np.ndarray


class Regression(NamedTuple):
    """`y` by year, `x` by year and term, and the kind of errors. NaN is unknown."""

    y: np.ndarray
    x: np.ndarray
    errors: Errors


def independent() -> Errors:
    """Errors that are new each year."""
    return Errors(np.zeros(1), np.zeros(1), np.ones(1))


def autoregressive(settings: int = 18) -> Errors:
    """AR(1) errors, with φ uniform from −0.9 to 0.9."""
    phi = 1.8 * (np.arange(settings) + 0.5) / settings - 0.9
    return Errors(phi, np.ones(settings), np.zeros(settings))


def drifting(settings: int = 18) -> Errors:
    """An intercept that walks, by steps whose SD is uniform from 0 to that of the errors."""
    ratio = (np.arange(settings) + 0.5) / settings
    return Errors(np.ones(settings), ratio**2, np.ones(settings))


class Predictions(NamedTuple):
    """A Student-t distribution for each year; NaN where there is none."""

    centre: np.ndarray
    scale: np.ndarray
    df: np.ndarray
    variance: np.ndarray
    """Of a new error, by maximum likelihood. Half of it turns a median of logs into a mean."""


class Filtered(NamedTuple):
    """By year and setting: predictions, and the log-likelihood of the years before."""

    predictions: Predictions
    evidence: np.ndarray
    """With b and σ integrated out."""
    profile: np.ndarray
    """With b and σ at their best."""


def _innovations(columns: np.ndarray, errors: Errors) -> tuple[np.ndarray, np.ndarray]:
    """Filter y and each term alike. Returns what u predicts of each, and the variance over σ²."""
    phi, q, r = errors
    expected = np.zeros((len(columns), phi.size, columns.shape[1]))
    spread = np.tile(r, (len(columns), 1))
    if not q.any():
        return expected, spread
    state = np.zeros(expected.shape[1:])
    state_variance = q / np.where(phi < 1, 1 - phi**2, 1)
    for year, used in enumerate(np.isfinite(columns).all(axis=1)):
        expected[year] = state
        spread[year] += state_variance
        if used:
            gain = state_variance / spread[year]
            state = state + gain[:, None] * (columns[year] - state)
            state_variance = state_variance * (1 - gain)
        state = phi[:, None] * state
        state_variance = phi**2 * state_variance + q
    return expected, spread


def filtered(regression: Regression) -> Filtered:
    """Predict each year under each setting of the errors."""
    y, x, errors = regression
    columns = np.column_stack([y, x])
    used = np.isfinite(columns).all(axis=1)
    terms = x.shape[1]
    expected, spread = _innovations(columns, errors)
    new = columns[:, None] - expected
    scaled = np.where(used[:, None, None], new, 0) / np.sqrt(spread)[..., None]
    products = _before(scaled[..., :, None] * scaled[..., None, :])
    seen = _before(used * 1.0)[:, None] + 0 * spread
    ready = (seen >= max(FEWEST, terms + 4)) & np.isfinite(x).all(axis=1)[:, None]
    xx = products[..., 1:, 1:]
    xy = products[..., 1:, :1]
    sizes = np.sqrt(np.diagonal(xx, axis1=-2, axis2=-1)) + 1e-150
    ready &= np.linalg.det(xx / sizes[..., None] / sizes[..., None, :]) > 1e-9  # Terms vary.
    xx = np.where(ready[..., None, None], xx, np.eye(terms))
    solved = np.linalg.solve(xx, np.concatenate([xy, new[..., 1:, None]], axis=-1))
    b = solved[..., 0]
    leverage = (solved[..., 1] * new[..., 1:]).sum(axis=-1)
    squares = np.maximum(products[..., 0, 0] - (b * xy[..., 0]).sum(axis=-1), 1e-12)
    seen = np.where(ready, seen, np.nan)
    df = seen - terms
    centre = expected[..., 0] + (new[..., 1:] * b).sum(axis=-1)
    scale = np.sqrt(squares / df * (spread + leverage))
    widths = _before(used[:, None] * np.log(spread))
    return Filtered(
        Predictions(np.where(ready, centre, np.nan), scale, df, squares / seen * spread),
        -(widths + np.linalg.slogdet(xx)[1] + df * np.log(squares)) / 2,
        -(widths + seen * np.log(squares)) / 2,
    )


def _before(values: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros_like(values[:1]), values[:-1].cumsum(axis=0)])


def predict(regression: Regression) -> Predictions:
    """Average the settings by their posterior, as one t with the mixture's mean and variance."""
    each, evidence, _ = filtered(regression)
    weights = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    centre = (weights * each.centre).sum(axis=1)
    apart = (each.centre - centre[:, None]) ** 2 * (1 - 2 / each.df)
    scale = np.sqrt((weights * (each.scale**2 + apart)).sum(axis=1))
    return Predictions(centre, scale, each.df[:, 0], (weights * each.variance).sum(axis=1))
