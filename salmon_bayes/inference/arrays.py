"""Write an equation once, for NumPy arrays and PyTensor tensors alike."""

from collections.abc import Callable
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


def accumulate(step: Callable[..., Numeric], *series: Numeric, first: Numeric = 0.0) -> Numeric:
    """Run `step(*values, last_result)` along the last axis of some series; tensors have one."""
    xp = namespace(*series)
    if xp is not np:
        import pytensor

        sequences = [xp.as_tensor(values) for values in series]
        return pytensor.scan(step, sequences, xp.as_tensor(np.float64(first)), return_updates=False)
    arrays = np.broadcast_arrays(*series)
    results = np.empty(arrays[0].shape)
    for place in range(results.shape[-1]):
        first = step(*(values[..., place] for values in arrays), first)
        results[..., place] = first
    return results


def unit_free(values: Numeric) -> np.ndarray:
    """Round scaled values to ten digits.

    A change of units moves a scaled value in its last bits, and NUTS would turn that into
    different draws. After rounding, fish and thousands of fish give the same draws.
    """
    array = np.asarray(values, dtype=float)
    return np.array([float(f"{value:.9e}") for value in array.flat]).reshape(array.shape)
