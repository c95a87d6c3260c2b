"""Run a chain of stages down a tile, a band of rows at a time.

Each stage runs just as far ahead of the output as its readers need, so no row is computed twice, and a plane holds only
the rows between its writer and its last reader. These windows lie end to end in one block and slide down it together:
a plane's new rows land on the rows that the next plane has just finished with, which are still in the cache.

A long chain's windows do not fit there all at once. So it is cut into legs, which take turns, a stretch of rows each.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from emdm.simd.calls import BOTTOM, OPERANDS, RIGHT, STOP, TICKS, TOP, Call, make_calls
from emdm.simd.codegen import compiled
from emdm.simd.kernel import Kernel, Parameter, Stage, stages_of
from emdm.simd.native import Native
from emdm.simd.plane import Plane, node
from emdm.simd.pointwise import compiled_for_arrays
from emdm.simd.scratch import empty

STRIDE = 16 * 65  # floats per row; an odd number of cache lines keeps rows out of one another's cache sets
BAND = 3  # rows per step; more would save calls, and fall out of the cache
STRETCH = 32 * BAND  # rows that one leg runs before the next has its turn

Margin = tuple[int, int]  # how many rows and columns beyond the outputs a plane is needed

_COPY = Kernel("copy", ((node("load", (1, 0, 0)), node("load", (0, 0, 0))),))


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
        self.halo = max(max(margins.get(plane, (0, 0))) for plane in inputs)
        margins |= dict.fromkeys(inputs, (self.halo, self.halo))

        # The row of the block that holds row 0 of each plane. The spare rows on top take the windows' run-up.
        legs = _legs(stages, stops)
        origins, self._rows = {}, self.halo + 1
        for plane, room in _windows(legs, [*inputs, *outputs]):
            lead = margins[plane][0]
            origins[plane] = self._rows - oldest.get(plane, lead)
            self._rows = origins[plane] + lead + room
        self._inputs, self._outputs = (
            [4 * STRIDE * origins[plane] for plane in planes] for planes in (inputs, outputs)
        )

        operands = [operand for stage in stages for operand in stage.operands]
        self._in_block = np.array([not isinstance(operand, Parameter) for operand in operands])
        self._addresses = np.array(
            [p.address if isinstance(p, Parameter) else 4 * STRIDE * origins.get(p, 0) for p in operands], np.int64
        )
        self._plan(legs, margins)

    def run(self, floats: NDArray[np.float32], labels: NDArray[np.uint8], out: NDArray[np.float32]) -> None:
        """Fill `out` (planes, rows, columns), except within `halo` of its edge. A tile is at most STRIDE wide."""
        self._run(floats, labels, out, timed=False)

    def profile(self, floats: NDArray[np.float32], labels: NDArray[np.uint8], out: NDArray[np.float32]) -> Counter[str]:
        """Run, and count the processor's clock ticks in each kernel."""
        totals, ticks = Counter[str](), self._run(floats, labels, out, timed=True)[len(self._inputs) :, TICKS].tolist()
        for stage, count in zip(self._turns, ticks, strict=False):
            totals[stage.kernel.name] += count
        return totals

    def _plan(self, legs: list[list[Stage]], margins: dict[Plane, Margin]) -> None:
        """One stretch's calls: copy its rows into the block, run the stages, and copy the outputs out.

        They are for a tile of no size, and count addresses from the start of a table. `_run` adds the real ones.
        """
        halo, calls, offset = self.halo, {}, 0

        def call(loop: Native, operands: int, margin: Margin, band: int, lanes: int) -> Call:
            nonlocal offset
            (rows, columns), offset = margin, offset + 8 * operands
            limits = halo - rows, rows - halo, (halo - columns) // lanes * lanes, columns - halo
            return Call(loop.address, offset - 8 * operands, rows, rows + band, *limits)

        for stage in self._stages:
            loop, margin = compiled(stage.kernel, STRIDE), margins[stage.outputs[0]]
            calls[stage] = call(loop, len(stage.operands), margin, BAND, stage.kernel.lanes)
        types = ["ff"] * (len(self._inputs) - 1) + ["Bf"]
        before = [call(compiled_for_arrays(_COPY, pair), 4, (halo, halo), STRETCH, 1) for pair in types]
        after = [call(compiled_for_arrays(_COPY, "ff"), 4, (0, 0), STRETCH, 1) for _ in self._outputs]
        turns = [(stage, step) for leg in legs for step in range(0, STRETCH, BAND) for stage in leg]
        self._turns = [stage for stage, _ in turns]
        self._calls = np.array([*before, *(calls[stage] for stage in self._turns), *after], np.int64)
        self._calls[len(before) : -len(after), TOP : BOTTOM + 1] += np.array([step for _, step in turns])[:, None]

    def _run(self, floats: NDArray, labels: NDArray, out: NDArray, timed: bool) -> NDArray:
        (height, width), inputs, outputs = labels.shape, len(self._inputs), len(self._outputs)
        floats = floats[None] if floats.ndim == 2 else floats
        if width > STRIDE or floats.shape != (inputs - 1, height, width) or out.shape != (outputs, height, width):
            raise ValueError("the tile does not fit the stream")
        block = empty((self._rows + height + 1, STRIDE))
        start, given = block.ctypes.data, _rows_of(floats, np.float32) + _rows_of(labels[None], np.uint8)
        copies = [
            (first, start + origin, step, 4 * STRIDE) for (first, step), origin in zip(given, self._inputs, strict=True)
        ]
        copies += [
            (start + origin, first, 4 * STRIDE, step)
            for (first, step), origin in zip(_rows_of(out, np.float32), self._outputs, strict=True)
        ]
        operands, calls = np.append(self._addresses + self._in_block * start, copies), self._calls.copy()
        calls[:, OPERANDS] += operands.ctypes.data
        calls[:, STOP] += height
        calls[:, RIGHT] += width
        make_calls(calls, range(-self.halo, height - self.halo, STRETCH), timed)
        return calls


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


def _rows_of(planes: NDArray, dtype: type) -> list[tuple[int, int]]:
    """Each plane's address, and the step to its next row."""
    if planes.dtype != dtype or planes.strides[2] != planes.itemsize:
        raise ValueError(f"rows must be contiguous, and of {dtype.__name__}")
    first, (next_plane, next_row, _) = planes.ctypes.data, planes.strides
    return [(first + n * next_plane, next_row) for n in range(len(planes))]
