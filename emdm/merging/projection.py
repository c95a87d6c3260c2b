"""The forward model A, which interpolates the picture at a frame's sites, and its adjoint, which spreads them back.

It is Catmull and Smith's two-pass warp. A row of the frame lies on a line across the picture, so the picture is first
interpolated down onto that line, a vector of columns at a time, and then along it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Floats
from emdm.simd.jit import inlined, jit
from emdm.simd.scratch import empty
from emdm.simd.weighing import LANES, add_scaled, collect_rows, spread_rows, weighted_sum

_TICK_BITS, _CELL_BITS, _NODE_BITS = 7, 2, 5
TICKS = 1 << _TICK_BITS  # to a pixel
CELL = 1 << _CELL_BITS  # pixels on a side, which share a weight
SPACING = 1 << _NODE_BITS  # pixels between the nodes of a flow
LOBES = LANES // 2
MARGIN = LANES  # that a tile needs round the samples in it. Its edges are multiples of this
_VECTOR = 4 * LANES  # bytes
_MILLS = np.float32(8 / np.pi)
_SATURATED, _OUTSIDE = 4, 8  # added to a sample's channel

# For each tick, the taps of a sinc under Kaiser's window, and then their derivatives.
_distance = np.arange(LANES) - (LOBES - 1) - np.arange(TICKS)[:, None] / TICKS
_taps = (np.sinc(_distance) * np.i0(5 * np.sqrt(1 - (_distance / LOBES) ** 2))).round(9)
_taps /= _taps.sum(axis=1, keepdims=True)
SINC = np.hstack([_taps, np.gradient(_taps, axis=0)]).astype(np.float32)
# Weights that are spread by this bound AᵀWA from above.
MAJORANT = np.hstack([np.abs(_taps) * np.abs(_taps).sum(axis=1, keepdims=True), 0 * _taps]).astype(np.float32)
HALVES = np.arange(1 << 16, dtype=np.uint16).view(np.float16).astype(np.float32)  # numba has no float16


class Samples(NamedTuple):
    """A window of a frame, in the reference's units. Places are in ticks from a tile's corner."""

    light: Floats
    kind: NDArray[np.uint8]  # the channel, and whether the sample is saturated or not wanted
    x: NDArray[np.int32]
    y: NDArray[np.int32]  # where each row crosses each vector of the tile's columns; 0 if outside the tile
    slope: Floats  # there, in ticks for a pixel
    measured: NDArray[np.int64]  # for each row, a bit for each channel that it has
    order: NDArray[np.uint32]  # of the columns: a processor stalls on reading what it has just written in part

    @classmethod
    def of(cls, columns: slice, rows: int, width: int) -> Samples:
        """Room for so many rows of those columns, in a tile of that width."""
        own, crossings = np.arange(columns.start, columns.stop), (rows, width // LANES)
        order = np.lexsort((own % 8, own // 128)).astype(np.uint32)
        light, kind, x = (empty((rows, len(own)), dtype) for dtype in (np.float32, np.uint8, np.int32))
        return cls(light, kind, x, empty(crossings, np.int32), empty(crossings), np.zeros(rows, np.int64), order)


@jit
def place(nodes: NDArray[np.int32], corner: tuple[int, int], tile: tuple[int, int, int], out: Samples) -> None:
    """Find the places of the frame's window with that corner. `tile` is its top, its left and its height."""
    line, width = np.empty((2, nodes.shape[2]), np.int64), out.x.shape[1]
    xs = np.empty(width + 2 * SPACING, np.int32)
    for row in range(len(out.x)):
        above, down = divmod(corner[0] + row, SPACING)
        for axis in range(2):
            for node in range(line.shape[1]):
                line[axis, node] = nodes[axis, above, node] * (SPACING - down) + nodes[axis, above + 1, node] * down
        for n, node in enumerate(range(corner[1] // SPACING, (corner[1] + width - 1) // SPACING + 1)):
            start = ((node * SPACING - tile[1]) * TICKS * SPACING + line[1, node]) * SPACING + SPACING**2 // 2
            step = line[1, node + 1] - line[1, node] + TICKS * SPACING**2
            for across in range(SPACING):
                xs[np.uint64(n * SPACING + across)] = start + step * across >> 2 * _NODE_BITS
        for column in range(width):
            out.x[row, column] = xs[np.uint64(corner[1] % SPACING + column)]
        for vector in range(out.y.shape[1]):
            middle = tile[1] + vector * LANES + LANES // 2
            there = middle - (_between(line[1], middle)[0] >> _TICK_BITS)
            move, slope = _between(line[0], middle - (_between(line[1], there)[0] >> _TICK_BITS))
            y = (corner[0] + row - tile[0]) * TICKS + move
            out.y[row, vector] = y if LOBES * TICKS <= y < (tile[2] - LOBES) * TICKS else 0
            out.slope[row, vector] = np.float32(slope) / np.float32(SPACING**2)


@jit
def fill(
    halves: NDArray[np.uint16],
    floats: Floats,
    channels: NDArray[np.uint8],
    gains: Floats,
    limit: np.float32,
    bounds: tuple[int, int, int, int],
    out: Samples,
) -> None:
    """The light and the kind of each placed sample. `channels` is a period of rows. The bounds are in ticks."""
    top, bottom, left, right = bounds
    for row in range(len(halves)):
        own, given, light, kinds, xs, ys = (
            channels[row % len(channels)],
            halves[row],
            out.light[row],
            out.kind[row],
            out.x[row],
            out.y[row],
        )
        for channel in own[:6]:
            out.measured[row] |= 1 << channel
        for n in range(len(given)):
            sample, inside = floats[given[n]], left <= xs[n] < right and top <= ys[_vector(xs[n])] < bottom
            light[n] = sample * gains[own[n]]
            kinds[n] = own[n] + _SATURATED * (sample >= limit) + _OUTSIDE * (not inside)


@jit
def _row(samples: Samples, row: int) -> tuple[NDArray, ...]:
    return samples.light[row], samples.kind[row], samples.x[row], samples.y[row], samples.slope[row]


@jit
def subtract(picture: Floats, samples: Samples, kernel: Floats, at_limit: Floats, residuals: Floats) -> None:
    """residuals ← y − A·picture. `at_limit` is each channel's variance where it saturates.

    A saturated sample is censored. It gets its expected residual, by a close form of the inverse Mills ratio.
    """
    lines, one = np.zeros((3, picture.shape[2]), np.float32), np.ones(1, np.float32)
    first, stride, taps, unit = _address(lines), lines.strides[0], _address(kernel), _address(one)
    for row in range(len(samples.light)):
        light, kinds, xs, ys, slopes = _row(samples, row)
        planes, plane_stride, measured = _address(picture), picture.strides[0], samples.measured[row]
        for n in range(len(ys)):
            if ys[n]:
                line, block = first + _VECTOR * n, planes + _first_tap(ys[n]) * stride + _VECTOR * n
                collect_rows(line, block, stride, plane_stride, measured, _taps_at(taps, ys[n]), slopes[n])
        for n in range(len(light)):
            if kinds[n] < _OUTSIDE:
                line = first + (kinds[n] & 3) * stride + 4 * _first_tap(xs[n])
                residual = light[n] - weighted_sum(line, 0, unit, 1, _taps_at(taps, xs[n]), LANES)
                if kinds[n] >= _SATURATED:
                    residual = (residual + np.sqrt(residual * residual + _MILLS * at_limit[kinds[n] & 3])) / np.float32(
                        2
                    )
                residuals[row, n] = residual
        lines[0, 0] = one[0] - 1  # numba frees an array after its last use, whoever holds its address


@jit
def spread(samples: Samples, weights: Floats, kernel: Floats, total: Floats, alone: bool, censored: bool) -> None:
    """total += AᵀWy, or with the weights `alone` AᵀW1. Saturated samples count if they are `censored`."""
    lines = np.zeros((3, total.shape[2]), np.float32)
    first, stride, taps = _address(lines), lines.strides[0], _address(kernel)
    for row in range(len(samples.light)):
        light, kinds, xs, ys, slopes = _row(samples, row)
        for n in samples.order:
            if kinds[n] < (_OUTSIDE if censored else _SATURATED):
                weight = weights[_cell(ys[_vector(xs[n])]), _cell(xs[n])]
                line = first + (kinds[n] & 3) * stride + 4 * _first_tap(xs[n])
                add_scaled(line, _taps_at(taps, xs[n]), weight if alone else weight * light[n])
        planes, plane_stride, measured = _address(total), total.strides[0], samples.measured[row]
        for n in range(len(ys)):
            if ys[n]:
                line, block = first + _VECTOR * n, planes + _first_tap(ys[n]) * stride + _VECTOR * n
                spread_rows(line, block, stride, plane_stride, measured, _taps_at(taps, ys[n]), slopes[n])
        lines[:] = 0


@jit
def tally(residuals: Samples, sums: Floats) -> None:
    """In each cell: each channel's number of residuals, each one's sum, the squares of all, and how many saturated."""
    for row in range(len(residuals.light)):
        for column in residuals.order:
            x, kind, residual = residuals.x[row, column], residuals.kind[row, column], residuals.light[row, column]
            if kind < _OUTSIDE:
                down, across = _cell(residuals.y[row, _vector(x)]), _cell(x)
                sums[down, across, 7] += kind >= _SATURATED
                sums[down, across, np.uint64(kind & 3)] += 1
                sums[down, across, np.uint64(3 + (kind & 3))] += residual
                sums[down, across, 6] += residual * residual


@jit
def interpolated(plane: Floats, y: NDArray[np.int32], x: NDArray[np.int32], kernel: Floats) -> Floats:
    """At any places, in ticks. The result is kept near the range of the pixels under it, against ringing."""
    values, taps = np.empty(len(y), np.float32), _address(kernel)
    for n in range(len(y)):
        top, left = y[n] >> _TICK_BITS, x[n] >> _TICK_BITS
        block = _address(plane) + _first_tap(y[n]) * plane.strides[0] + 4 * _first_tap(x[n])
        value = weighted_sum(block, plane.strides[0], _taps_at(taps, y[n]), LANES, _taps_at(taps, x[n]), LANES)
        under = plane[top, left], plane[top, left + 1], plane[top + 1, left], plane[top + 1, left + 1]
        values[n] = min(max(value, min(under)), max(under) + np.float32(0.2) * abs(max(under)))
    return values


@inlined
def _between(line: NDArray[np.int64], column: int) -> tuple[int, int]:
    """The displacement in ticks at a column, and the difference of the nodes round it. Past the edge it stays."""
    column = min(max(column, 0), (len(line) - 1) * SPACING - 1)
    before, after = line[np.uint64(column >> _NODE_BITS)], line[np.uint64((column >> _NODE_BITS) + 1)]
    return before * SPACING + (after - before) * (
        column & SPACING - 1
    ) + SPACING**2 // 2 >> 2 * _NODE_BITS, after - before


@inlined
def _cell(ticks: int) -> np.uint64:
    return np.uint64(ticks >> _TICK_BITS + _CELL_BITS)


@inlined
def _vector(ticks: int) -> np.uint64:
    return np.uint64(ticks) // np.uint64(TICKS * LANES)


@inlined
def _address(array: Floats) -> np.int64:
    return np.int64(array.ctypes.data)


@inlined
def _first_tap(ticks: int) -> int:
    return (ticks >> _TICK_BITS) + 1 - LOBES


@inlined
def _taps_at(kernel: np.int64, ticks: int) -> np.int64:
    return kernel + 2 * _VECTOR * (ticks & TICKS - 1)
