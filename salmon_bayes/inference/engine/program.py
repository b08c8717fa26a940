"""A model's machine code, bound to its data. Nothing here needs PyMC.

The code takes a table of int64 that says where its arrays are and what shape they have, so that
it serves data of any length. It has two entries, whose arguments are addresses but for `size`:

    logp(size, x, gradient, logp, table)  gives 0, or more if the density is undefined there
    expand(x, out, shapes, table)         stores the quantities, or gives -1; with shapes[0] set,
                                          it puts their shapes after that instead
"""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from salmon_bayes.inference.engine.results import Groups, Mismatch

_ADDRESS = ctypes.c_void_p
_LOGP = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[_ADDRESS] * 4)
_EXPAND = ctypes.CFUNCTYPE(ctypes.c_int64, *[_ADDRESS] * 4)

Output = tuple[str, str, int]
"""The group, name and number of axes of a stored quantity."""


class Entry(Protocol):
    """Machine code."""

    @property
    def address(self) -> int:
        """Where C can call it."""


def widened(values: np.ndarray) -> np.ndarray:
    """Copy data into the form that the code reads: in order, and in 64 bits."""
    kind = np.asarray(values).dtype.kind
    return np.array(
        values, np.int64 if kind in "biu" else float if kind == "f" else None, order="C"
    )


def make_table(shapes: Sequence[tuple[int, ...]], data: Sequence[np.ndarray]) -> np.ndarray:
    """Describe the parameters by offset and shape, then the data by address and shape."""
    table = []
    offset = 0
    for shape in shapes:
        table += [8 * offset, *shape]
        offset += int(np.prod(shape))
    for array in data:
        table += [array.ctypes.data, *array.shape]
    return np.array(table, dtype=np.int64)


def stored(
    code: Entry, axes: Sequence[int], rows: np.ndarray, table: np.ndarray
) -> list[np.ndarray]:
    """Run an `expand` entry on each row, for quantities with these numbers of axes."""
    call = _EXPAND(code.address)
    rows = np.ascontiguousarray(rows, dtype=float)
    x = rows.ctypes.data
    at = table.ctypes.data
    shapes = np.full(1 + sum(axes), -1, dtype=np.int64)
    cannot = Mismatch("it cannot compute one of the stored quantities")
    if call(x, None, mode := shapes.ctypes.data, at) < 0:
        raise cannot
    lengths = iter(shapes[1:].tolist())
    found = [tuple(next(lengths) for _ in range(ndim)) for ndim in axes]
    sizes = [int(np.prod(shape)) for shape in found]
    flat = np.empty((len(rows), sum(sizes)))
    shapes[0] = 0
    out = flat.ctypes.data
    step = rows.strides[0]
    width = flat.strides[0]
    if any(call(x + i * step, out + i * width, mode, at) < 0 for i in range(len(rows))):
        raise cannot
    blocks = np.split(flat, np.cumsum(sizes)[:-1], axis=1)
    return [block.reshape(len(rows), *shape) for block, shape in zip(blocks, found, strict=True)]


@dataclass(frozen=True)
class Program:
    """The two entries, and what they read. Points are flat and unconstrained."""

    start: np.ndarray
    data: list[np.ndarray]
    table: np.ndarray
    logp_code: Entry
    expand_code: Entry
    outputs: list[Output]

    def logp_and_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Evaluate the log density, Jacobian included; -inf where it is undefined."""
        point = np.ascontiguousarray(point, dtype=float).reshape(self.start.shape)
        gradient = np.zeros(point.size)
        logp = np.zeros(1)
        call = _LOGP(self.logp_code.address)
        status = call(point.size, *(a.ctypes.data for a in (point, gradient, logp, self.table)))
        return (float(logp[0]), gradient) if status == 0 else (-np.inf, np.zeros(point.size))

    def expand(self, points: np.ndarray) -> Groups:
        """Compute the stored quantities, by group and name, at points on the last axis."""
        axes = [ndim for *_, ndim in self.outputs]
        rows = points.reshape(-1, self.start.size)
        blocks = stored(self.expand_code, axes, rows, self.table)
        groups: Groups = {}
        for (group, name, _), block in zip(self.outputs, blocks, strict=True):
            groups.setdefault(group, {})[name] = block.reshape(points.shape[:-1] + block.shape[1:])
        return groups
