"""Name a model's structure apart from its data, so that compiled code can be found again.

Two models with one fingerprint must compute the same function of their shared variables.
Where that cannot be shown (a CustomDist, an Op from elsewhere) there is no fingerprint, and
the model is compiled afresh: a slow start is better than another model's numbers.
"""

import dataclasses
import hashlib
import sys
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.graph import Constant, Variable
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorType

_PLAIN = (type(None), bool, int, float, str, bytes, np.generic, np.dtype)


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
    except _Opaque:
        return None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _graph(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> str:
    labels = {var: f"input{i}:{var.type!r}" for i, var in enumerate(inputs)}

    def label(var: Variable) -> str:
        if var not in labels:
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
    return repr(var.type) if isinstance(var.type, TensorType) else str(var.type)


def _describe(value: Any) -> str:
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{_digest(value.tobytes())}"
    if isinstance(value, slice):
        return "slice" + _describe((value.start, value.stop, value.step))
    if isinstance(value, Mapping):
        return _describe(sorted(value.items(), key=repr))
    if isinstance(value, list | tuple):
        return "(" + ",".join(map(_describe, value)) + ")"
    if isinstance(value, type):
        return _origin(value)

    if hasattr(value, "__props__"):
        state = {name: getattr(value, name) for name in value.__props__}
    elif dataclasses.is_dataclass(value):
        state = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    else:
        state = {
            name: item
            for name, item in getattr(value, "__dict__", {}).items()
            if not name.startswith("_")
            and (isinstance(item, (*_PLAIN, tuple)) or hasattr(item, "make_node"))
        }
    if (inner := getattr(value, "fgraph", None)) is not None:
        state["fgraph"] = _graph(inner.inputs, inner.outputs)
    kind: Any = type(value)
    return _origin(kind) + _describe(state)


@cache
def _origin(kind: type) -> str:
    """Name a class whose behaviour is fixed by a library's version or by our own source."""
    module = sys.modules.get(kind.__module__)
    package = kind.__module__.partition(".")[0]
    if getattr(module, kind.__name__, None) is not kind:
        raise _Opaque
    if package in ("pytensor", "pymc"):
        return f"{kind.__module__}.{kind.__name__}"
    if package == "salmon_bayes":
        # An analysis's Op may call code from the files beside it; a transform stands alone.
        own = Path(str(getattr(module, "__file__", "")))
        sources = [own] if own.parent.name == "inference" else sorted(own.parent.glob("*.py"))
        return kind.__name__ + _digest(b"".join(path.read_bytes() for path in sources))
    raise _Opaque
