"""`@kernel` turns a formula on planes into a stage: one compiled loop that reads planes and writes new ones."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, wraps
from itertools import count
from threading import RLock
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from emdm.simd.plane import Plane, in_order, node

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_tracing = RLock()  # two threads that traced one formula at once would each compile their own version of it


class Buffer(Plane):
    """A plane that exists in memory: an input, or what a stage wrote."""

    __slots__ = ("stage",)

    def __init__(self, stage: Stage | None = None, is_byte: bool = False) -> None:
        super().__init__("buffer", (), is_byte)
        self.stage = stage


class Parameter(Plane):
    """The same number for every pixel, or the start of a table. It is read from its array each time a stage runs."""

    __slots__ = ("array", "index")

    def __init__(self, array: NDArray, index: int = 0) -> None:
        super().__init__("parameter", (), array.dtype == np.int8)
        self.array, self.index = array, index

    @property
    def address(self) -> int:
        return self.array.ctypes.data + self.index * self.array.itemsize


def number(value: float) -> Plane:
    return Parameter(np.array([value], np.float32))


def parameters(array: NDArray) -> list[Plane]:
    return [Parameter(array, index) for index in range(array.size)]


@dataclass(frozen=True, eq=False)
class Kernel:
    """A loop's body, as pairs of a place and the value that goes there. Operands are known by their numbers."""

    name: str
    stores: tuple[tuple[Plane, Plane], ...]
    adds: bool = False  # add each value to what is there, as gradients do

    @cached_property
    def nodes(self) -> list[Plane]:
        return in_order(value for _, value in self.stores)

    @cached_property
    def halo(self) -> dict[int, tuple[int, int]]:
        """For each plane that is read, the furthest row and column."""
        halo: dict[int, tuple[int, int]] = {}
        for plane in self.nodes:
            if plane.op == "load":
                operand, down, right = plane.args
                rows, columns = halo.get(operand, (0, 0))
                halo[operand] = max(rows, abs(down)), max(columns, abs(right))
            elif plane.op == "sum_rows":
                halo |= dict.fromkeys(plane.args[2], (0, 0))
        return halo

    @cached_property
    def lanes(self) -> int:
        """Pixels per step of the loop: a cache line, of floats or of bytes."""
        return 64 if all(plane.is_byte for plane in self.nodes) else 16


class Stage:
    """A kernel, bound to its operands: the inputs and then the outputs."""

    _serials = count()

    def __init__(self, kernel: Kernel, inputs: list[Plane]) -> None:
        self.kernel, self.inputs, self.serial = kernel, inputs, next(self._serials)
        self.outputs = [Buffer(self, value.is_byte) for _, value in kernel.stores]

    @property
    def operands(self) -> list[Plane]:
        return [*self.inputs, *self.outputs]

    def reads(self) -> Iterator[tuple[Plane, tuple[int, int]]]:
        """The buffers that it reads, each with its halo."""
        return ((self.inputs[operand], halo) for operand, halo in self.kernel.halo.items())


def stages_of(results: Iterable[Plane]) -> list[Stage]:
    """The stages that the results depend on, in the order in which they were called."""
    found: set[Stage] = set()
    todo = list(results)
    while todo:
        plane = todo.pop()
        if isinstance(plane, Buffer) and plane.stage and plane.stage not in found:
            found.add(plane.stage)
            todo += (source for source, _ in plane.stage.reads())
    return sorted(found, key=lambda stage: stage.serial)


def kernel(formula: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make each call of `formula` a stage.

    Arguments and results are planes, or tuples and lists of them. Any other argument is a constant of the compiled
    code. Inside a kernel, planes take arithmetic; outside, they can only be handed to another kernel.
    """

    @cache
    def trace(shape: Any) -> tuple[Kernel, Any]:
        numbers = count()

        def operand(op: str, is_byte: bool) -> Plane:
            number = next(numbers)
            return node("load", (number, 0, 0), is_byte) if op == "buffer" else node("scalar", (number,), is_byte)

        values: list[Plane] = []
        result_shape = _take_apart(formula(*_put_together(shape, operand)), values)  # type: ignore[call-arg]
        stores = tuple((operand("buffer", value.is_byte), value) for value in values)
        return Kernel(formula.__name__, stores), result_shape

    @wraps(formula)
    def call(*args: Any) -> Result:
        inputs: list[Plane] = []
        with _tracing:
            body, result_shape = trace(_take_apart(args, inputs))
        outputs = iter(Stage(body, inputs).outputs)
        return _put_together(result_shape, lambda *_: next(outputs))

    return call  # type: ignore[return-value]


def _take_apart(value: Any, planes: list[Plane]) -> tuple[Any, ...]:
    """Move the planes of a nested value to the list, and return what is left, as something hashable."""
    if isinstance(value, Plane):
        planes.append(value)
        return Plane, (value.op, value.is_byte)
    if isinstance(value, tuple | list):
        return type(value), tuple(_take_apart(item, planes) for item in value)
    return None, value


def _put_together(shape: tuple[Any, ...], plane: Callable[[str, bool], Plane]) -> Any:
    kind, content = shape
    if kind is None:
        return content
    if kind is Plane:
        return plane(*content)
    items = [_put_together(item, plane) for item in content]
    return kind(*items) if hasattr(kind, "_fields") else kind(items)
