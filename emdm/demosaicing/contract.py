"""What a solver is given, and what it promises."""

from types import EllipsisType
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]


def inside(edge: int) -> tuple[EllipsisType, slice, slice]:
    """The index of planes without that many pixels on each side."""
    return ..., slice(edge, -edge or None), slice(edge, -edge or None)


class Solver(Protocol):
    @property
    def halo(self) -> int:
        """How far away, in pixels, a sample can change the result."""

    @property
    def tile_shape(self) -> tuple[int, int]:
        """The largest tile, with its overlap."""

    def solve(
        self, samples: Floats, channels: NDArray[np.uint8], rgb: Floats, corner: tuple[int, int] = (0, 0)
    ) -> None:
        """Fill `rgb` (3, rows, columns), except within `halo` of its edge, from each site's sample and channel.

        Samples are finite, linear and white-balanced, with black at 0 and white near 1. Those below black are negative.
        `corner` is the place of the first one in the whole mosaic, for a solver that works in blocks.
        """
