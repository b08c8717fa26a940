"""The kernel as C functions, for `inference.engine.routine.Routine`."""

from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from salmon_bayes.malbec.dynamics import kernel

_SIGNATURE = types.int64(types.CPointer(types.voidptr), types.CPointer(types.int64))


@kernel.compiled
def _real(arrays: Any, shapes: Any, k: int) -> np.ndarray:
    return numba.carray(arrays[k], (shapes[2 * k], shapes[2 * k + 1]), np.float64)


@kernel.compiled
def _index(arrays: Any, shapes: Any, k: int) -> np.ndarray:
    return numba.carray(arrays[k], (shapes[2 * k], shapes[2 * k + 1]), np.int64).astype(np.uint32)


@kernel.compiled
def _put(result: np.ndarray, arrays: Any, k: int) -> None:
    given, wanted = result.ravel(), numba.carray(arrays[k], (result.size,), np.float64)
    for i in range(result.size):
        wanted[i] = given[i]


def _forward(a: Any, s: Any) -> int:
    r = [_real(a, s, k) for k in range(12)]
    cells, stocks = _index(a, s, np.int64(8)), _index(a, s, np.int64(10))
    made = kernel.forward(
        r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7], cells, r[9], stocks, r[11]
    )
    for k in range(len(made)):
        _put(made[k], a, 12 + k)
    return 1


def _adjoint(a: Any, s: Any) -> int:
    r = [_real(a, s, k) for k in range(19)]
    cells, stocks = _index(a, s, np.int64(6)), _index(a, s, np.int64(8))
    made = kernel.adjoint(
        r[0], r[1], r[2], r[3], r[4], r[5], cells, r[7], stocks,
        r[9], r[10], r[11], r[12], r[13], r[14], r[15], r[16], r[17], r[18],
    )  # fmt: skip
    for k in range(len(made)):
        _put(made[k], a, 19 + k)
    return 1


@cache
def _for_c(function: Any) -> Any:
    try:
        return numba.cfunc(_SIGNATURE, cache=True)(function)
    except RuntimeError:  # There is no folder in which numba may keep its cache.
        return numba.cfunc(_SIGNATURE)(function)


def forward() -> int:
    """Give the address at which C can call `kernel.forward`."""
    return int(_for_c(_forward).address)


def adjoint() -> int:
    """Give the address at which C can call `kernel.adjoint`."""
    return int(_for_c(_adjoint).address)
