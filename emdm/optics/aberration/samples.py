"""Red and blue samples, at the places in the scene that they saw.

Each is filed under the nearest pixel of green's picture, with the fraction of a pixel that is left over. From there on
neither the size of the shift nor the filter's layout plays any part.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Floats
from emdm.simd.jit import jit
from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, total
from emdm.simd.stencils import ACROSS, AXES, DOWN, Offset, Planes, around, second_difference, slope, toward

_NEIGHBORS = 0.613, 0.248, 0.044  # the window for a mean of samples


class Samples(NamedTuple):
    """Of one colour. Every plane is 0 at a pixel that has no sample."""

    y: Plane
    known: Plane  # 1
    down: Plane  # from the pixel to the sample's place: -0.5 to 0.5
    across: Plane

    def of(self, x: Plane) -> Plane:
        """A picture's value at each sample's place, by Taylor's series."""
        value = x + self.down * self.across * 0.370 * slope(slope(x, ACROSS), DOWN)
        for step, d in zip((self.across, self.down), AXES, strict=True):
            value += step * (derivative(x, d) + step * curvature(x, d))
        return self.known * value


def derivative(x: Plane, d: Offset) -> Plane:
    """These taps, and those of `curvature`, suit half a pixel's step on photographs, not a vanishing one."""
    return 0.721 * slope(x, d) - 0.121 * (toward(x, d, 2) - toward(x, d, -2))


def curvature(x: Plane, d: Offset) -> Plane:
    """Half the second derivative."""
    return 0.961 * second_difference(x, d) - 0.121 * second_difference(x, d, 2)


@jit
def file_samples(
    mosaic: Floats, channels: NDArray[np.uint8], shifts: Floats, rows: NDArray, columns: NDArray, planes: Floats
) -> None:
    """Write red's `Samples` and then blue's into planes, round which the mosaic has a margin of the longest shift.

    The sites of row i, from `columns[j]` to `columns[j + 1]`, have the shifts `shifts[rows[i], j, color]`.
    """
    _, height, width = planes.shape
    margin = (len(rows) - height) // 2
    for row in range(len(rows)):
        if row < height:  # just before its first sample can arrive, so that it is still in the cache then
            for plane in range(len(planes)):
                for column in range(width):
                    planes[plane, row, column] = 0
        for color in range(2):
            if not (channels[row] == 2 * color).any():
                continue
            for cell in range(len(columns) - 1):
                down, across = shifts[rows[row], cell, color, 0], shifts[rows[row], cell, color, 1]
                i, left = row - margin - int(np.rint(down)), margin + int(np.rint(across))
                if 0 <= i < height:
                    down, across = np.rint(down) - down, np.rint(across) - across
                    for column in range(max(columns[cell], left), min(columns[cell + 1], left + width)):
                        if channels[row, np.uintp(column)] == 2 * color:
                            j = np.uintp(column - left)
                            planes[4 * color, i, j] = mosaic[row, np.uintp(column)]
                            planes[4 * color + 1, i, j] = 1
                            planes[4 * color + 2, i, j] = down
                            planes[4 * color + 3, i, j] = across


@kernel
def misses(colors: Sequence[Samples], x: Plane) -> Planes:
    """By how much each sample exceeds a picture."""
    return [samples.y - samples.of(x) for samples in colors]


def _along(x: Plane, d: Offset, taps: Sequence[float]) -> Plane:
    return x + total(tap * around(x, d, n) for n, tap in enumerate(taps, 1))


class Gathered(NamedTuple):
    """A weighted sum round each pixel. Only its pass across is a stage: the kernel that reads it makes the other."""

    rows: Plane
    taps: tuple[float, ...]

    @property
    def sum(self) -> Plane:
        return _along(self.rows, DOWN, self.taps)

    @property
    def mean(self) -> Plane:
        return self.sum / (1 + 2 * sum(self.taps)) ** 2


_across = kernel(_along)


def gathered(x: Plane, taps: tuple[float, ...] = _NEIGHBORS) -> Gathered:
    """`taps` weigh what lies 1, 2 and more pixels away along each axis."""
    return Gathered(_across(x, ACROSS, taps), taps)


@kernel
def mass_of(known: Gathered) -> Plane:
    """What turns a sum of samples into their mean."""
    return known.sum


def detail(x: Plane, sums: Gathered, known: Plane, mass: Plane) -> Plane:
    """By how much each sample's value exceeds the mean of its neighbours'."""
    return known * (x * mass - sums.sum) / (mass - known + 1e-3)
