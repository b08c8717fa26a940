"""A loop over time in a PyMC model, whose step may use any of the model's variables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import pytensor
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.rewriting import inline_ofg_node
from pytensor.gradient import DisconnectedType
from pytensor.graph import Constant, graph_replace, rewrite_graph
from pytensor.graph.traversal import ancestors, truncated_graph_inputs
from pytensor.tensor.random.type import RandomType


def over_time(
    step: Callable[..., Sequence[Any]],
    series: Sequence[Any],
    start: Sequence[Any],
    *,
    small: bool = False,
) -> list[Any]:
    """The history of each result of `step`, as `pytensor.scan` gives it.

    The step takes a row of each of the `series`, and then the state. It returns the new state, and
    then any other results. A random variable that it uses from outside is held for the whole loop,
    where `scan` alone would draw it again at every step. The step's gradient is simplified, unless
    it is so `small` that it compiles quickly and runs faster as it is.
    """
    given = [*(values[0].type() for values in series), *(state.type() for state in start)]
    results = list(step(*given))
    roots = truncated_graph_inputs(results, given)
    outer = [root for root in roots if root not in given and not isinstance(root, Constant)]
    inputs = [*given, *(root.type() for root in outer)]
    results = graph_replace(
        results, list(zip(outer, inputs[len(given) :], strict=True)), strict=False
    )
    varying = [*map(_is_random, series), *[True] * len(start), *map(_is_random, outer)]

    def as_written(*arguments: Any) -> list[Any]:
        return graph_replace(results, list(zip(inputs, arguments, strict=True)), strict=False)

    one_step = as_written if small else _with_gradient(inputs, results, varying)
    states = [*start, *[None] * (len(results) - len(start))]
    histories = pytensor.scan(one_step, list(series), states, outer, return_updates=False)
    return histories if len(results) > 1 else [histories]


def _is_random(tensor: Any) -> bool:
    return any(isinstance(source.type, RandomType) for source in ancestors([tensor]))


def _simplified(graphs: list[Any]) -> list[Any]:
    return rewrite_graph(
        graphs, ("ShapeOpt", "canonicalize", "specialize"), exclude=("cxx_only",), clone=True
    )


@dataclass(frozen=True)
class _Pullback:
    """The gradient of a step by its inputs that are `varying`, and not by its data."""

    step: OpFromGraph
    varying: tuple[bool, ...]

    def __call__(self, given: list[Any], _: Any, cotangents: list[Any]) -> list[Any]:
        outputs = inline_ofg_node(self.step.make_node(*given))
        known = {
            output.copy(): cotangent  # One result may also lead to another.
            for output, cotangent in zip(outputs, cotangents, strict=True)
            if not isinstance(cotangent.type, DisconnectedType)
        }
        wanted = list(compress(given, self.varying))
        slopes = pytensor.grad(None, wanted, known_grads=known, disconnected_inputs="ignore")
        found = iter(_simplified(slopes))
        return [next(found) if varies else DisconnectedType()() for varies in self.varying]


def _with_gradient(inputs: list[Any], results: list[Any], varying: list[bool]) -> OpFromGraph:
    """The step as one Op with a simplified gradient, which compiles several times faster."""
    return OpFromGraph(
        inputs,
        _simplified(results),
        inline=True,
        pullback=_Pullback(OpFromGraph(inputs, results), tuple(varying)),
        connection_pattern=[[varies] * len(results) for varies in varying],
    )
