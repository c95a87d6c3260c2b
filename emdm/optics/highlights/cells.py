"""Coarse maps of a whole picture. Each cell lies round one node of a `Field`."""

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Floats, Window
from emdm.simd.jit import jit


def add_to_cells(planes: Floats, patch: Window, cell: int, sums: Floats) -> None:
    rows, columns = ((np.arange(part.start, part.stop) + cell // 2) // cell for part in patch)
    lefts = np.flatnonzero(np.diff(columns, prepend=-1))
    for row in range(rows[0], rows[-1] + 1):
        top, bottom = np.searchsorted(rows, [row, row + 1])
        sums[:, row, columns[0] : columns[-1] + 1] += np.add.reduceat(planes[:, top:bottom].sum(axis=1), lefts, axis=1)


def spread(totals: NDArray, weights: NDArray, trust: float) -> Floats:
    """Pull and push: weighted means where there is weight, and ever wider ones elsewhere. With none at all, zero.

    `trust` is the weight at which a cell counts as much as its surroundings.
    """
    if weights[0].size == 1:
        return totals / (weights + trust)
    totals, weights = smoothed(totals), smoothed(weights)
    wider = spread(_halved(totals), _halved(weights), trust)
    wider = smoothed(wider.repeat(2, axis=1).repeat(2, axis=2))[:, : weights.shape[1], : weights.shape[2]]
    return (totals + trust * wider) / (weights + trust)


def _halved(planes: NDArray) -> NDArray:
    """The sums of 2×2 cells."""
    planes = np.pad(planes, [(0, 0), *((0, length % 2) for length in planes.shape[1:])])
    planes = planes[:, ::2] + planes[:, 1::2]
    return planes[:, :, ::2] + planes[:, :, 1::2]


def _neighbors(planes: NDArray, axis: int) -> tuple[NDArray, NDArray]:
    places = np.arange(planes.shape[axis])
    return planes.take(places - 1, axis, mode="clip"), planes.take(places + 1, axis, mode="clip")


def smoothed(planes: NDArray) -> NDArray:
    for axis in -2, -1:
        planes = 0.5 * planes + 0.25 * np.add(*_neighbors(planes, axis))
    return planes


def widened(plane: NDArray) -> NDArray:
    """The greatest of 3×3."""
    for axis in 0, 1:
        plane = np.maximum(plane, np.maximum(*_neighbors(plane, axis)))
    return plane


@jit
def lowest_cones(onsets: Floats, slopes: Floats, inside: NDArray[np.bool_]) -> Floats:
    """For each cell inside, the least onset + slope × distance of any cell that it is connected with.

    In four sweeps, each cell tries its neighbours' apexes.
    """
    rows, columns = slopes.shape
    heights, apexes = np.empty((rows, columns), np.float32), np.empty((rows, columns), np.int64)
    for row in range(rows):
        for column in range(columns):
            heights[row, column], apexes[row, column] = onsets[row, column], row * columns + column
    for down, right in (1, 1), (-1, -1), (1, -1), (-1, 1):
        for row in range(0 if down > 0 else rows - 1, rows if down > 0 else -1, down):
            for column in range(0 if right > 0 else columns - 1, columns if right > 0 else -1, right):
                for y, x in (row - down, column), (row, column - right), (row - down, column - right):
                    if inside[row, column] and 0 <= y < rows and 0 <= x < columns:
                        v, u = divmod(apexes[y, x], columns)
                        height = onsets[v, u] + slopes[v, u] * ((row - v) ** 2 + (column - u) ** 2) ** 0.5
                        if height < heights[row, column]:
                            heights[row, column], apexes[row, column] = height, apexes[y, x]
    return heights
