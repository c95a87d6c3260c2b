"""One resampling, in linear light, for all that moves pixels: the lens's warp, oblong pixels, --rotate, --resize."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Image, Step, Tile, Window
from emdm.graph.field import Field
from emdm.render.framing import Framing

_BAND = 32  # rows whose places are worked out at a time
# For a much smaller picture, blocks are averaged first: a filter that wide would make the tiles mostly overlap.
_LEFT_TO_THE_FILTER = 2  # at least this much shrinking, so that the blocks' aliases and blur do not show
_BINS = 3, 256  # with smaller blocks the coarse picture would be large, and larger ones would not fit a tile
_RINGING = 0.1, 0.01  # see `Filter`: usually, and where sharpening would turn it into a halo


def resample(
    image: Image, framing: Framing, warps: Sequence[Callable[..., Sequence[NDArray]]] = (), sharpened: bool = False
) -> Image:
    """The crop, at the output's size. `warps` say where the lens put each place: for all colours, or for each."""
    crop, shape = framing.crop, framing.shape
    if shape == crop.shape and not warps and not framing.angle:
        return Crop(crop)(image)
    steps = np.divide(crop.shape, shape)
    binned = min(int(steps.min() / _LEFT_TO_THE_FILTER), _BINS[1])
    image, binned = (image.coarse(binned), binned) if binned >= _BINS[0] else (image, 1)

    def places(rows: NDArray, columns: NDArray) -> list[NDArray]:
        """Where each pixel of the result lies in the input: a row and a column, for all colours or for each."""
        straight = [
            first + (x + 0.5) * step - 0.5 for x, first, step in zip((rows, columns), crop.corner, steps, strict=True)
        ]
        corrected = framing.unrotated(*straight)
        recorded = [x for warp in warps for x in warp(*corrected)] or corrected
        return [(x + 0.5) / binned - 0.5 for x in recorded]

    aligned, ringing = not (warps or framing.angle), _RINGING[sharpened and framing.scale < 1]
    return Resample(Window.at(0, 0, *shape), Field(shape, places), aligned, steps / binned, ringing)(image)


@dataclass(frozen=True)
class Crop(Step):
    window: Window

    def bounds(self, given: Sequence[Window]) -> Window:
        return self.window


class Resample(Step):
    def __init__(self, whole: Window, places: Field, straight: bool, steps: NDArray, ringing: float) -> None:
        from emdm.render import lanczos  # only now, since it starts numba

        self.whole, self.places, self.straight = whole, places, straight
        self.filter, self._resample = lanczos.Filter.of(steps, ringing), lanczos.resample

    def bounds(self, given: Sequence[Window]) -> Window:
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
