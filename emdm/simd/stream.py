"""Run a chain of stages down a tile, a band of rows at a time.

Each stage runs just as far ahead of the output as its readers need, so no row is computed twice, and a plane holds only
the rows between its writer and its last reader. These windows lie end to end in one block and slide down it together:
a plane's new rows land on the rows that the next plane has just finished with, which are still in the cache.

A long chain's windows do not fit there all at once. So it is cut into legs, which take turns, a stretch of rows each.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray
from numba.core import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from emdm.simd.codegen import compiled
from emdm.simd.jit import jit
from emdm.simd.kernel import Parameter, Stage, stages_of
from emdm.simd.plane import Plane
from emdm.simd.scratch import empty

STRIDE = 16 * 63  # floats per row; an odd number of cache lines keeps rows out of one another's cache sets
BAND = 3  # rows per step; more would save calls, and fall out of the cache
STRETCH = 32 * BAND  # rows that one leg runs before the next has its turn

Margin = tuple[int, int]  # how many rows and columns beyond the outputs a plane is needed


class Stream:
    """The plan for computing some planes from inputs: one or more of floats, and one of small whole numbers.

    A leg ends with each stage that writes one of the `stops`. They change the speed alone, and are best put where few
    planes are passed on.
    """

    def __init__(
        self, floats: Plane | Sequence[Plane], labels: Plane, outputs: Sequence[Plane], stops: Collection[Plane] = ()
    ) -> None:
        inputs = [floats, labels] if isinstance(floats, Plane) else [*floats, labels]
        self._stages = stages = stages_of(outputs)  # which also keeps the parameters' arrays alive
        margins, oldest = _needs(stages, outputs)
        self.reach = max(max(margins.get(plane, (0, 0))) for plane in inputs)
        margins |= dict.fromkeys(inputs, (self.reach, self.reach))

        # The row of the block that holds row 0 of each plane. The spare rows on top take the windows' run-up.
        legs = _legs(stages, stops)
        origins, self._rows = {}, self.reach + 1
        for plane, room in _windows(legs, [*inputs, *outputs]):
            lead = margins[plane][0]
            origins[plane] = self._rows - oldest.get(plane, lead)
            self._rows = origins[plane] + lead + room
        self._legs = np.cumsum([0, *map(len, legs)])
        self._ends = tuple(np.array([origins[plane] for plane in planes]) for planes in (inputs, outputs))

        operands = [operand for stage in stages for operand in stage.operands]
        self._in_block = np.array([not isinstance(operand, Parameter) for operand in operands])
        self._addresses = np.array(
            [p.address if isinstance(p, Parameter) else 4 * STRIDE * origins.get(p, 0) for p in operands], np.int64
        )
        firsts = np.cumsum([0, *(len(stage.operands) for stage in stages)])
        self._schedule = np.array(
            [
                (compiled(stage.kernel, STRIDE).address, first, *margins[stage.outputs[0]], stage.kernel.lanes)
                for stage, first in zip(stages, firsts, strict=False)
            ]
        )

    def run(self, floats: NDArray[np.float32], labels: NDArray[np.uint8], out: NDArray[np.float32]) -> None:
        """Fill `out` (planes, rows, columns), except within `reach` of its edge. A tile is at most STRIDE wide."""
        self._run(floats, labels, out, np.zeros(0, np.int64))

    def profile(self, floats: NDArray[np.float32], labels: NDArray[np.uint8], out: NDArray[np.float32]) -> Counter[str]:
        """Run, and count the processor's clock ticks in each kernel."""
        ticks, totals = np.zeros(len(self._stages), np.int64), Counter[str]()
        self._run(floats, labels, out, ticks)
        for stage, count in zip(self._stages, ticks.tolist(), strict=True):
            totals[stage.kernel.name] += count
        return totals

    def _run(self, floats: NDArray, labels: NDArray, out: NDArray, ticks: NDArray) -> None:
        (height, width), (inputs, outputs) = labels.shape, map(len, self._ends)
        floats = floats[None] if floats.ndim == 2 else floats
        if width > STRIDE or floats.shape != (inputs - 1, height, width) or out.shape != (outputs, height, width):
            raise ValueError("the tile does not fit the stream")
        tile = _rows_of(floats, np.float32), _rows_of(labels, np.uint8), _rows_of(out, np.float32)
        block = empty((self._rows + height + 1, STRIDE))
        addresses = self._addresses + self._in_block * block.ctypes.data
        _stream(self._schedule, self._legs, addresses, block, self._ends, self.reach, height, width, *tile, ticks)


