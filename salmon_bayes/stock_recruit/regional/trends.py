"""Trends and principal components of several stocks' residuals."""

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import elements

SHAPES = ("linear", "quadratic")
FEWEST_SHARED_YEARS = 8


def _polynomial(
    residual: np.ndarray, weights: np.ndarray, time: np.ndarray, degree: int
) -> tuple[np.ndarray, np.ndarray]:
    """Fit one weighted polynomial a draw to arrays by draw, stock and year."""
    design = np.vander(time, degree + 1, increasing=True)
    normal = np.einsum("dt,ti,tj->dij", weights.sum(axis=1), design, design)
    totals = (weights * residual).sum(axis=1) @ design
    coefficients = np.linalg.solve(normal, totals[..., None])[..., 0]
    return coefficients, coefficients @ design.T


def _components(remainder: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and eigenvectors of each draw's correlations, largest first."""
    weights = (weights / weights.sum(axis=1, keepdims=True))[:, None]
    centred = remainder - (weights * remainder).sum(axis=2, keepdims=True)
    standard = centred / np.sqrt((weights * centred**2).sum(axis=2, keepdims=True))
    values, vectors = np.linalg.eigh((weights * standard) @ standard.transpose(0, 2, 1))
    return values[:, ::-1], vectors[:, :, ::-1]


def statistics(residual: np.ndarray, years: np.ndarray, year_weights: np.ndarray) -> xr.Dataset:
    """Summarise residuals by draw, stock and year (NaN if absent), weighted by draw and year.

    Principal components use the years that all stocks share.
    """
    present = np.isfinite(residual[0])
    residual = np.nan_to_num(residual)
    weights = year_weights[:, None] * present
    time = (years - years.mean()) / 10
    shared = present.all(axis=0)
    own = [
        _polynomial(residual[:, [s]], weights[:, [s]], time, 1)[0][:, 1]
        for s in range(len(present))
    ]

    def squares(fitted: np.ndarray) -> np.ndarray:
        return (weights * (residual - fitted[:, None]) ** 2).sum(axis=(1, 2))

    level, *fits = (_polynomial(residual, weights, time, degree) for degree in range(3))
    curves = [fitted for _, fitted in fits]
    parts = [
        _components((residual - c[:, None])[..., shared], year_weights[:, shared]) for c in curves
    ]
    first = np.stack([vectors[:, :, 0] for _, vectors in parts], axis=1)
    return xr.Dataset(
        {
            "stock_trend": (("draw", "stock"), np.stack(own, axis=1) / 10),
            "common_trend": ("draw", fits[0][0][:, 1] / 10),
            "r2": (
                ("draw", "shape"),
                np.stack([1 - squares(c) / squares(level[1]) for c in curves], 1),
            ),
            "eigenvalue": (("draw", "shape", "component"), np.stack([v for v, _ in parts], axis=1)),
            "first_loading": (
                ("draw", "shape", "stock"),
                first * np.sign(first.sum(2, keepdims=True)),
            ),
            "common_curve": (("draw", "shape", "brood_year"), np.stack(curves, axis=1)),
        },
        {"shape": list(SHAPES), "component": np.arange(1, len(present) + 1)},
    )


def findings(fit: Fit) -> pd.DataFrame:
    """The trends, R² and principal components of a regional fit.

    Returns
    -------
    pandas.DataFrame
        By `quantity`: the least-squares `estimate`, from the posterior mean residuals or, for
        the before-and-after ratios, from the broods; and the posterior `q2.5`, `q50` and `q97.5`.
    """
    points = fit.tree["point_estimates"].to_dataset()
    estimates = dict(pair for variable in points.values() for pair in elements(variable))
    table = fit.summary().set_index("quantity").loc[list(estimates), ["q2.5", "q50", "q97.5"]]
    table.insert(0, "estimate", [value.item() for value in estimates.values()])
    return table
