"""Operations on arrays. Each checks its lengths and indices, so none strays outside its memory."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from llvmlite import ir
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar import ScalarOp
from pytensor.scan.op import Scan
from pytensor.tensor import basic, elemwise, subtensor
from pytensor.tensor import math as tensor_math
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape

from salmon_bayes.inference.engine.loops import scalars, scans
from salmon_bayes.inference.engine.loops.function import (
    ONE,
    REAL,
    WHOLE,
    ZERO,
    Array,
    Function,
    Index,
    Unsupported,
    Value,
    constant,
    kind_of,
)
from salmon_bayes.inference.engine.routine import Routine

_Span = tuple[Value, Value, Value]
_STARTS = {"Add": 0, "OR": 0, "Mul": 1, "AND": 1, "Maximum": -math.inf, "Minimum": math.inf}


def _elementwise(f: Function, node: Any, *given: Array) -> list[Array]:
    op = getattr(node.op, "scalar_op", node.op)
    dtypes = [var.dtype for var in node.outputs]
    lengths = f.common(given)
    parts = [f.stretched(array, lengths) for array in given]

    def result(k: int) -> Callable[[Index], Value]:
        return lambda index: scalars.apply(f, op, [part.at(index) for part in parts], dtypes)[k]

    return [Array(lengths, kind_of(dtype), result(k)) for k, dtype in enumerate(dtypes)]


def _reduce(f: Function, node: Any, x: Array) -> Array:
    op = node.op.scalar_op
    dtype = node.outputs[0].dtype
    axes = range(len(x.shape)) if node.op.axis is None else sorted(node.op.axis)
    kept = [axis for axis in range(len(x.shape)) if axis not in axes]
    kind = kind_of(dtype)
    start = _STARTS.get(type(op).__name__)
    if start is None or (kind == WHOLE and math.isinf(start)):
        raise Unsupported(str(node.op))

    def at(index: Index) -> Value:
        total = f.variable(kind(start))
        with f.each([x.shape[axis] for axis in axes]) as inner:
            where = dict(zip([*kept, *axes], [*index, *inner], strict=True))
            term = x.at([where[axis] for axis in sorted(where)])
            terms = [f.load(total), scalars.in_dtype(f, term, dtype)]
            f.store(scalars.apply(f, op, terms, [dtype])[0], total)
        return f.load(total)

    return f.computed(Array(tuple(x.shape[axis] for axis in kept), kind, at))


def _shuffle(f: Function, node: Any, x: Array) -> Array:
    order = list(node.op.new_order)
    return Array(
        tuple(ONE if axis == "x" else x.shape[axis] for axis in order),
        x.kind,
        lambda i: x.at([i[order.index(a)] if a in order else ZERO for a in range(len(x.shape))]),
    )


def _wrapped(f: Function, i: Value, length: Value) -> Value:
    return f.select(f.icmp_signed("<", i, ZERO), f.add(i, length), i)


def _position(f: Function, i: Value, length: Value) -> Value:
    f.require(f.icmp_unsigned("<", position := _wrapped(f, i, length), length))
    return position


def _span(f: Function, part: slice, given: Sequence[Array], length: Value) -> _Span:
    """The first position, the step and the length of a slice."""
    if part == slice(None):
        return ZERO, ONE, length
    step = ONE if part.step is None else given[part.step].at([])
    f.require(f.icmp_signed("!=", step, ZERO))
    backwards = f.icmp_signed("<", step, ZERO)
    low = f.select(backwards, WHOLE(-1), ZERO)
    sign = f.select(backwards, WHOLE(-1), ONE)
    high = f.add(length, low)

    def end(which: Any, forth: Value, back: Value) -> Value:
        if which is None:
            return f.select(backwards, back, forth)
        value = _wrapped(f, given[which].at([]), length)
        value = f.select(f.icmp_signed("<", value, low), low, value)
        return f.select(f.icmp_signed(">", value, high), high, value)

    start = end(part.start, low, high)
    stop = end(part.stop, high, low)
    count = f.sdiv(f.add(f.sub(stop, start), f.sub(step, sign)), step)
    return start, step, f.select(f.icmp_signed("<", count, ZERO), ZERO, count)


def _selection(
    f: Function, node: Any, x: Array, given: Sequence[Array]
) -> tuple[tuple[Value, ...], Callable[[Index], Index]]:
    """Give the shape that an index selects of x, and the way from its elements to those of x."""
    parts: list[Any] = [*node.op.idx_list, *[slice(None)] * (len(x.shape) - len(node.op.idx_list))]
    picked = [axis for axis, part in enumerate(parts) if not isinstance(part, slice)]
    pickers = [given[int(parts[axis])] for axis in picked]
    inner = f.common(pickers) if pickers else ()
    masked = any(var.dtype == "bool" for var in node.inputs[len(node.inputs) - len(given) :])
    if masked or (inner and picked[-1] - picked[0] >= len(picked)):
        raise Unsupported("this kind of index")
    pickers = [f.stretched(picker, inner) for picker in pickers]
    spans = {a: _span(f, p, given, x.shape[a]) for a, p in enumerate(parts) if a not in picked}
    lengths = [length for *_, length in spans.values()]
    first = picked[0] if inner else 0
    last = first + len(inner)

    def source(index: Index) -> Index:
        sliced = zip(spans.items(), [*index[:first], *index[last:]], strict=True)
        where = {axis: f.add(start, f.mul(i, step)) for (axis, (start, step, _)), i in sliced}
        for axis, picker in zip(picked, pickers, strict=True):
            where[axis] = _position(f, picker.at(index[first:last]), x.shape[axis])
        return [where[axis] for axis in sorted(where)]

    return (*lengths[:first], *inner, *lengths[first:]), source


def _select(f: Function, node: Any, x: Array, *given: Array) -> Array:
    lengths, source = _selection(f, node, x, given)
    return Array(lengths, x.kind, lambda index: x.at(source(index)))


def _update(f: Function, node: Any, x: Array, y: Array, *given: Array) -> Array:
    if getattr(node.op, "ignore_duplicates", False) or node.outputs[0].dtype != "float64":
        raise Unsupported(str(node.op))
    lengths, source = _selection(f, node, x, given)
    made = f.copy(x)
    y = f.stretched(y, lengths)
    with f.each(lengths) as index:
        where = source(index)
        value = f.converted(y.at(index), x.kind)
        f.write(made, where, value if node.op.set_instead_of_inc else f.fadd(made.at(where), value))
    return made


def _fill(f: Function, node: Any, x: Array, *given: Array) -> Array:
    lengths = [length.at([]) for length in given]
    for length in lengths:
        f.require(f.icmp_signed(">=", length, ZERO))
    return f.stretched(x, lengths)


def _reshape(f: Function, node: Any, x: Array, wanted: Array) -> Array:
    given = [wanted.at([WHOLE(axis)]) for axis in range(node.outputs[0].ndim)]
    free = [f.icmp_signed("<", length, ZERO) for length in given]
    known = f.size([f.select(open_, ONE, n) for open_, n in zip(free, given, strict=True)])
    rest = f.sdiv(size := f.size(x.shape), f.select(f.icmp_signed(">", known, ZERO), known, ONE))
    lengths = [f.select(open_, rest, n) for open_, n in zip(free, given, strict=True)]
    f.same(f.size(lengths), size)
    return f.in_memory(x.memory or f.copy(x).memory, lengths, x.kind)


def _vector(f: Function, values: Sequence[Value], kind: Any) -> Array:
    def at(index: Index) -> Value:
        found = kind(0)
        for i, value in enumerate(values):
            found = f.select(
                f.icmp_signed("==", index[0], WHOLE(i)), f.converted(value, kind), found
            )
        return found

    return Array((WHOLE(len(values)),), kind, at)


def _with(items: Sequence[Value], axis: int, item: Value) -> tuple[Value, ...]:
    return (*items[:axis], item, *items[axis + 1 :])


def _join(f: Function, node: Any, *given: Array) -> Array:
    axis = node.op.axis % len(given[0].shape)
    starts = [ZERO]
    for part in given:
        starts.append(f.add(starts[-1], part.shape[axis]))
        for one, other in zip(*(_with(p.shape, axis, ONE) for p in (part, given[0])), strict=True):
            f.same(one, other)
    made = f.empty(_with(given[0].shape, axis, starts[-1]), kind_of(node.outputs[0].dtype))
    for part, start in zip(given, starts, strict=False):
        with f.each(part.shape) as index:
            f.write(made, _with(index, axis, f.add(index[axis], start)), part.at(index))
    return made


def _split(f: Function, node: Any, x: Array, sizes: Array) -> list[Array]:
    axis = node.op.axis % len(x.shape)
    start = ZERO
    made = []

    def moved(by: Value) -> Callable[[Index], Value]:
        return lambda index: x.at(_with(index, axis, f.add(index[axis], by)))

    for k in range(len(node.outputs)):
        f.require(f.icmp_signed(">=", length := sizes.at([WHOLE(k)]), ZERO))
        made.append(Array(_with(x.shape, axis, length), x.kind, moved(start)))
        start = f.add(start, length)
    f.same(start, x.shape[axis])
    return made


def _product(f: Function, node: Any, a: Array, b: Array) -> Array:
    if node.outputs[0].dtype != "float64" or not len(a.shape) == len(b.shape) == 2:
        raise Unsupported(str(node.op))
    f.same(a.shape[1], b.shape[0])
    kind = kind_of("float64")
    made = f.copy(constant(kind(0), (a.shape[0], b.shape[1])))
    with f.each((*a.shape, b.shape[1])) as (i, k, j):
        term = f.fmul(f.converted(a.at([i, k]), kind), f.converted(b.at([k, j]), kind))
        f.write(made, [i, j], f.fadd(made.at([i, j]), term))
    return made


def _count_up(f: Function, node: Any, start: Array, stop: Array, step: Array) -> Array:
    if any(array.kind != WHOLE for array in (start, stop, step)):
        raise Unsupported(str(node.op))
    if not (isinstance(node.inputs[2], Constant) and node.inputs[2].data == 1):
        raise Unsupported(str(node.op))
    first = start.at([])
    kind = kind_of(node.outputs[0].dtype)
    length = f.sub(stop.at([]), first)
    length = f.select(f.icmp_signed("<", length, ZERO), ZERO, length)
    return Array((length,), kind, lambda index: f.converted(f.add(first, index[0]), kind))


def _checked(f: Function, node: Any, x: Array, *conditions: Array) -> Array:
    for condition in conditions:
        f.require(scalars.holds(f, "!=", condition.at([]), ZERO))
    return x


def _unchanged(f: Function, node: Any, x: Array) -> Array:
    return x


def _inner_graph(f: Function, node: Any, *given: Array) -> list[Array]:
    return evaluate(f, node.op.inner_inputs, node.op.inner_outputs, given)


def _call(f: Function, node: Any, *given: Array) -> list[Array]:
    inputs = [var.type() for var in node.inputs]
    graphs = [basic.as_tensor(n) for shape in node.op.output_shapes(*inputs) for n in shape]
    lengths = [length.at([]) for length in evaluate(f, inputs, graphs, given)]
    made = [f.empty(lengths[k : k + 2], REAL) for k in range(0, len(lengths), 2)]
    arrays = [array if array.memory else f.copy(array) for array in given] + made
    places = _vector(f, [f.ptrtoint(array.memory, WHOLE) for array in arrays], WHOLE)
    shapes = _vector(f, [length for array in arrays for length in array.shape], WHOLE)
    status = f.outside(node.op.symbol, WHOLE, f.copy(places).memory, f.copy(shapes).memory)
    f.same(status, ONE)
    return made


_OPERATIONS: dict[Any, Callable[..., Any]] = {
    elemwise.Elemwise: _elementwise,
    ScalarOp: _elementwise,
    elemwise.CAReduce: _reduce,
    elemwise.DimShuffle: _shuffle,
    subtensor.Subtensor: _select,
    subtensor.AdvancedSubtensor: _select,
    subtensor.IncSubtensor: _update,
    subtensor.AdvancedIncSubtensor: _update,
    basic.Alloc: _fill,
    basic.AllocEmpty: lambda f, node, *lengths: _fill(
        f, node, constant(kind_of(node.outputs[0].dtype)(0)), *lengths
    ),
    basic.Join: _join,
    basic.Split: _split,
    basic.ARange: _count_up,
    basic.ScalarFromTensor: _unchanged,
    basic.TensorFromScalar: _unchanged,
    basic.MakeVector: lambda f, node, *x: _vector(
        f, [one.at([]) for one in x], kind_of(node.outputs[0].dtype)
    ),
    Reshape: _reshape,
    SpecifyShape: _unchanged,
    Shape: lambda f, node, x: _vector(f, x.shape, WHOLE),
    Shape_i: lambda f, node, x: constant(x.shape[node.op.i]),
    tensor_math.Dot: _product,
    CheckAndRaise: _checked,
    OpFromGraph: _inner_graph,
    Scan: lambda f, node, *x: scans.scan(f, node, x, lambda step: _inner_graph(f, node, *step)),
}


def _operation(op: Any) -> Callable[..., Any]:
    if isinstance(op, Routine):
        return _call
    # A class from elsewhere may have changed what its parent does.
    if type(op).__module__.startswith(("pytensor.", "pymc.")):
        for kind in type(op).__mro__:
            if kind in _OPERATIONS:
                return _OPERATIONS[kind]
    raise Unsupported(type(op).__name__)


def _literal(f: Function, var: Any) -> Array:
    if not isinstance(var, Constant) or not hasattr(var.type, "dtype"):
        raise Unsupported(str(var.type))
    values = np.asarray(var.data)
    kind = kind_of(var.type.dtype)
    lengths = [ONE if n == 1 else WHOLE(n) for n in values.shape]
    if values.size == 1:
        return constant(scalars.number(values.flat[0]), lengths)
    content = values.astype(np.int64 if kind == WHOLE else float).tobytes()
    layout = ir.ArrayType(ir.IntType(8), len(content))
    table = ir.GlobalVariable(f.module, layout, f.module.get_unique_name("constant"))
    table.initializer = layout(bytearray(content))
    table.linkage = "private"
    table.align = 8
    return f.in_memory(table, lengths, kind)


def _as_typed(f: Function, array: Array, var: Any) -> Array:
    """Mark just the axes that PyTensor would stretch."""
    lengths = []
    for length, stretches in zip(array.shape, getattr(var, "broadcastable", ()), strict=True):
        if stretches:
            f.same(length, ONE)
        lengths.append(ONE if stretches else WHOLE(1) if length is ONE else length)
    return replace(array, shape=tuple(lengths))


def _used_once(var: Any, users: Sequence[Any]) -> bool:
    """Whether each element is wanted just once, so that it can be computed where it is used."""
    if len(users) != 1 or users[0] is None:
        return False
    op = users[0].op
    result = users[0].outputs
    alike = isinstance(op, elemwise.Elemwise) and result[0].broadcastable == var.broadcastable
    return isinstance(op, elemwise.CAReduce) or (alike and len(result) == 1)


def evaluate(
    f: Function, inputs: Sequence[Variable], outputs: Sequence[Variable], given: Sequence[Array]
) -> list[Array]:
    """Write the code of a graph, and give its outputs."""
    nodes = list(toposort(outputs, blockers=inputs))
    users = defaultdict(list)
    operations = [_operation(node.op) for node in nodes]
    for var, user in [*((v, n) for n in nodes for v in n.inputs), *((v, None) for v in outputs)]:
        users[var].append(user)
    known = {var: _as_typed(f, array, var) for var, array in zip(inputs, given, strict=True)}

    def value(var: Variable) -> Array:
        if var not in known:
            known[var] = _as_typed(f, _literal(f, var), var)
        return known[var]

    for node, operation in zip(nodes, operations, strict=True):
        # A stated shape may hold None, and only asserts what the self-check then sees.
        needed = node.inputs[:1] if isinstance(node.op, SpecifyShape) else node.inputs
        made = operation(f, node, *map(value, needed))
        for var, array in zip(
            node.outputs, made if isinstance(made, list) else [made], strict=True
        ):
            array = _as_typed(f, array, var)
            single = all(length is ONE for length in array.shape)
            if single or (operation is _elementwise and not _used_once(var, users[var])):
                array = f.computed(array)
            known[var] = array
    return [value(var) for var in outputs]
