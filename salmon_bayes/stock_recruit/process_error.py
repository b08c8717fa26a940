"""How departures from the curve are related in time: AR(1) and the random walk."""

import numpy as np

from salmon_bayes.stock_recruit.data import step_of


def lags_of(years: np.ndarray) -> np.ndarray:
    """Give the steps from the brood before to each brood; 0 for the first."""
    return np.diff(years, prepend=years[0]) // step_of(years)


def walk_basis(years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the variances and directions (columns) of the independent parts of a unit walk.

    The walk is 0 at the next brood after the last, so that `ln_alpha` is the productivity of
    that brood. In this basis the walk plus noise is independent normal, and sums out exactly.
    """
    back = (years[-1] - years) / step_of(years) + 1
    return np.linalg.eigh(np.minimum.outer(back, back))
