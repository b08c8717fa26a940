"""The function being written. Every number in it is a double or a 64-bit integer."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

REAL = ir.DoubleType()
WHOLE = ir.IntType(64)
ADDRESS = ir.PointerType()
ZERO = WHOLE(0)
ONE = WHOLE(1)
Value = Any
Index = Sequence[Value]

# Memory comes in linked blocks, which are all freed on return. `pool` is (last block, next, end).
MEMORY = """
declare ptr @malloc(i64)
declare void @free(ptr)
define noalias ptr @take(ptr %pool, i64 %count) noinline {
  %bytes = shl i64 %count, 3
  %at.next = getelementptr i64, ptr %pool, i64 1
  %at.end = getelementptr i64, ptr %pool, i64 2
  %next = load i64, ptr %at.next
  %end = load i64, ptr %at.end
  %after = add i64 %next, %bytes
  %fits = icmp ult i64 %after, %end
  br i1 %fits, label %found, label %more
found:
  store i64 %after, ptr %at.next
  %memory = inttoptr i64 %next to ptr
  ret ptr %memory
more:
  %size = add i64 %bytes, 65536
  %block = call ptr @malloc(i64 %size)
  %none = icmp eq ptr %block, null
  br i1 %none, label %full, label %link
full:
  ret ptr null
link:
  %last = load ptr, ptr %pool
  store ptr %last, ptr %block
  store ptr %block, ptr %pool
  %first = ptrtoint ptr %block to i64
  %start = add i64 %first, 16
  %stop = add i64 %first, %size
  store i64 %start, ptr %at.next
  store i64 %stop, ptr %at.end
  %again = call ptr @take(ptr %pool, i64 %count)
  ret ptr %again
}
define void @release(ptr %block) noinline {
  %none = icmp eq ptr %block, null
  br i1 %none, label %done, label %more
more:
  %before = load ptr, ptr %block
  call void @free(ptr %block)
  call void @release(ptr %before)
  br label %done
done:
  ret void
}
"""


class Unsupported(Exception):
    """The graph has something that cannot be written as loops here."""


def kind_of(dtype: str) -> Any:
    """The type in which numbers of a NumPy dtype are held."""
    if dtype in ("float32", "float64"):
        return REAL
    if dtype == "bool" or dtype.startswith(("int", "uint")):
        return WHOLE
    raise Unsupported(dtype)


@dataclass(frozen=True)
class Array:
    """An array, as the way to get each element. So a view costs nothing, and sums fuse."""

    shape: tuple[Value, ...]
    kind: Any
    at: Callable[[Index], Value]
    memory: Value = None
    """Where its elements lie in order, if they do."""


def constant(value: Value, shape: Sequence[Value] = ()) -> Array:
    """Make an array of one number."""
    return Array(tuple(shape), value.type, lambda _: value)


class Function(ir.IRBuilder):
    """Writes one function, which returns `failure` if any of its checks fails."""

    def __init__(self, arguments: Sequence[Any], failure: int) -> None:
        function = ir.Function(ir.Module(), ir.FunctionType(WHOLE, arguments), "entry")
        self._variables = ir.IRBuilder(function.append_basic_block())
        super().__init__(first := function.append_basic_block())
        self._variables.position_before(self._variables.branch(first))
        self._pool = self._variables.alloca(WHOLE, 3)
        for i in range(3):
            self.put(self._pool, WHOLE(i), ZERO)
        self._failed = function.append_basic_block()
        with self.goto_block(self._failed):
            self.finish(WHOLE(failure))

    def finish(self, status: Value) -> None:
        """Free the memory, and return."""
        self.outside("release", ir.VoidType(), self.inttoptr(self.load(self._pool), ADDRESS))
        self.ret(status)

    def outside(self, name: str, kind: Any, *arguments: Value) -> Value:
        """Call a function that is defined elsewhere."""
        signature = ir.FunctionType(kind, [argument.type for argument in arguments])
        known = self.module.globals.get(name) or ir.Function(self.module, signature, name)
        return self.call(known, arguments)

    def require(self, condition: Value) -> None:
        """Fail unless a condition holds."""
        rest = self.append_basic_block()
        self.cbranch(condition, rest, self._failed)
        self.position_at_end(rest)

    def same(self, one: Value, other: Value) -> None:
        """Fail unless two lengths are equal."""
        if one is not other:
            self.require(self.icmp_signed("==", one, other))

    def variable(self, first: Value) -> Value:
        """Give the address of a number that can change."""
        self.store(first, place := self._variables.alloca(first.type))
        return place

    def get(self, memory: Value, offset: Value, kind: Any) -> Value:
        """Read a number from memory."""
        return self.load(self._place(memory, offset), typ=kind)

    def put(self, memory: Value, offset: Value, value: Value) -> None:
        """Write a number to memory."""
        self.store(value, self._place(memory, offset))

    def _place(self, memory: Value, offset: Value) -> Value:
        place = self.gep(memory, [offset], True, source_etype=WHOLE)
        place.type = ADDRESS
        return place

    def converted(self, value: Value, kind: Any) -> Value:
        """Give a number as a real or a whole one."""
        if value.type == kind:
            return value
        return self.sitofp(value, REAL) if kind == REAL else self.fptosi(value, WHOLE)

    @contextmanager
    def each(self, shape: Sequence[Value]) -> Iterator[list[Value]]:
        """Repeat what is written in the block for each index of a shape, in order."""
        with ExitStack() as stack:
            yield [ZERO if n is ONE else stack.enter_context(self._count(n)) for n in shape]

    @contextmanager
    def _count(self, length: Value) -> Iterator[Value]:
        before = self.block
        (body, after) = (self.append_basic_block() for _ in range(2))
        self.cbranch(self.icmp_signed(">", length, ZERO), body, after)
        self.position_at_end(body)
        index = self.phi(WHOLE)
        yield index
        following = self.add(index, ONE, flags=["nsw"])
        index.add_incoming(ZERO, before)
        index.add_incoming(following, self.block)
        self.cbranch(self.icmp_signed("<", following, length), body, after)
        self.position_at_end(after)

    def size(self, shape: Sequence[Value]) -> Value:
        """Count the elements of a shape."""
        total = ONE
        for length in shape:
            total = length if total is ONE else self.mul(total, length)
        return total

    def offset(self, shape: Sequence[Value], index: Index) -> Value:
        """Give the position of an index among all those of a shape."""
        total = ZERO
        for length, i in zip(shape, index, strict=True):
            total = i if total is ZERO else self.add(self.mul(total, length), i)
        return total

    def in_memory(self, memory: Value, shape: Sequence[Value], kind: Any) -> Array:
        """The array whose elements lie in order at an address."""
        return Array(
            tuple(shape), kind, lambda i: self.get(memory, self.offset(shape, i), kind), memory
        )

    def empty(self, shape: Sequence[Value], kind: Any) -> Array:
        """Set memory aside for an array."""
        pool = self.inttoptr(self.ptrtoint(self._pool, WHOLE), ADDRESS)
        memory = self.outside("take", ADDRESS, pool, self.size(shape))
        self.require(self.icmp_unsigned("!=", memory, ADDRESS(None)))
        return self.in_memory(memory, shape, kind)

    def write(self, array: Array, index: Index, value: Value) -> None:
        """Set one element of an array that is in memory."""
        self.put(array.memory, self.offset(array.shape, index), self.converted(value, array.kind))

    def copy(self, array: Array) -> Array:
        """Compute every element, into new memory."""
        made = self.empty(array.shape, array.kind)
        with self.each(array.shape) as index:
            self.write(made, index, array.at(index))
        return made

    def computed(self, array: Array) -> Array:
        """Compute every element now, so that it is not computed again at each use."""
        if all(length is ONE for length in array.shape):
            return constant(array.at([ZERO] * len(array.shape)), array.shape)
        return array if array.memory else self.copy(array)

    def common(self, arrays: Sequence[Array]) -> tuple[Value, ...]:
        """The shape of arrays taken together. Only a length known to be 1 is stretched."""
        shape = [ONE] * max(len(array.shape) for array in arrays)
        for array in arrays:
            for axis, length in enumerate(array.shape, len(shape) - len(array.shape)):
                if shape[axis] is ONE:
                    shape[axis] = length
                elif length is not ONE:
                    self.same(shape[axis], length)
        return tuple(shape)

    def stretched(self, array: Array, shape: Sequence[Value]) -> Array:
        """Broadcast an array to a shape."""
        skipped = len(shape) - len(array.shape)
        for length, wanted in zip(array.shape, shape[skipped:], strict=True):
            if length is not ONE:
                self.same(length, wanted)

        def at(index: Index) -> Value:
            pairs = zip(array.shape, index[skipped:], strict=True)
            return array.at([ZERO if length is ONE else i for length, i in pairs])

        return Array(tuple(shape), array.kind, at)
