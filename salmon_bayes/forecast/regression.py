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


def independent() -> Errors:
    """Give errors that are new each year."""
    return Errors(np.zeros(1), np.zeros(1), np.ones(1))


def autoregressive(settings: int = 18) -> Errors:
    """Give AR(1) errors, with φ uniform from −0.9 to 0.9."""
    phi = 1.8 * (np.arange(settings) + 0.5) / settings - 0.9
    return Errors(phi, np.ones(settings), np.zeros(settings))


def drifting(settings: int = 18) -> Errors:
    """Give an intercept that walks, by steps whose SD is uniform from 0 to that of the errors."""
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


def filtered(y: np.ndarray, x: np.ndarray, errors: Errors) -> Filtered:
    """Predict each year under each setting. `x` is by year and term, and NaN is unknown."""
    columns, (phi, q, r) = np.column_stack([y, x]), errors
    used, terms = np.isfinite(columns).all(axis=1), x.shape[1]
    state, doubt = np.zeros((phi.size, terms + 1)), q / np.where(phi < 1, 1 - phi**2, 1)
    expected, spread = np.empty((len(y), *state.shape)), np.empty((len(y), phi.size))
    for year, values in enumerate(columns):
        expected[year], spread[year] = state, doubt + r
        if used[year]:
            gain = doubt / spread[year]
            state, doubt = state + gain[:, None] * (values - state), doubt * (1 - gain)
        state, doubt = phi[:, None] * state, phi**2 * doubt + q
    new = columns[:, None] - expected
    scaled = np.where(used[:, None, None], new, 0) / np.sqrt(spread)[..., None]
    products = _before(scaled[..., :, None] * scaled[..., None, :])
    seen = _before(used * 1.0)[:, None] + 0 * spread
    ready = (seen >= max(FEWEST, terms + 4)) & np.isfinite(x).all(axis=1)[:, None]
    xx, xy = products[..., 1:, 1:], products[..., 1:, :1]
    sizes = np.sqrt(np.diagonal(xx, axis1=-2, axis2=-1)) + 1e-150
    ready &= np.linalg.det(xx / sizes[..., None] / sizes[..., None, :]) > 1e-9  # Terms vary.
    xx = np.where(ready[..., None, None], xx, np.eye(terms))
    solved = np.linalg.solve(xx, np.concatenate([xy, new[..., 1:, None]], axis=-1))
    b, lever = solved[..., 0], (solved[..., 1] * new[..., 1:]).sum(axis=-1)
    squares = np.maximum(products[..., 0, 0] - (b * xy[..., 0]).sum(axis=-1), 1e-12)
    seen, squares = (np.where(ready, values, np.nan) for values in (seen, squares))
    centre, df = expected[..., 0] + (new[..., 1:] * b).sum(axis=-1), seen - terms
    scale, widths = (
        np.sqrt(squares / df * (spread + lever)),
        _before(used[:, None] * np.log(spread)),
    )
    return Filtered(
        Predictions(np.where(ready, centre, np.nan), scale, df, squares / seen * spread),
        -(widths + np.linalg.slogdet(xx)[1] + df * np.log(squares)) / 2,
        -(widths + seen * np.log(squares)) / 2,
    )


def _before(values: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros_like(values[:1]), values[:-1].cumsum(axis=0)])


def predict(y: np.ndarray, x: np.ndarray, errors: Errors) -> Predictions:
    """Average the settings by their posterior, as one t with the mixture's mean and variance."""
    each, evidence, _ = filtered(y, x, errors)
    weights = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    centre, df = (weights * each.centre).sum(axis=1), each.df[:, 0]
    apart = (each.centre - centre[:, None]) ** 2 * (1 - 2 / each.df)
    scale = np.sqrt((weights * (each.scale**2 + apart)).sum(axis=1))
    return Predictions(centre, scale, df, (weights * each.variance).sum(axis=1))
