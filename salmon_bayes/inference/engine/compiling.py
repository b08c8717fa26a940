"""Compile a PyMC model once for all data of its structure.

Arrays in `pm.Data` and the numbers in a `Prior` are arguments of the compiled code. Anything
else in the graph is a constant, and a new value of it means a new compilation.
"""

import ctypes
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph import Variable, clone_replace, rewrite_graph

from salmon_bayes.inference.engine import cache, machine_code
from salmon_bayes.inference.engine.evaluation import Groups, gradient_of
from salmon_bayes.inference.engine.fingerprint import fingerprint, shared_data
from salmon_bayes.inference.engine.self_check import Mismatch
from salmon_bayes.inference.engine.start import initial_point
from salmon_bayes.inference.settings import watched

_ADDRESS = ctypes.c_void_p
_LOGP = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[_ADDRESS] * 4)
_EXPAND = ctypes.CFUNCTYPE(ctypes.c_int64, *[_ADDRESS] * 4)


@dataclass(frozen=True)
class Compiled:
    """A model's machine code, bound to its data. Points are flat and unconstrained."""

    start: np.ndarray
    data: list[np.ndarray]
    table: np.ndarray
    logp_code: Any
    expand_code: Any
    outputs: list[tuple[str, str, int]]
    """The group, name and number of axes of each stored quantity."""
    keys: tuple[str, ...]
    """Where the cache has the two codes; empty if the model has no fingerprint."""
    fresh: bool
    """Whether any of the code was compiled just now."""

    def keep(self) -> None:
        """Put the code in the cache."""
        for key, code in zip(self.keys, (self.logp_code, self.expand_code), strict=False):
            cache.keep(key, code)

    def forget(self) -> None:
        """Take the code out of the cache."""
        for key in self.keys:
            cache.forget(key)

    def logp_and_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Evaluate the log density, Jacobian included; -inf where it is undefined."""
        point = np.ascontiguousarray(point, dtype=float).reshape(self.start.shape)
        gradient, logp = np.zeros(point.size), np.zeros(1)
        call = _LOGP(machine_code.address(self.logp_code))
        status = call(point.size, *(a.ctypes.data for a in (point, gradient, logp, self.table)))
        return (float(logp[0]), gradient) if status == 0 else (-np.inf, np.zeros(point.size))

    def expand(self, points: np.ndarray) -> Groups:
        """Compute the stored quantities, by group and name, at points on the last axis."""
        rows = np.ascontiguousarray(points, dtype=float).reshape(-1, self.start.size)
        call = _EXPAND(machine_code.address(self.expand_code))
        x, table = rows.ctypes.data, self.table.ctypes.data
        axes = np.full(1 + sum(ndim for *_, ndim in self.outputs), -1, dtype=np.int64)
        failed = call(x, None, axes.ctypes.data, table) < 0
        if not failed:
            lengths = iter(axes[1:].tolist())
            shapes = [tuple(next(lengths) for _ in range(ndim)) for *_, ndim in self.outputs]
            sizes = [int(np.prod(shape)) for shape in shapes]
            flat, axes[0] = np.empty((len(rows), sum(sizes))), 0
            out, mode = flat.ctypes.data, axes.ctypes.data
            failed = any(
                call(x + i * rows.strides[0], out + i * flat.strides[0], mode, table) < 0
                for i in range(len(rows))
            )
        if failed:
            raise Mismatch("it cannot compute one of the stored quantities")
        groups: Groups = {}
        blocks = np.split(flat, np.cumsum(sizes)[:-1], axis=1)
        for (group, name, _), shape, block in zip(self.outputs, shapes, blocks, strict=True):
            groups.setdefault(group, {})[name] = block.reshape(points.shape[:-1] + shape)
        return groups


def compile_model(model: pm.Model, *, log_likelihood: bool = False) -> Compiled:
    """Compile a model, or find it already compiled in the cache. The code is as yet unchecked."""
    values = model.value_vars
    if any(var.dtype != "float64" for var in values):
        raise Mismatch("it takes parameters in double precision only")
    shared, key = shared_data(_structure(model)), key_of(model)
    stored = [*model.free_RVs, *model.deterministics]
    scored = model.observed_RVs if log_likelihood else []
    keys = (f"logp{key}", f"expand{key}{log_likelihood}") if key else ()
    logp_code, expand_code = [cache.find(key) for key in keys] or (None, None)
    if key and logp_code is None and watched():
        print("Compiling this kind of model. It is done only once.", file=sys.stderr)

    def build(compiler: Callable[..., Any], outputs: Sequence[Variable]) -> Any:
        data = [var.type() for var in shared]
        return compiler(values, data, clone_replace(outputs, dict(zip(shared, data, strict=True))))

    def logp_graph() -> list[Variable]:
        logp = rewrite_graph(model.logp(), include=["canonicalize", "stabilize"])
        return [logp, *gradient_of(logp, model)]

    def stored_graph() -> list[Variable]:
        pointwise = model.logp(scored, sum=False) if scored else []
        return [*model.replace_rvs_by_values(stored), *pointwise]

    start = initial_point(model)
    arrays = [np.array(var.get_value(borrow=True), order="C") for var in shared]
    return Compiled(
        start=np.concatenate([np.ravel(value) for value in start]).astype(float),
        data=arrays,
        table=machine_code.make_table([np.shape(value) for value in start], arrays),
        logp_code=logp_code or build(machine_code.compile_logp, logp_graph()),
        expand_code=expand_code or build(machine_code.compile_expand, stored_graph()),
        keys=keys,
        fresh=logp_code is None or expand_code is None,
        outputs=[("posterior", var.name, var.ndim) for var in stored]
        + [("log_likelihood", var.name, _pointwise_axes(var)) for var in scored],
    )


def key_of(model: pm.Model) -> str | None:
    """Name all that decides a model's code, or give None if that cannot be done in full."""
    structure = _structure(model)
    key = fingerprint(structure, shared_data(structure))
    groups = (model.free_RVs, model.observed_RVs, model.potentials, model.deterministics)
    transformed = [model.rvs_to_transforms.get(rv) is not None for rv in model.basic_RVs]
    return key and f"{key}{[*map(len, groups)]}{transformed}{model.check_bounds}"


def _pointwise_axes(rv: Variable) -> int:
    return rv.ndim - rv.owner.op.ndim_supp


def _structure(model: pm.Model) -> list[Variable]:
    """Collect every graph on which the log density or a stored quantity depends."""
    graphs = [*model.basic_RVs, *model.potentials, *model.deterministics]
    for rv in model.basic_RVs:
        value = model.rvs_to_values[rv]
        graphs.append(value)
        if (transform := model.rvs_to_transforms.get(rv)) is not None:
            graphs.append(transform.backward(value, *rv.owner.inputs))
            graphs.append(transform.log_jac_det(value, *rv.owner.inputs))
    return graphs
