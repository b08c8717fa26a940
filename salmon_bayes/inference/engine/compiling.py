"""Compile a PyMC model once for all data of its structure.

Arrays in `pm.Data` and the numbers in a `Prior` are arguments of the compiled code. Anything
else in the graph is a constant, and a new value of it means a new compilation.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Variable, clone_replace, rewrite_graph

from salmon_bayes.inference.engine import cache
from salmon_bayes.inference.engine.evaluation import gradient_of
from salmon_bayes.inference.engine.fingerprint import fingerprint, shared_data
from salmon_bayes.inference.engine.loops import entries
from salmon_bayes.inference.engine.loops.function import Unsupported
from salmon_bayes.inference.engine.program import Entry, Program, make_table, widened
from salmon_bayes.inference.engine.results import Mismatch
from salmon_bayes.inference.engine.start import initial_graphs, initial_point
from salmon_bayes.inference.settings import watched

_UNCHECKED = "local_remove_check_parameter"


@dataclass(frozen=True)
class Compiled(Program):
    """A program, with its place in the cache."""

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


def _compile(
    entry: str, values: Sequence[Variable], shared: Sequence[Variable], graphs: Sequence[Variable]
) -> Entry:
    """Write loops if every operation has them; otherwise leave the graph to Numba."""
    data = [pt.tensor(dtype=widened(v.get_value(True)).dtype, shape=v.type.shape) for v in shared]
    narrowed = {old: new.astype(old.dtype) for old, new in zip(shared, data, strict=True)}
    try:
        return getattr(entries, entry)(values, data, clone_replace(graphs, narrowed))
    except Unsupported:
        from salmon_bayes.inference.engine import machine_code

        return getattr(machine_code, entry)(values, data, clone_replace(graphs, narrowed))


def compile_model(model: pm.Model, *, log_likelihood: bool = False) -> Compiled:
    """Compile a model, or find it already compiled in the cache. The code is as yet unchecked."""
    values = model.value_vars
    if any(var.dtype != "float64" for var in values):
        raise Mismatch("it takes parameters in double precision only")
    shared = shared_data(_structure(model))
    key = key_of(model)
    stored = [*model.free_RVs, *model.deterministics]
    scored = model.observed_RVs if log_likelihood else []
    keys = (f"logp{key}", f"expand{key}{log_likelihood}") if key else ()
    logp_code, expand_code = [cache.find(key) for key in keys] or (None, None)
    if key and logp_code is None and watched():
        print("Compiling this kind of model. It is done only once.", file=sys.stderr)

    def logp_graph() -> list[Variable]:
        checks = "local_check_parameter_to_ninf_switch" if model.check_bounds else _UNCHECKED
        logp = rewrite_graph(model.logp(), include=["canonicalize", "stabilize", checks])
        return [logp, *gradient_of(logp, model)]

    def stored_graph() -> list[Variable]:
        pointwise = model.logp(scored, sum=False) if scored else []
        return [*model.replace_rvs_by_values(stored), *pointwise]

    start = initial_point(model)
    arrays = [widened(var.get_value(borrow=True)) for var in shared]
    return Compiled(
        start=np.concatenate([np.ravel(value) for value in start]).astype(float),
        data=arrays,
        table=make_table([np.shape(value) for value in start], arrays),
        logp_code=logp_code or _compile("compile_logp", values, shared, logp_graph()),
        expand_code=expand_code or _compile("compile_expand", values, shared, stored_graph()),
        keys=keys,
        fresh=logp_code is None or expand_code is None,
        outputs=[("posterior", var.name, var.ndim) for var in stored]
        + [("log_likelihood", var.name, _pointwise_axes(var)) for var in scored],
    )


def compile_start(model: pm.Model) -> tuple[Entry, list[str]]:
    """Compile the start as an `expand` entry. Name what it reads: the model's data, and more."""
    graphs = initial_graphs(model)
    shared = list(dict.fromkeys([*shared_data(_structure(model)), *shared_data(graphs)]))
    return _compile("compile_expand", [], shared, graphs), [var.name for var in shared]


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
        transform = model.rvs_to_transforms.get(rv)
        if transform is not None:
            graphs.append(transform.backward(value, *rv.owner.inputs))
            graphs.append(transform.log_jac_det(value, *rv.owner.inputs))
    return graphs
