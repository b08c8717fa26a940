"""The log density and the stored quantities, with the signatures that `program.py` describes."""

import math
from collections.abc import Sequence
from typing import Any

from pytensor.compile.builders import OpFromGraph
from pytensor.compile.rewriting import inline_ofg_node
from pytensor.graph import Variable, node_rewriter, rewrite_graph
from pytensor.graph.rewriting.basic import MergeOptimizer, SequentialGraphRewriter, dfs_rewriter

from salmon_bayes.inference.engine import linking
from salmon_bayes.inference.engine.loops.function import (
    ADDRESS,
    MEMORY,
    REAL,
    WHOLE,
    ZERO,
    Array,
    Function,
    Unsupported,
    Value,
    kind_of,
)
from salmon_bayes.inference.engine.loops.operations import evaluate

Variables = Sequence[Variable]
_REWRITES = ("ShapeOpt", "canonicalize", "stabilize", "specialize")
_FOR_C = ("cxx_only",)  # One of these would look for BLAS, and warn of its absence.


@node_rewriter([OpFromGraph])
def _inlined(_: Any, node: Any) -> Any:
    return inline_ofg_node(node)


def _simplified(outputs: Variables) -> Variables:
    """Rewrite a graph as PyTensor does, then open inner graphs so that they share their work."""
    graphs = rewrite_graph(list(outputs), include=_REWRITES, exclude=_FOR_C)
    return rewrite_graph(
        graphs, (), SequentialGraphRewriter(dfs_rewriter(_inlined), MergeOptimizer())
    )


def _results(
    f: Function, x: Value, table: Value, values: Variables, data: Variables, outputs: Variables
) -> list[Array]:
    inputs = [*values, *data]
    arrays = []
    at = 0
    for i, var in enumerate(inputs):
        if var.dtype not in ("float64", "int64"):
            raise Unsupported(f"data of type {var.dtype}")
        start, *shape = (f.get(table, WHOLE(at + k), WHOLE) for k in range(1 + var.ndim))
        start = f.add(start, f.ptrtoint(x, WHOLE)) if i < len(values) else start
        array = f.in_memory(f.inttoptr(start, ADDRESS), shape, kind_of(var.dtype))
        arrays.append(f.computed(array))
        at += 1 + var.ndim
    return evaluate(f, inputs, _simplified(outputs), arrays)


def _store(f: Function, arrays: Sequence[Array], out: Value) -> Value:
    at = ZERO
    for array in arrays:
        with f.each(array.shape) as index:
            f.put(out, f.add(at, f.offset(array.shape, index)), f.converted(array.at(index), REAL))
        at = f.add(at, f.size(array.shape))
    return at


def compile_logp(values: Variables, data: Variables, outputs: Variables) -> linking.Code:
    """Compile the log density (the first output) and its gradient (the rest)."""
    f = Function([WHOLE, *[ADDRESS] * 4], failure=1)
    size, x, gradient, logp, table = f.function.args
    density, *slopes = _results(f, x, table, values, data, outputs)
    count = ZERO
    for slope in slopes:
        count = f.add(count, f.size(slope.shape))
    f.same(count, size)
    _store(f, slopes, gradient)
    _store(f, [density], logp)
    total = f.variable(f.get(logp, ZERO, REAL))
    with f.each([size]) as (i,):
        f.store(f.fadd(f.load(total), f.get(gradient, i, REAL)), total)
    finite = f.fcmp_ordered("<", f.outside("llvm.fabs.f64", REAL, f.load(total)), REAL(math.inf))
    f.finish(f.select(finite, ZERO, WHOLE(3)))
    return linking.assemble(str(f.module), MEMORY)


def compile_expand(values: Variables, data: Variables, outputs: Variables) -> linking.Code:
    """Compile the stored quantities."""
    f = Function([ADDRESS] * 4, failure=-1)
    x, out, shapes, table = f.function.args
    arrays = _results(f, x, table, values, data, outputs)
    with f.if_then(f.icmp_signed("!=", f.get(shapes, ZERO, WHOLE), ZERO)):
        for i, length in enumerate(length for array in arrays for length in array.shape):
            f.put(shapes, WHOLE(1 + i), length)
        f.finish(ZERO)
    f.finish(_store(f, arrays, out))
    return linking.assemble(str(f.module), MEMORY, level=1)
