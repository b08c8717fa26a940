"""The life cycle as a PyTensor operation, whose gradient is the adjoint."""

from typing import Any

import numba
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply
from pytensor.link.numba.dispatch import numba_funcify

from salmon_bayes.inference.engine.routine import Routine
from salmon_bayes.malbec.dynamics import calls, kernel


class _Kernel(Routine):
    function: Any
    count: int

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.matrix(dtype="float64") for _ in range(self.count)]
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: Any, storage: Any) -> None:
        for cell, result in zip(storage, self.function(tuple(inputs)), strict=True):
            cell[0] = result


class Adjoint(_Kernel):
    """`kernel.adjoint`."""

    function = staticmethod(kernel.adjoint)
    count = 7
    symbol = f"{calls.__name__}:adjoint"

    def output_shapes(self, *inputs: Any) -> list[tuple[Any, Any]]:
        return [tuple(inputs[k].shape) for k in (*range(6), 12)]


class LifeCycle(_Kernel):
    """`kernel.forward`. Returns and biomass have gradients by its first six inputs and its last."""

    function = staticmethod(kernel.forward)
    count = 8
    symbol = f"{calls.__name__}:forward"

    def output_shapes(self, *inputs: Any) -> list[tuple[Any, Any]]:
        (years, stocks) = inputs[2].shape
        habitats = inputs[3].shape[1]
        cells = inputs[8]
        route, age = (cells[k].astype(float).max().astype("int64") for k in (0, 1))
        fry = [(years + age, stocks), (years + age, route + 1)]
        state = [(years + 1, cells.shape[1] + 1)] * 2
        return [*[(years, stocks)] * 2, (2 * years, habitats), (years, stocks), *fry, *state]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        used = [not isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents]
        missing = [grad_not_implemented(self, i, value) for i, value in enumerate(inputs)]
        if any(used[2:]):
            return missing
        seeds = [cotangents[i] if used[i] else pt.zeros_like(outputs[i]) for i in range(2)]
        *first, last = Adjoint()(*inputs, *outputs, *seeds)
        return [*first, *missing[6:12], last]


@numba_funcify.register(_Kernel)
def _funcify(op: _Kernel, **_: Any) -> Any:
    function = numba.njit(op.function)
    return numba.njit(lambda *arrays: function(arrays))
