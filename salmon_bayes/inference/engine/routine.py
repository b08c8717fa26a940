"""An operation that an analysis has compiled itself, so that the loops need only call it."""

from collections.abc import Sequence
from typing import Any

from pytensor.graph import Op


class Routine(Op):
    """An Op on matrices, with a C function `int64 f(void **arrays, int64 *shapes)`.

    The function is given each input and then each output, in C order, with 8 bytes a number and
    two lengths an array. It fills the outputs and returns 1.
    """

    __props__ = ()
    symbol: str
    """`module:name` of a Python function that gives the address of the C one."""

    def output_shapes(self, *inputs: Any) -> Sequence[tuple[Any, Any]]:
        """The shape of each output, as a graph of the inputs."""
        raise NotImplementedError
