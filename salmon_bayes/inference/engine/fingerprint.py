"""Name a model's structure apart from its data, so that compiled code can be found again.

Two models with one fingerprint must compute the same function of their shared variables.
So nothing is passed over for being unfamiliar. Where a part cannot be described in full (a
CustomDist, a Python function, an Op from elsewhere) there is no fingerprint, and the model is
compiled afresh: a slow start is better than another model's numbers.
"""

import hashlib
import sys
from collections.abc import Mapping, Sequence
from enum import Enum
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.graph import Constant, Variable
from pytensor.graph.fg import AbstractFunctionGraph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorType
from pytensor.tensor.random.type import RandomType

from salmon_bayes.io.files import source_digest

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
_LABELS = {"name", "_name", "__doc__", "__module__", "__epydoc_asRoutine"}
# With them, what an Op works out from the rest of its state and keeps for later.
_DERIVED = _LABELS | {
    "ufunc",
    "_ufunc",
    "nfunc",
    "_fn",
    "_py_perform_fn",
    "_c_code",
    "_inner_shape_template",
    "t_call",
    "t_fn",
}
_DERIVED |= {"_lop_op_cache", "_rop_op_cache", "_frozen_lop", "_frozen_rop", "_connection_pattern"}


class _Opaque(Exception):
    """Part of the graph has behaviour that its description would not capture."""


def shared_data(outputs: Sequence[Variable]) -> list[SharedVariable]:
    """List a graph's shared arrays, in an order that depends on its structure alone."""
    return [
        var
        for var in ancestors(outputs)
        if isinstance(var, SharedVariable) and isinstance(var.type, TensorType)
    ]


def fingerprint(outputs: Sequence[Variable], data: Sequence[Variable]) -> str | None:
    """Hash the graph of `outputs`, in which `data` count by position and type, not by value."""
    try:
        return _digest(_graph(data, outputs).encode())
    except (_Opaque, RecursionError):
        return None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _graph(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> str:
    labels = {var: f"input{i}:{var.type!r}" for i, var in enumerate(inputs)}

    def label(var: Variable) -> str:
        if var not in labels:
            if isinstance(var, SharedVariable) and not isinstance(var.type, RandomType):
                raise _Opaque  # Data that are not an argument of the code.
            value = _describe(var.data) if isinstance(var, Constant) else len(labels)
            labels[var] = f"{_type(var)}={value}"
        return labels[var]

    lines = []
    for number, node in enumerate(toposort(outputs, blockers=inputs)):
        arguments = [label(var) for var in node.inputs]
        lines.append(f"{_describe(node.op)}{arguments}{[_type(var) for var in node.outputs]}")
        labels.update({var: f"{number}.{i}" for i, var in enumerate(node.outputs)})
    return "\n".join([*lines, *map(label, outputs)])


def _type(var: Variable) -> str:
    return _describe(var.type)


def _describe(value: Any) -> str:
    if type(value) in _PLAIN or type(value) is TensorType or isinstance(value, np.dtype | Enum):
        return repr(value)
    if (type(value) is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
        return f"{value.dtype}{value.shape}{_digest(value.tobytes())}"
    if isinstance(value, slice):
        return "slice" + _describe((value.start, value.stop, value.step))
    if isinstance(value, Mapping):
        return "{" + ",".join(sorted(map(_describe, value.items()))) + "}"
    if isinstance(value, list | tuple):
        return "(" + ",".join(map(_describe, value)) + ")"
    if isinstance(value, type | FunctionType):
        return _origin(value)
    if isinstance(value, AbstractFunctionGraph):
        return f"<{_graph(value.inputs, value.outputs)}>"
    kind: Any = type(value)
    origin = _origin(kind)
    if isinstance(value, Variable) or any(getattr(k, "__slots__", ()) for k in kind.__mro__):
        raise _Opaque
    state = {name: item for name, item in vars(value).items() if name not in _DERIVED}
    state |= {name: getattr(value, name) for name in getattr(value, "__props__", ())}
    return origin + _describe(state)


@cache
def _origin(kind: Any) -> str:
    """Name a class or function that is fixed by a library's version or by our own source."""
    module = sys.modules.get(kind.__module__)
    package = kind.__module__.partition(".")[0]
    found: Any = module
    for name in kind.__qualname__.split("."):
        found = getattr(found, name, None)
    if found is not kind:
        raise _Opaque
    if package in ("pytensor", "pymc", "numpy"):
        return f"{kind.__module__}.{kind.__qualname__}"
    if package == "salmon_bayes":
        # An analysis's Op may call code from the files beside it.
        return kind.__name__ + source_digest(Path(str(getattr(module, "__file__", ""))).parent)
    raise _Opaque
