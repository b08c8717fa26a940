"""The kernel as C functions, for `inference.engine.routine.Routine`."""

from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types

from salmon_bayes.io.files import source_digest
from salmon_bayes.malbec.dynamics import kernel

_SIGNATURE = types.int64(types.CPointer(types.voidptr), types.CPointer(types.int64))


@kernel.compiled
def _real(arrays: Any, shapes: Any, k: int) -> np.ndarray:
    return numba.carray(arrays[k], (shapes[2 * k], shapes[2 * k + 1]), np.float64)


@kernel.compiled
def _index(arrays: Any, shapes: Any, k: int) -> np.ndarray:
    return numba.carray(arrays[k], (shapes[2 * k], shapes[2 * k + 1]), np.int64).astype(np.uint32)


@kernel.compiled
def _eight(a: Any, s: Any, k: int) -> tuple[np.ndarray, ...]:
    first = _real(a, s, k), _real(a, s, k + 1), _real(a, s, k + 2), _real(a, s, k + 3)
    return first + (_real(a, s, k + 4), _real(a, s, k + 5), _real(a, s, k + 6), _real(a, s, k + 7))  # noqa: RUF005


@kernel.compiled
def _inputs(a: Any, s: Any, k: int) -> tuple[np.ndarray, ...]:
    layout = _index(a, s, k + 8), _real(a, s, k + 9), _index(a, s, k + 10), _real(a, s, k + 11)
    return _eight(a, s, k) + layout + (_real(a, s, k + 12),)


def _entries(kernel_version: int) -> tuple[Any, Any]:
    """Make the two functions. Each holds the kernel's version, which Numba's cache goes by.

    Otherwise Numba would look only at this file, and keep code built from an earlier kernel.py.
    """

    def forward(a: Any, s: Any) -> int:
        k = np.int64(0)  # Numba would compile a function again for each literal number.
        kernel.advance(k, _inputs(a, s, k), _eight(a, s, k + 13))
        return 1 + 0 * kernel_version

    def adjoint(a: Any, s: Any) -> int:
        k = np.int64(0)
        slopes = _eight(a, s, k + 21) + (_real(a, s, k + 29),)  # noqa: RUF005
        kernel.pull_back(_inputs(a, s, k), _eight(a, s, k + 13), slopes)
        return 1 + 0 * kernel_version

    return forward, adjoint


_forward, _adjoint = _entries(int(source_digest(Path(kernel.__file__).parent)[:15], 16))


@cache
def _for_c(function: Any) -> Any:
    try:
        return numba.cfunc(_SIGNATURE, cache=True)(function)
    except RuntimeError:  # There is no folder in which numba may keep its cache.
        return numba.cfunc(_SIGNATURE)(function)


def forward() -> int:
    """The address at which C can call `kernel.forward`."""
    return int(_for_c(_forward).address)


def adjoint() -> int:
    """The address at which C can call `kernel.adjoint`."""
    return int(_for_c(_adjoint).address)
