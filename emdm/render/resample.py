"""One resampling, in linear light, for all that moves pixels: the lens's warp, pixels that are not square, --resize."""

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Shot, Step, Tile, Window
from emdm.graph.field import Field
from emdm.render.binning import bin_size

_BAND = 32  # rows whose places are worked out at a time


def measure(shot: Shot) -> Step | None:
    crop, shape = shot.crop, shot.output_shape
    if shape == crop.shape and not shot.warps:
        return None
    steps, binned = np.divide(crop.shape, shape), bin_size(shot)

    def places(rows: NDArray, columns: NDArray) -> list[NDArray]:
        """Where each pixel of the result lies in the input: a row and a column, for all colours or for each."""
        straight = [
            first + (x + 0.5) * step - 0.5 for x, first, step in zip((rows, columns), crop.corner, steps, strict=True)
        ]
        recorded = [x for warp in shot.warps for x in warp(*straight)] or straight
        return [(x + 0.5) / binned - 0.5 for x in recorded]

    shot.crop = Window.at(0, 0, *shape)
    return Resample(shot.crop, Field(shape, places), not shot.warps, steps / binned)


class Resample(Step):
    def __init__(self, whole: Window, places: Field, straight: bool, steps: NDArray) -> None:
        from emdm.render.lanczos import Filter, resample  # only now, since it starts numba

        self.whole, self.places, self.straight = whole, places, straight
        self.filter, self._resample = Filter.of(steps), resample

    def frame(self, given: Window) -> Window:
        return self.whole

    def needs(self, window: Window) -> Window:
        nodes = self.places.around(window)
        return Window(_span(nodes[0::2], self.filter.down.shape[1]), _span(nodes[1::2], self.filter.across.shape[1]))

    def apply(self, tile: Tile, window: Window) -> Tile:
        tile, result = tile.mirrored(self.needs(window)), Tile.empty(window, len(tile.planes))
        for top in range(0, window.shape[0], _BAND):
            band = Window.at(window.rows.start + top, window.columns.start, _BAND, window.shape[1]) & window
            places = self.places.over(band)
            self._resample(tile.planes, tile.window.corner, places, self.straight, *self.filter, result.planes, top)
        return result


def _span(places: NDArray, taps: int) -> slice:
    return slice(int(np.floor(places.min())) - taps // 2, int(np.ceil(places.max())) + taps // 2 + 1)
