"""PyTensor's scan, and the scan that is its gradient, as one loop over whole histories."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

from salmon_bayes.inference.engine.loops.function import (
    ADDRESS,
    ONE,
    WHOLE,
    ZERO,
    Array,
    Function,
    Unsupported,
    Value,
    constant,
)

Step = Callable[[Sequence[Array]], list[Array]]


def _row(f: Function, history: Array, row: Value) -> Array:
    f.require(f.icmp_unsigned("<", row, history.shape[0]))
    return Array(history.shape[1:], history.kind, lambda index: history.at([row, *index]))


def _set_row(f: Function, history: Array, row: Value, values: Array) -> None:
    values = f.stretched(values, _row(f, history, row).shape)
    with f.each(values.shape) as index:
        f.write(history, [row, *index], values.at(index))


class _Record:
    """The history of an output that is not fed back, whose shape is known at the first step."""

    def __init__(self, f: Function, length: Value, axes: int) -> None:
        self.f = f
        self.length = length
        self.memory, *self.lengths = (f.variable(ZERO) for _ in range(axes))

    def add(self, step: Value, values: Array) -> None:
        f = self.f
        self.kind = values.kind
        with f.if_then(f.icmp_signed("==", step, ZERO)):
            made = f.copy(constant(values.kind(0), (self.length, *values.shape)))
            f.store(f.ptrtoint(made.memory, WHOLE), self.memory)
            for place, length in zip(self.lengths, values.shape, strict=True):
                f.store(length, place)
        _set_row(f, self.history(), step, values)

    def history(self) -> Array:
        f = self.f
        shape = (self.length, *map(f.load, self.lengths))
        return f.in_memory(f.inttoptr(f.load(self.memory), ADDRESS), shape, self.kind)


def scan(f: Function, node: Any, given: Sequence[Array], body: Step) -> list[Array]:
    """Write the loop. `body` writes one step, from its inputs to its outputs."""
    op = node.op
    info = node.op.info
    steps = given[0].at([])
    if info.as_while or info.n_untraced_sit_sot:
        raise Unsupported("a scan that may stop early, or that keeps no history")
    f.require(f.icmp_signed(">=", steps, ONE))
    fed_back = [*op.outer_mitmot(given), *op.outer_mitsot(given), *op.outer_sitsot(given)]
    written = [*info.mit_mot_out_slices, *[(0,)] * (info.n_mit_sot + info.n_sit_sot)]
    histories = [
        (f.copy(start), -min(reads), reads, writes)
        for start, reads, writes in zip(fed_back, info.tap_array, written, strict=True)
    ]
    for history, first, *_ in histories[info.n_mit_mot :]:  # PyTensor would blank any further rows.
        with f.each((f.sub(history.shape[0], WHOLE(first)), *history.shape[1:])) as (row, *rest):
            f.write(history, [f.add(row, WHOLE(first)), *rest], ZERO)
    records = [
        _Record(f, length.at([]), var.ndim)
        for length, var in zip(op.outer_nitsot(given), node.outputs[len(fed_back) :], strict=True)
    ]

    with f.each([steps]) as (step,):
        now = [_row(f, sequence, step) for sequence in op.outer_seqs(given)]
        past = (
            [_row(f, history, f.add(step, WHOLE(first + tap))) for tap in reads]
            for history, first, reads, _ in histories
        )
        # Copied, as a result may be a view of a row that is about to change.
        results = iter(
            [f.copy(one) for one in body([*now, *chain(*past), *op.outer_non_seqs(given)])]
        )
        for history, first, _, writes in histories:
            for tap in writes:
                _set_row(f, history, f.add(step, WHOLE(first + tap)), next(results))
        for record, values in zip(records, results, strict=True):
            record.add(step, values)
    return [history for history, *_ in histories] + [record.history() for record in records]