def _needs(stages: list[Stage], outputs: Sequence[Plane]) -> tuple[dict[Plane, Margin], dict[Plane, int]]:
    """Backward from the outputs: each plane's margin, and the oldest row that is read of it, from the outputs' row."""
    margins = dict.fromkeys(outputs, (0, 0))
    oldest = dict.fromkeys(outputs, 0)
    for stage in reversed(stages):
        rows, columns = map(max, zip(*(margins.get(plane, (0, 0)) for plane in stage.outputs), strict=True))
        margins |= dict.fromkeys(stage.outputs, (rows, columns))
        for plane, (down, right) in stage.reads():
            known = margins.get(plane, (0, 0))
            margins[plane] = max(known[0], rows + down), max(known[1], columns + right)
            oldest[plane] = min(oldest.get(plane, rows), rows - down)
    return margins, oldest


def _legs(stages: list[Stage], stops: Collection[Plane]) -> list[list[Stage]]:
    legs: list[list[Stage]] = [[]]
    for stage in stages:
        legs[-1].append(stage)
        if any(plane in stops for plane in stage.outputs):
            legs.append([])
    return [leg for leg in legs if leg]


def _windows(legs: list[list[Stage]], ends: list[Plane]) -> Iterator[tuple[Plane, int]]:
    """Every plane in the order of memory, with the rows that it may write before its neighbour there moves on."""
    passed_on = dict.fromkeys(ends)
    for leg in legs:
        own = {plane for stage in leg for plane in stage.outputs}
        passed_on |= {plane: None for stage in leg for plane, _ in stage.reads() if plane not in own}
    yield from ((plane, STRETCH) for plane in passed_on)
    for leg in legs:
        inner = [plane for stage in leg for plane in stage.outputs if plane not in passed_on]
        yield from ((plane, STRETCH if plane is inner[-1] else BAND) for plane in inner)


def _rows_of(array: NDArray, dtype: type) -> tuple[int, int, int]:
    """The address and the steps to the next plane and row, so one compiled loop serves windows and arrays alike."""
    if array.dtype != dtype or array.strides[-1] != array.itemsize:
        raise ValueError(f"rows must be contiguous, and of {dtype.__name__}")
    return array.ctypes.data, array.strides[0], array.strides[-2]


@jit
def _stream(
    schedule: NDArray,
    legs: NDArray,
    addresses: NDArray,
    block: NDArray,
    ends: tuple[NDArray, ...],
    reach: int,
    height: int,
    width: int,
    floats: tuple[int, int, int],
    labels: tuple[int, int, int],
    out: tuple[int, int, int],
    ticks: NDArray,
) -> None:
    inputs, outputs = ends
    for start in range(-reach, height - reach, STRETCH):
        stop = min(start + STRETCH, height - reach)
        for row in range(start + reach, stop + reach):
            for plane in range(len(inputs) - 1):
                _copy(_row(floats, plane, row, width, np.float32), block[inputs[plane] + row])
            _copy(_row(labels, 0, row, width, np.uint8), block[inputs[-1] + row])
        for leg in range(len(legs) - 1):
            for step in range(start, stop, BAND):
                for stage in range(legs[leg], legs[leg + 1]):
                    function, first, rows, columns, lanes = schedule[stage]
                    top, bottom = max(step + rows, reach - rows), min(step + BAND, stop) + rows
                    left, right = (reach - columns) // lanes * lanes, width - reach + columns
                    started = _clock() if len(ticks) else 0
                    _call(function, np.int64(addresses.ctypes.data) + 8 * first, top, bottom, left, right)
                    if len(ticks):
                        ticks[stage] += _clock() - started
        for row in range(max(start, reach), stop):
            for plane in range(len(outputs)):
                target = _row(out, plane, row, width, np.float32)
                _copy(block[outputs[plane] + row, reach : width - reach], target[reach:])


@jit
def _row(array: tuple[int, int, int], plane: int, row: int, width: int, dtype: Any) -> NDArray:
    address, next_plane, next_row = array
    return carray(_pointer(address + plane * next_plane + row * next_row), width, dtype)


@jit
def _copy(source: NDArray, target: NDArray) -> None:
    for column in range(len(source)):
        target[column] = source[column]


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def emit(_context: Any, builder: ir.IRBuilder, _signature: Any, args: Any) -> ir.Value:
        return builder.inttoptr(args[0], ir.IntType(8).as_pointer())

    return types.voidptr(types.int64), emit


@intrinsic
def _call(_: Any, function: Any, operands: Any, top: Any, bottom: Any, left: Any, right: Any) -> Any:
    def emit(_context: Any, builder: ir.IRBuilder, _signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 5)
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.void(*[types.int64] * 6), emit


@intrinsic
def _clock(_: Any) -> Any:
    def emit(_context: Any, builder: ir.IRBuilder, _signature: Any, _args: Any) -> ir.Value:
        counter = builder.module.declare_intrinsic("llvm.readcyclecounter", fnty=ir.FunctionType(ir.IntType(64), []))
        return builder.call(counter, [])

    return types.int64(), emit
