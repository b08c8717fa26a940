"""Operations on single numbers, by the names of PyTensor's classes."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from pytensor.graph import Constant

from salmon_bayes.inference.engine.loops.function import (
    REAL,
    WHOLE,
    ZERO,
    Function,
    Unsupported,
    Value,
    kind_of,
)

_IN_C = ("Exp", "Expm1", "Log", "Log1p", "Sin", "Cos", "Tan", "Sinh", "Cosh", "Tanh", "Erf", "Erfc")
_CALLED = {name: name.lower() for name in _IN_C} | {
    "ArcTan": "atan",
    "ArcSinh": "asinh",
    "Sqrt": "llvm.sqrt.f64",
    "GammaLn": "scipy.gammaln",
    "Psi": "scipy.psi",
    "Erfcx": "scipy.erfcx",
}
_COMPARED = {"LT": "<", "GT": ">", "LE": "<=", "GE": ">=", "EQ": "==", "NEQ": "!="}


def number(value: Any) -> Value:
    """Write a NumPy number."""
    kind = kind_of(str(np.asarray(value).dtype))
    return REAL(float(value)) if kind == REAL else WHOLE(int(value))


def _call(f: Function, name: str, *given: Value) -> Value:
    more = [ir.IntType(32)(0)] if name.startswith("scipy.") else []  # As Cython's functions need.
    result = f.outside(name, REAL, *given, *more)
    result.callee.attributes.update(("readnone", "nounwind"))  # So it may be moved out of a loop.
    return result


def holds(f: Function, relation: str, a: Value, b: Value) -> Value:
    """Compare two numbers as NumPy does: NaN is unequal to everything."""
    if a.type == b.type == WHOLE:
        return f.icmp_signed(relation, a, b)
    compare = f.fcmp_unordered if relation == "!=" else f.fcmp_ordered
    return compare(relation, f.converted(a, REAL), f.converted(b, REAL))


def _arithmetic(name: str) -> Callable[..., Value]:
    return lambda f, *x: reduce(getattr(f, f"f{name}" if x[0].type == REAL else name), x)


def _extreme(relation: str) -> Callable[..., Value]:
    def pick(f: Function, a: Value, b: Value) -> Value:
        return f.select(f.or_(holds(f, relation, a, b), holds(f, "!=", a, a)), a, b)

    return lambda f, *x: reduce(lambda a, b: pick(f, a, b), x)


def _negative(f: Function, x: Value) -> Value:
    return f.fneg(x) if x.type == REAL else f.neg(x)


def _absolute(f: Function, x: Value) -> Value:
    return f.select(holds(f, "<", x, ZERO), _negative(f, x), x)


def _sign(f: Function, x: Value) -> Value:
    rest = f.select(holds(f, "<", x, ZERO), x.type(-1), x)
    return f.select(holds(f, ">", x, ZERO), x.type(1), rest)


def _softplus(f: Function, x: Value) -> Value:
    small = _call(f, "log1p", _call(f, "exp", f.fneg(_absolute(f, x))))
    return f.fadd(_extreme(">")(f, x, REAL(0)), small)


def _log1mexp(f: Function, x: Value) -> Value:
    far = _call(f, "log1p", f.fneg(_call(f, "exp", x)))
    near = _call(f, "log", f.fneg(_call(f, "expm1", x)))
    return f.select(holds(f, "<", x, REAL(-math.log(2))), far, near)


# Each takes its arguments in the type of its result.
_ALIKE: dict[str, Callable[..., Value]] = {
    "Add": _arithmetic("add"),
    "Sub": _arithmetic("sub"),
    "Mul": _arithmetic("mul"),
    "TrueDiv": lambda f, a, b: f.fdiv(a, b),
    "Reciprocal": lambda f, x: f.fdiv(REAL(1), x),
    "Sqr": lambda f, x: _arithmetic("mul")(f, x, x),
    "Neg": _negative,
    "Abs": _absolute,
    "Sign": _sign,
    "Maximum": _extreme(">"),
    "Minimum": _extreme("<"),
    "Clip": lambda f, x, low, high: f.select(
        holds(f, "<", x, low), low, f.select(holds(f, ">", x, high), high, x)
    ),
    "AND": lambda f, *x: reduce(f.and_, x),
    "OR": lambda f, *x: reduce(f.or_, x),
    "Sigmoid": lambda f, x: f.fdiv(REAL(1), f.fadd(REAL(1), _call(f, "exp", f.fneg(x)))),
    "Softplus": _softplus,
    "Log1mexp": _log1mexp,
    "Identity": lambda f, x: x,
    "Second": lambda f, _, x: x,
}


def _truth(f: Function, name: str, given: Sequence[Value]) -> Value:
    if name in _COMPARED:
        return holds(f, _COMPARED[name], *given)
    if name == "IsInf":
        return holds(f, "==", _absolute(f, given[0]), REAL(math.inf))
    if name == "IsNan":
        return holds(f, "!=", given[0], given[0])
    return holds(f, "==", given[0], ZERO)


def _unrounded(f: Function, name: str, given: Sequence[Value], dtype: str) -> Value:
    kind = kind_of(dtype)
    if dtype == "bool" and name in (*_COMPARED, "IsInf", "IsNan", "Invert"):
        return f.zext(_truth(f, name, given), WHOLE)
    if name == "Cast":
        return given[0]
    if name == "Switch":
        return f.select(holds(f, "!=", given[0], ZERO), *(f.converted(x, kind) for x in given[1:]))
    if name in _ALIKE:
        return _ALIKE[name](f, *(f.converted(x, kind) for x in given))
    if kind == REAL and (name in _CALLED or name == "Pow"):
        return _call(f, _CALLED.get(name, "pow"), *(f.converted(x, REAL) for x in given))
    raise Unsupported(name)


def in_dtype(f: Function, value: Value, dtype: str) -> Value:
    """Keep no more of a number than a NumPy dtype would."""
    if dtype == "bool":
        return f.zext(holds(f, "!=", value, ZERO), WHOLE)
    value = f.converted(value, kind_of(dtype))
    if dtype == "float32":
        return f.fpext(f.fptrunc(value, ir.FloatType()), REAL)
    if dtype == "uint64":
        raise Unsupported(dtype)
    if dtype.endswith("64"):
        return value
    widen = f.zext if dtype.startswith("u") else f.sext
    return widen(f.trunc(value, ir.IntType(8 * np.dtype(dtype).itemsize)), WHOLE)


def apply(f: Function, op: Any, given: Sequence[Value], dtypes: Sequence[str]) -> list[Value]:
    """Write a scalar operation, and give its results in these dtypes."""
    name = type(op).__name__
    if not type(op).__module__.startswith("pytensor."):
        raise Unsupported(name)
    if name != "Composite":
        return [in_dtype(f, _unrounded(f, name, given, dtypes[0]), dtypes[0])]
    known = dict(zip(op.fgraph.inputs, given, strict=True))

    def value(var: Any) -> Value:
        return number(var.data) if isinstance(var, Constant) else known[var]

    for node in op.fgraph.toposort():
        made = apply(f, node.op, [*map(value, node.inputs)], [v.dtype for v in node.outputs])
        known.update(zip(node.outputs, made, strict=True))
    return [value(var) for var in op.fgraph.outputs]
