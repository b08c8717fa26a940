"""The life cycle as a PyTensor operation, whose gradient is the adjoint."""

from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from salmon_bayes.malbec.dynamics import kernel


class _Kernel(Op):
    __props__ = ()
    function: Any
    axes: tuple[int, ...]

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in self.axes]
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: Any, storage: Any) -> None:
        for cell, result in zip(storage, self.function(*inputs), strict=True):
            cell[0] = result


class Adjoint(_Kernel):
    """`kernel.adjoint`."""

    function, axes = staticmethod(kernel.adjoint), (2, 2, 2, 2, 2, 1)


class LifeCycle(_Kernel):
    """`kernel.forward`. Returns and biomass can be differentiated by its first six inputs."""

    function, axes = staticmethod(kernel.forward), (2, 2, 3, 2, 2, 2, 2, 2)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        used = [not isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents]
        missing = [grad_not_implemented(self, i, value) for i, value in enumerate(inputs)]
        if any(used[2:]):
            return missing
        seeds = [cotangents[i] if used[i] else pt.zeros_like(outputs[i]) for i in range(2)]
        needed = [inputs[i] for i in (0, 1, 3, 4, 5, 6, 8, 9, 10)]
        return [*Adjoint()(*needed, *outputs, *seeds), *missing[6:]]


@numba_funcify.register(_Kernel)
def _funcify(op: _Kernel, **_: Any) -> Any:
    return op.function
