"""Small separable filters, for whole planes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Floats
from emdm.merging.projection import CELL
from emdm.simd.jit import jit
from emdm.simd.scratch import empty


def smoothed(planes: NDArray, taps: Sequence[float] = (1, 2, 1), step: int = 1) -> Floats:
    """Along the last two axes, keeping every `step`-th pixel. Past the edge, the last pixel repeats."""
    out = empty((*planes.shape[:-2], planes.shape[-2] // step, planes.shape[-1] // step))
    kernel, planes = np.divide(taps, sum(taps), dtype=np.float32), np.ascontiguousarray(planes, np.float32)
    for plane in np.ndindex(planes.shape[:-2]):
        _convolve(planes[plane], kernel, step, out[plane])
    return out


def cell_means(planes: NDArray) -> Floats:
    return smoothed(planes, [1] * CELL, CELL)


def per_pixel(cells: Floats) -> Floats:
    return cells.repeat(CELL, axis=-1).repeat(CELL, axis=-2)


def binomial(order: int) -> list[float]:
    return np.poly([-1] * order).tolist()


@jit
def _convolve(plane: Floats, taps: Floats, step: int, out: Floats) -> None:
    (height, width), before = plane.shape, (len(taps) - step) // 2
    line, sums = np.empty(width + len(taps), np.float32), np.empty(width, np.float32)
    inner = line[before:]
    for row in range(len(out)):
        line[:], sums[:] = 0, 0
        for n, tap in enumerate(taps):
            given = plane[min(max(step * row + n - before, 0), height - 1)]
            for x in range(width):
                inner[x] += tap * given[x]
        line[:before], inner[width:] = inner[0], inner[width - 1]
        for n, tap in enumerate(taps):
            shifted = line[n:]
            for x in range(width):
                sums[x] += tap * shifted[x]
        for x in range(out.shape[1]):
            out[row, x] = sums[np.uint64(step * x)]
