"""A bilateral grid of gains (Chen, Paris and Durand, 2007): coarse in space, and looked up by each pixel's brightness.

So a gain follows edges at any resolution. All three channels get the same one, which keeps their hue.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Floats, Kind, Step, Tile, Window
from emdm.preview.miniature import centers, resized, shape_of
from emdm.simd.jit import jit

# Eight levels to a stop, from 2⁻¹⁸ to 2⁶. As in `look.tone`, the leading bits of a float pick one.
_FRACTION_BITS, _COUNT = 20, 193
_FIRST_BITS = int(np.float32(2.0**-18).view(np.int32))
LEVELS = (_FIRST_BITS + (np.arange(_COUNT, dtype=np.int32) << _FRACTION_BITS)).view(np.float32).astype(float)
STOPS = np.log2(LEVELS)
APART = (STOPS[:, None] - STOPS).astype(np.float32)

_CELLS = 48  # along the longer side
_BRIGHTNESS = 0.25, 0.6, 0.15  # near the luminance of any camera's white-balanced colours
_MOST_STOPS = 32
_FLATTEST = 0.2  # of its contrast, which any detail keeps


@dataclass(frozen=True)
class GainGrid(Step):
    gains: Floats  # (rows, columns, levels)
    origin: NDArray  # the row and the column of the picture at which the first node lies
    spacing: NDArray  # in pixels, down and across
    matrix: NDArray = field(default_factory=lambda: np.eye(3))  # to the colours whose brightness is taken
    weights: tuple[float, ...] = (*_BRIGHTNESS, 0, 0)  # of their R, G, B, lowest and highest
    takes = (Kind.CAMERA_RGB,)

    @classmethod
    def over(cls, crop: Window, stops: NDArray) -> GainGrid:
        """From stops (rows, columns, levels) whose cells cover that crop. They are kept from reversing any gradient."""
        stops = np.maximum.accumulate(stops + (1 - _FLATTEST) * STOPS, axis=2) - (1 - _FLATTEST) * STOPS
        first = [line[0] for line in centers(crop, stops.shape[:2])]
        gains = np.exp2(stops.clip(-_MOST_STOPS, _MOST_STOPS).round(4)).astype(np.float32)
        return cls(gains, np.array(first), np.divide(crop.shape, stops.shape[:2]))

    def apply(self, tile: Tile, window: Window) -> Tile:
        self._multiply(tile.planes, *(np.arange(part.start, part.stop) for part in window))
        return tile

    def applied(self, rgb: NDArray, rows: NDArray, columns: NDArray) -> Floats:
        """To colours (3, rows, columns) that lie where those rows and columns of the picture cross."""
        self._multiply(result := np.array(rgb, np.float32, order="C"), rows, columns)
        return result

    def on_miniature(self, scene: NDArray, crop: Window) -> Floats:
        return self.applied(scene, *centers(crop, scene.shape[1:]))

    def least(self, level: float) -> float:
        """What a grey of that level becomes where it gains least."""
        return level * float(np.interp(level * sum(self.weights), LEVELS, self.gains.min(axis=(0, 1))))

    def _multiply(self, rgb: Floats, rows: NDArray, columns: NDArray) -> None:
        sides = zip((rows, columns), self.origin, self.spacing, self.gains.shape[:2], strict=True)
        down, across = (((x - first) / step).clip(0, nodes - 1).astype(np.float32) for x, first, step, nodes in sides)
        _slice(rgb, self.gains, down, across, tuple(np.array([*self.matrix.flat, *self.weights], np.float32)))


def brightness(rgb: NDArray) -> NDArray:
    """Of colours (3, ...), as a grid takes it. Noise that straddles black counts by its size."""
    return np.tensordot(_BRIGHTNESS, np.abs(rgb), 1).clip(LEVELS[0], LEVELS[-1])


def splatted(rgb: NDArray, at: NDArray, values: NDArray, shape: tuple[int, ...]) -> Floats:
    """(levels, rows, columns): the sum of the values of the colours at each level, in each cell of a picture.

    `at` is their places in it: see `miniature.places`.
    """
    cells = shape_of(shape, _CELLS)
    down, across = (((x + 1) / 2 * count).astype(int).clip(0, count - 1) for x, count in zip(at, cells, strict=True))
    level = np.rint(np.interp(brightness(rgb), LEVELS, np.arange(_COUNT))).astype(int)
    index = np.ravel_multi_index((level, down, across), (_COUNT, *cells))
    return np.bincount(index.ravel(), values.ravel(), _COUNT * np.prod(cells)).reshape(-1, *cells).astype(np.float32)


def blurred(sums: Floats, *shares: float) -> Floats:
    """(rows, columns, levels): the mean of Gaussian blurs whose deviations are those shares of the longer side."""
    return np.moveaxis(np.mean([resized(sums, sums.shape[1:], share * _CELLS) for share in shares], axis=0), 0, 2)


@jit
def _slice(rgb: Floats, gains: Floats, down: Floats, across: Floats, guide: tuple[np.float32, ...]) -> None:
    """Trilinear interpolation: once for each row, and then between four gains for each pixel."""
    first, last = int(across.min()), int(across.max()) + 1
    lefts = np.array([(int(place) - first) * _COUNT for place in across], np.uint32)
    rights = across - np.floor(across)
    line, light = np.empty((last - first + 1) * _COUNT, np.float32), np.empty(len(across), np.float32)
    bits, above, beside = light.view(np.int32), np.uint32(1), np.uint32(_COUNT)
    for y in range(len(down)):
        row, lower = int(down[y]), down[y] - np.floor(down[y])
        for column in range(first, last + 1):
            held = min(column, gains.shape[1] - 1)
            one, other = gains[row, held], gains[min(row + 1, len(gains) - 1), held]
            part = line[(column - first) * _COUNT :]
            for level in range(_COUNT):
                part[level] = one[level] + lower * (other[level] - one[level])
        reds, greens, blues = rgb[0, y], rgb[1, y], rgb[2, y]
        for x in range(len(light)):
            red = abs(guide[0] * reds[x] + guide[1] * greens[x] + guide[2] * blues[x])
            green = abs(guide[3] * reds[x] + guide[4] * greens[x] + guide[5] * blues[x])
            blue = abs(guide[6] * reds[x] + guide[7] * greens[x] + guide[8] * blues[x])
            light[x] = guide[9] * red + guide[10] * green + guide[11] * blue
            light[x] += guide[12] * min(red, green, blue) + guide[13] * max(red, green, blue)
        for x in range(len(light)):
            place = min(max(bits[x] - _FIRST_BITS, 0), ((_COUNT - 1) << _FRACTION_BITS) - 1)
            at = lefts[x] + np.uint32(place >> _FRACTION_BITS)
            up = np.float32(place & ((1 << _FRACTION_BITS) - 1)) * np.float32(2.0**-_FRACTION_BITS)
            left = line[at] + up * (line[at + above] - line[at])
            right = line[at + beside] + up * (line[at + beside + above] - line[at + beside])
            gain = left + rights[x] * (right - left)
            reds[x], greens[x], blues[x] = gain * reds[x], gain * greens[x], gain * blues[x]
