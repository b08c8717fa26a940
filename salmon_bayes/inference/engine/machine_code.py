"""Have Numba compile a graph, into the two entries that `program.py` describes."""

import pickle
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
from numba import types
from numba.core import cgutils, serialize
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import intrinsic
from pytensor.graph import Variable

_DOUBLES = types.CPointer(types.float64)
_INTEGERS = types.CPointer(types.int64)

# Entries with `size` have nutpie's signatures. It reads 0 as fine, and more as a divergence.
_LOGP = """
def entry(size, x, gradient, logp, table):
    {evaluate}
    at = 0
    {store}
    total = logp[0] = r0.item()
    for i in range(at):
        total += gradient[i]
    return 0 if np.isfinite(total) else 3
"""
_EXPAND = """
def entry(x, out, shapes, table):
    {evaluate}
    at = 0
    {store}
    return at
"""
# One call alone is guarded: a long body inside `try` takes Numba minutes to compile.
_GUARD = """
def entry({arguments}):
    try:
        return inner({arguments})
    except Exception:
        return {failure}
"""


@dataclass(frozen=True)
class Code:
    """A function that Numba compiled, in a form that can be kept."""

    compiled: CompileResult

    @property
    def address(self) -> int:
        """Where C can call it."""
        name = self.compiled.fndesc.llvm_cfunc_wrapper_name
        return int(self.compiled.library.get_pointer_to_function(name))

    def __reduce__(self) -> tuple[Any, ...]:
        if self.compiled.library.has_dynamic_globals:
            raise pickle.PicklingError("It holds addresses that belong to this process.")
        return _rebuilt, (serialize.dumps(self.compiled._reduce()),)


def _rebuilt(content: bytes) -> Code:
    context: Any = cpu_target.target_context
    rtsys.initialize(context)
    context.refresh()
    return Code(CompileResult._rebuild(context, *pickle.loads(content)))


@intrinsic
def _pointer(context: Any, base: Any, offset: Any) -> Any:
    """The address `offset` bytes after `base`, which is a pointer or an integer."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = args[0]
        if isinstance(signature.args[0], types.CPointer):
            start = builder.ptrtoint(start, args[1].type)
        return builder.inttoptr(builder.add(start, args[1]), cgutils.voidptr_t)

    return types.voidptr(base, types.int64), generate


_inside = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")


@_inside
def _store(values: Any, out: Any, at: int) -> int:
    # Numba's `.flat` gives nothing for an array of no axes whose layout it does not know.
    for index in np.ndindex(values.shape):
        out[at] = values[index]
        at += 1
    return at


@_inside
def _store_or_measure(values: Any, out: Any, shapes: Any, at: int) -> int:
    if shapes[0] == 0:
        return _store(values, out, at)
    for axis in range(values.ndim):
        shapes[1 + at + axis] = (values.shape + (0,))[axis]  # noqa: RUF005
    return at + values.ndim


def compile_logp(
    values: Sequence[Variable], data: Sequence[Variable], outputs: Sequence[Variable]
) -> Code:
    """Compile the log density (the first output) and its gradient (the rest)."""
    store = [f"at = _store(r{i}, gradient, at)" for i in range(1, len(outputs))]
    signature = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _INTEGERS)
    return _wrap(_LOGP, signature, 1, values, data, outputs, store)


def compile_expand(
    values: Sequence[Variable], data: Sequence[Variable], outputs: Sequence[Variable]
) -> Code:
    """Compile the stored quantities. With `shapes[0]` set, their shapes follow it instead."""
    store = [f"at = _store_or_measure(r{i}, out, shapes, at)" for i in range(len(outputs))]
    signature = types.int64(_DOUBLES, _DOUBLES, _INTEGERS, _INTEGERS)
    return _wrap(_EXPAND, signature, -1, values, data, outputs, store)


def _wrap(
    template: str,
    signature: Any,
    failure: int,
    values: Sequence[Variable],
    data: Sequence[Variable],
    outputs: Sequence[Variable],
    store: list[str],
) -> Code:
    inputs = [*values, *data]
    lines = []
    at = 0
    for i, var in enumerate(inputs):
        shape = "".join(f"table[{at + 1 + k}], " for k in range(var.ndim))
        base = "x" if i < len(values) else "0"
        kind = f"np.{var.dtype}".replace("np.bool", "np.bool_")
        lines.append(f"a{i} = carray(_pointer({base}, table[{at}]), ({shape}), {kind})")
        at += 1 + var.ndim
    results = "".join(f"r{i}, " for i in range(len(outputs)))
    lines.append(f"{results} = inner({', '.join(f'a{i}' for i in range(len(inputs)))})")
    body = template.format(evaluate="\n    ".join(lines), store="\n    ".join(store))
    guard = _GUARD.format(arguments=", ".join("abcde"[: len(signature.args)]), failure=failure)
    # PyTensor's own cache is off: it is not checksummed, and processes can race on its index.
    with pytensor.config.change_flags(numba__fastmath=False, numba__cache=False):
        function = pm.pytensorf.compile(inputs, outputs, mode="NUMBA", on_unused_input="ignore")
        return _jit(guard, signature, _inside(_define(body, _inside(function.vm.jit_fn.py_func))))


def _define(source: str, inner: Any) -> Any:
    scope = {"np": np, "carray": numba.carray, "_pointer": _pointer, "_store": _store}
    scope |= {"_store_or_measure": _store_or_measure, "inner": inner, "__name__": __name__}
    exec(source, scope)
    return scope["entry"]


def _jit(source: str, signature: Any, inner: Any) -> Code:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        function = numba.njit(signature, no_cpython_wrapper=True)(_define(source, inner))
    return Code(function.overloads[signature.args])
