"""For a much smaller picture, average blocks first. A filter that wide would make the tiles mostly overlap."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from emdm.graph import Shot, Step, Tile, Window

_LEFT_TO_THE_FILTER = 2  # at least this much shrinking, so that the blocks' aliases and blur do not show
_SIZES = 3, 256  # with smaller blocks the held picture would be large, and larger ones would not fit a tile


def measure(shot: Shot) -> Step | None:
    return Binning(size) if (size := bin_size(shot)) > 1 else None


def bin_size(shot: Shot) -> int:
    size = int(min(np.divide(Window(*shot.metadata.window).shape, shot.output_shape)) / _LEFT_TO_THE_FILTER)
    return min(size, _SIZES[1]) if size >= _SIZES[0] else 1


@dataclass(frozen=True)
class Binning(Step):
    size: int
    held = True

    def frame(self, given: Window) -> Window:
        return Window.at(0, 0, *(-(-length // self.size) for length in given.shape))

    def needs(self, window: Window) -> Window:
        return Window(*(slice(part.start * self.size, part.stop * self.size) for part in window))

    def apply(self, tile: Tile, window: Window) -> Tile:
        (rows, columns), size = window.shape, self.size
        bands = tile.mirrored(self.needs(window)).planes.reshape(-1, rows, size, columns * size).sum(axis=2)
        return Tile(window, reduce(np.add, (bands[..., first::size] for first in range(size))) / np.float32(size**2))
