"""The step between the years of a series."""

import numpy as np


def step_of(years: np.ndarray) -> int:
    """Give the years in one time step: 2 for a line of all odd or all even years, otherwise 1."""
    return 1 if np.ptp(years % 2) else 2
