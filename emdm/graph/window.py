"""A rectangle of a picture, and the pixels in one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from emdm.simd.scratch import empty

Floats = NDArray[np.float32]


class Window(NamedTuple):
    """It indexes an array of the whole picture. It may reach past the edge, where a step asks for neighbours."""

    rows: slice
    columns: slice

    @classmethod
    def at(cls, top: int, left: int, height: int, width: int) -> Window:
        return cls(slice(top, top + height), slice(left, left + width))

    @property
    def corner(self) -> tuple[int, int]:
        return self.rows.start, self.columns.start

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.columns.stop - self.columns.start

    def grown(self, margin: int) -> Window:
        return Window(*(slice(part.start - margin, part.stop + margin) for part in self))

    def __and__(self, other: Window) -> Window:
        return Window(*(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(self, other, strict=True)))

    def __or__(self, other: Window) -> Window:
        """The smallest window that holds both."""
        return Window(*(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(self, other, strict=True)))

    def overlaps(self, other: Window) -> bool:
        return min((self & other).shape) > 0

    def within(self, outer: Window) -> Window:
        """Where this lies in an array that holds `outer`."""
        return Window.at(self.rows.start - outer.rows.start, self.columns.start - outer.columns.start, *self.shape)

    def folded(self, bounds: Window) -> tuple[NDArray, NDArray]:
        """The row and the column that each of its own stands for, where the edge of the bounds is a mirror."""

        def fold(part: slice, whole: slice) -> NDArray:
            there_and_back = 2 * (whole.stop - whole.start - 1)
            places = (np.arange(part.start, part.stop) - whole.start) % max(there_and_back, 1)
            return whole.start + np.minimum(places, there_and_back - places)

        return fold(self.rows, bounds.rows), fold(self.columns, bounds.columns)


class Tile(NamedTuple):
    window: Window
    planes: NDArray  # (planes, rows, columns). From the levels to the curve they are float32, with contiguous rows

    @classmethod
    def empty(cls, window: Window, planes: int, dtype: DTypeLike = np.float32) -> Tile:
        return cls(window, empty((planes, *window.shape), dtype))

    def part(self, window: Window) -> Tile:
        """A view of a window inside this one."""
        return Tile(window, self.planes[:, *window.within(self.window)])

    def copy(self) -> Tile:
        copied = Tile.empty(self.window, len(self.planes), self.planes.dtype)
        copied.planes[:] = self.planes
        return copied

    def mirrored(self, window: Window) -> Tile:
        """The tile of a window round this one, which ends where the picture does."""
        if window == self.window:
            return self
        larger = Tile.empty(window, len(self.planes), self.planes.dtype)
        inside = self.window.within(window)
        larger.planes[:, *inside] = self.planes
        down, across = Window.at(0, 0, *window.shape).folded(inside)
        for outside in slice(0, inside.columns.start), slice(inside.columns.stop, None):
            larger.planes[:, inside.rows, outside] = larger.planes[:, inside.rows, across[outside]]
        for outside in slice(0, inside.rows.start), slice(inside.rows.stop, None):
            larger.planes[:, outside] = larger.planes[:, down[outside]]
        return larger
