"""Lanczos's filter, at any places."""

from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Floats
from emdm.simd.jit import inlined, jit
from emdm.simd.weighing import LANES, weighted_sum

_LOBES = 3
_BITS = 7  # of a place, behind the point. The weights are tabulated for each such phase
_PHASES = 2**_BITS
_USUAL_TAPS = 2 * _LOBES, LANES  # down and across, where the picture does not shrink
_ONE = np.ones(1, np.float32)

Pair = tuple[int, int]  # down, across
Ticks = NDArray[np.int32]  # (2, columns): the row and the column of each place, in phases


class Filter(NamedTuple):
    down: Floats  # (phases, taps); the middle two taps lie either side of the place
    across: Floats
    core: Pair  # how far the central lobe reaches
    ringing: np.float32  # how far a pixel may lie outside the range of those under it, as a share of their level

    @classmethod
    def of(cls, steps: NDArray, ringing: float) -> "Filter":
        """For so many rows and columns of the input to one of the result."""
        down, across = np.maximum(steps, 1)
        return cls(_weights(down, 2), _weights(across, LANES), (ceil(down), ceil(across)), np.float32(ringing))


def _weights(width: float, multiple: int) -> Floats:
    taps = multiple * ceil(2 * _LOBES * width / multiple)
    distance = (np.arange(taps) - (taps // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES) / width
    weights = np.sinc(distance) * np.sinc(distance / _LOBES) * (np.abs(distance) < _LOBES)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@jit
def resample(
    given: Floats,
    corner: Pair,
    places: Floats,
    straight: bool,
    down: Floats,
    across: Floats,
    core: Pair,
    ringing: np.float32,
    result: Floats,
    top: int,
) -> None:
    """Fill `result` from that row on. `places` has a row and a column for all planes, or for each of three.

    They are `straight` if each row of them lies on one line of the input.
    """
    maps, taps = len(places) // 2 if len(given) == 3 else 1, (down.shape[1], across.shape[1])
    ticks, line = np.empty((2, places.shape[2]), np.int32), np.empty(given.shape[2], np.float32)
    for row in range(places.shape[1]):
        for plane in range(len(given)):
            for axis in range(2 if plane < maps else 0):
                for column in range(places.shape[2]):
                    place = np.float64(places[2 * plane + axis, row, column]) - corner[axis]
                    ticks[axis, column] = np.int32(place * _PHASES + 0.5)
            light, out = given[plane], result[plane, top + row]
            if taps == _USUAL_TAPS:  # as constants, they let the compiler unroll every loop
                _filter_blocks(light, ticks, down, across, _USUAL_TAPS, out)
                _limit_ringing(light, ticks, (1, 1), ringing, out)
                continue
            if straight:
                _filter_line(light, ticks, down, across, line, out)
            else:
                _filter_blocks(light, ticks, down, across, taps, out)
            _limit_ringing(light, ticks, core, ringing, out)


@inlined
def _filter_blocks(light: Floats, ticks: Ticks, down: Floats, across: Floats, taps: Pair, out: Floats) -> None:
    stride = light.strides[0]
    for column in range(len(out)):
        top, y_weights = _taps_at(ticks[0, column], down, taps[0])
        left, x_weights = _taps_at(ticks[1, column], across, taps[1])
        block = np.int64(light.ctypes.data) + top * stride + 4 * left
        out[column] = weighted_sum(block, stride, y_weights, taps[0], x_weights, taps[1])


@inlined
def _filter_line(light: Floats, ticks: Ticks, down: Floats, across: Floats, line: Floats, out: Floats) -> None:
    """Down the columns once for the whole row, and then along it."""
    top, _ = _taps_at(ticks[0, 0], down, down.shape[1])
    line[:] = 0
    for tap in range(down.shape[1]):
        weight, lights = down[ticks[0, 0] % _PHASES, tap], np.ascontiguousarray(light[top + tap])  # no copy
        for column in range(len(line)):
            line[column] += weight * lights[column]
    for column in range(len(out)):
        left, weights = _taps_at(ticks[1, column], across, across.shape[1])
        block = np.int64(line.ctypes.data) + 4 * left
        out[column] = weighted_sum(block, 0, np.int64(_ONE.ctypes.data), 1, weights, across.shape[1])


@inlined
def _taps_at(tick: int, weights: Floats, taps: int) -> tuple[int, np.int64]:
    """The first pixel under the filter, and the address of its weight."""
    return (tick >> _BITS) + 1 - taps // 2, np.int64(weights.ctypes.data) + 4 * taps * (tick & (_PHASES - 1))


@inlined
def _limit_ringing(light: Floats, ticks: Ticks, core: Pair, ringing: np.float32, out: Floats) -> None:
    """In linear light a lamp is so bright that the filter's lobes would ring it with black."""
    for column in range(len(out)):
        y, x = ticks[0, column] >> _BITS, ticks[1, column] >> _BITS
        low = high = light[np.uint64(y), np.uint64(x)]
        if core == (1, 1) or abs(out[column] - low) > ringing * low:  # a wide search is worth a branch
            for v in range(1 - core[0], 1 + core[0]):
                for u in range(1 - core[1], 1 + core[1]):
                    under = light[np.uint64(y + v), np.uint64(x + u)]
                    low, high = min(low, under), max(high, under)
            out[column] = min(max(out[column], low - ringing * abs(low)), high + ringing * abs(high))
