"""Run a chain of stages down a tile, a band of rows at a time.

Each stage runs just as far ahead of the output as its readers need, so no row is computed twice, and a plane holds only
the rows between its writer and its last reader. These windows lie end to end in one block and slide down it together:
a plane's new rows land on the rows that the next plane has just finished with, which are still in the cache.

A long chain's windows do not fit there all at once. So it is cut into legs, which take turns, a stretch of rows each.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from emdm.simd.calls import CALL, make_calls
from emdm.simd.codegen import compiled
from emdm.simd.kernel import Kernel, Parameter, Stage, stages_of
from emdm.simd.plane import Plane, node
from emdm.simd.pointwise import bound
from emdm.simd.scratch import empty

STRIDE = 16 * 63  # floats per row; an odd number of cache lines keeps rows out of one another's cache sets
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
        self.reach = max(max(margins.get(plane, (0, 0))) for plane in inputs)
        margins |= dict.fromkeys(inputs, (self.reach, self.reach))

        # The row of the block that holds row 0 of each plane. The spare rows on top take the windows' run-up.
        legs = _legs(stages, stops)
        origins, self._rows = {}, self.reach + 1
        for plane, room in _windows(legs, [*inputs, *outputs]):
            lead = margins[plane][0]
            origins[plane] = self._rows - oldest.get(plane, lead)
            self._rows = origins[plane] + lead + room
        self._inputs, self._outputs = ([origins[plane] for plane in planes] for planes in (inputs, outputs))

        operands = [operand for stage in stages for operand in stage.operands]
        self._in_block = np.array([not isinstance(operand, Parameter) for operand in operands])
        self._addresses = np.array(
            [p.address if isinstance(p, Parameter) else 4 * STRIDE * origins.get(p, 0) for p in operands], np.int64
        )
        # One stretch's calls, for a tile of no size and operands at address 0. `_run` adds what they really are.
        offsets = accumulate((self._addresses.itemsize * len(stage.operands) for stage in stages), initial=0)
        calls = {
            stage: self._call(
                compiled(stage.kernel, STRIDE).address, offset, margins[stage.outputs[0]], BAND, stage.kernel.lanes
            )
            for stage, offset in zip(stages, offsets, strict=False)
        }
        turns = [(stage, step) for leg in legs for step in range(0, STRETCH, BAND) for stage in leg]
        self._turns, self._calls = [stage for stage, _ in turns], np.array([calls[stage] for stage, _ in turns], CALL)
        for edge in "top", "bottom":
            self._calls[edge] += [step for _, step in turns]

    def run(self, floats: NDArray[np.float32], labels: NDArray[np.uint8], out: NDArray[np.float32]) -> None:
        """Fill `out` (planes, rows, columns), except within `reach` of its edge. A tile is at most STRIDE wide."""
        self._run(floats, labels, out, timed=False)

    def profile(self, floats: NDArray[np.float32], labels: NDArray[np.uint8], out: NDArray[np.float32]) -> Counter[str]:
        """Run, and count the processor's clock ticks in each kernel."""
        totals = Counter[str]()
        for stage, ticks in zip(self._turns, self._run(floats, labels, out, timed=True)["ticks"].tolist(), strict=True):
            totals[stage.kernel.name] += ticks
        return totals

    def _call(self, function: int, operands: int, margin: Margin, band: int, lanes: int) -> tuple[int, ...]:
        (rows, columns), reach = margin, self.reach
        left = (reach - columns) // lanes * lanes
        return function, operands, rows, rows + band, reach - rows, rows - reach, left, columns - reach, 0

    def _run(self, floats: NDArray, labels: NDArray, out: NDArray, timed: bool) -> NDArray:
        """Each stretch's rows are copied into the block, go through the stages, and are copied out."""
        (height, width), reach = labels.shape, self.reach
        given = [floats, labels] if floats.ndim == 2 else [*floats, labels]
        shapes = [plane.shape for plane in (*given, *out)]
        if (
            width > STRIDE
            or (len(given), len(out)) != (len(self._inputs), len(self._outputs))
            or set(shapes) != {labels.shape}
        ):
            raise ValueError("the tile does not fit the stream")
        block = empty((self._rows + height + 1, STRIDE))
        copies = [bound(_COPY, [plane, block[row:]]) for plane, row in zip(given, self._inputs, strict=True)]
        copies += [bound(_COPY, [block[row:], plane]) for plane, row in zip(out, self._outputs, strict=True)]
        margins = [(reach, reach)] * len(given) + [(0, 0)] * len(out)
        ends = [
            self._call(loop.address, table.ctypes.data, margin, STRETCH, 1)
            for (loop, table), margin in zip(copies, margins, strict=True)
        ]

        addresses = self._addresses + self._in_block * block.ctypes.data
        calls = np.insert(np.array(ends, CALL), len(given), self._calls)
        stages = calls[len(given) : -len(out)]
        stages["operands"] += addresses.ctypes.data
        calls["stop"] += height
        calls["right"] += width
        make_calls(calls, range(-reach, height - reach, STRETCH), timed)
        return stages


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
