"""Write an equation once, for NumPy arrays and PyTensor tensors alike."""

from typing import Any

import numpy as np

Numeric = Any
"""A float, a NumPy array or a PyTensor tensor."""


def namespace(*values: Numeric) -> Any:
    """Return `pytensor.tensor` if any value is a tensor, and `numpy` otherwise."""
    if any(type(value).__module__.startswith("pytensor") for value in values):
        import pytensor.tensor as pt

        return pt
    return np


def unit_free(values: Numeric) -> np.ndarray:
    """Round scaled values to ten digits.

    A change of units moves a scaled value in its last bits, and NUTS would turn that into
    different draws. After rounding, fish and thousands of fish give the same draws.
    """
    array = np.asarray(values, dtype=float)
    return np.array([float(f"{value:.9e}") for value in array.flat]).reshape(array.shape)
