"""One resampling, in linear light, for all that moves pixels: the lens's warp, pixels that are not square, --resize."""

from math import ceil

import numpy as np
from numpy.typing import NDArray

from emdm.render.binning import bin_size
from emdm.simd.jit import jit
from emdm.simd.weighing import LANES, weighted_sum
from emdm.step import Floats, Shot, Step, Tile, Window
from emdm.step.field import Field

_LOBES = 3  # of Lanczos's filter
_PHASES = 128  # places between two pixels that it is tabulated for
_RINGING = np.float32(0.1)  # how far a pixel may lie outside the range of those under it, as a share of their level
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
    return Resample(shot.crop, Field(shape, places), steps / binned)


class Resample(Step):
    def __init__(self, frame: Window, places: Field, steps: NDArray) -> None:
        """`steps` is how many rows and columns of the input go to one of the result."""
        self._frame, self._places = frame, places
        down, across = np.maximum(steps, 1)
        self._down, self._across = _lanczos(down, 2), _lanczos(across, LANES)
        self._core = ceil(down), ceil(across)

    def frame(self, given: Window) -> Window:
        return self._frame

    def needs(self, window: Window) -> Window:
        nodes = self._places.around(window)
        return Window(_span(nodes[0::2], self._down.shape[1]), _span(nodes[1::2], self._across.shape[1]))

    def apply(self, tile: Tile, window: Window) -> Tile:
        tile, result = tile.mirrored(self.needs(window)), Tile.empty(window, len(tile.planes))
        for top in range(0, window.shape[0], _BAND):
            band = Window.at(window.rows.start + top, window.columns.start, _BAND, window.shape[1]) & window
            places = self._places.over(band)
            _resample(tile.planes, tile.window.corner, places, self._down, self._across, self._core, result.planes, top)
        return result


def _lanczos(width: float, multiple: int) -> Floats:
    """(phases, taps), with a multiple of that many taps. The middle two lie either side of the place."""
    taps = multiple * ceil(2 * _LOBES * width / multiple)
    distance = (np.arange(taps) - (taps // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES) / width
    weights = np.sinc(distance) * np.sinc(distance / _LOBES) * (np.abs(distance) < _LOBES)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _span(places: NDArray, taps: int) -> slice:
    return slice(int(np.floor(places.min())) - taps // 2, int(np.ceil(places.max())) + taps // 2 + 1)


@jit
def _resample(
    given: Floats,
    corner: tuple[int, int],
    places: Floats,
    down: Floats,
    across: Floats,
    core: tuple[int, int],
    result: Floats,
    first_row: int,
) -> None:
    """In linear light a lamp is so bright that the filter's lobes would ring it with black. So ringing is limited."""
    taps_down, taps_across = down.shape[1], across.shape[1]
    plane_stride, stride = given.strides[:2]
    maps = len(places) // 2 if len(given) == 3 else 1
    planes_each = len(given) // maps
    for which in range(maps):
        for row in range(places.shape[1]):
            for column in range(places.shape[2]):
                y, y_phase = divmod(int(np.floor(places[2 * which, row, column] * np.float64(_PHASES) + 0.5)), _PHASES)
                x, x_phase = divmod(
                    int(np.floor(places[2 * which + 1, row, column] * np.float64(_PHASES) + 0.5)), _PHASES
                )
                y, x = y - corner[0], x - corner[1]
                block = np.int64(given.ctypes.data) + (y + 1 - taps_down // 2) * stride + (x + 1 - taps_across // 2) * 4
                y_weights = np.int64(down.ctypes.data) + 4 * taps_down * y_phase
                x_weights = np.int64(across.ctypes.data) + 4 * taps_across * x_phase
                for plane in range(which * planes_each, (which + 1) * planes_each):
                    light = weighted_sum(
                        block + plane * plane_stride, stride, y_weights, taps_down, x_weights, taps_across
                    )
                    low = high = given[plane, np.uint64(y), np.uint64(x)]
                    if abs(light - low) > _RINGING * low:
                        for v in range(y + 1 - core[0], y + 1 + core[0]):
                            for u in range(x + 1 - core[1], x + 1 + core[1]):
                                under = given[plane, np.uint64(v), np.uint64(u)]
                                low, high = min(low, under), max(high, under)
                        light = min(max(light, low - _RINGING * abs(low)), high + _RINGING * abs(high))
                    result[plane, first_row + row, column] = light
