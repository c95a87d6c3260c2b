"""The output's curve and depth. Integer pictures get matrix, clipping, curve and rounding in one vectorised pass."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from emdm.capture.color import LINEAR, Curve
from emdm.render.color import Color
from emdm.simd.jit import jit
from emdm.simd.scratch import empty
from emdm.step import Floats, Shot, Step, Tile, Window

_TERMS = 8


def measure(shot: Shot) -> Step | None:
    if shot.bits == 32:
        return None if shot.curve == LINEAR else FloatCurve(shot.curve)
    color = shot.absorb(Color) or Color(np.eye(3))
    curve, dithered = curve_constants(shot.curve, 2**shot.bits - 1), shot.bits == 8 and "render.look" in shot.steps
    return Codes(tuple(color.matrix.flat), curve, f"u{shot.bits // 8}", dithered)


@dataclass(frozen=True)
class FloatCurve(Step):
    curve: Curve

    def apply(self, tile: Tile, window: Window) -> Tile:
        for plane in tile.planes:
            plane[:] = self.curve.encode(plane)
        return tile


@dataclass(frozen=True)
class Codes(Step):
    matrix: tuple[np.float32, ...]
    curve: tuple[np.float32, ...]
    dtype: str
    dithered: bool

    def apply(self, tile: Tile, window: Window) -> Tile:
        pixels = empty((*window.shape, 3), self.dtype)  # in memory they lie as in the file
        corner = window.corner if self.dithered else None
        encode(tile.planes, self.matrix, self.curve, pixels.reshape(len(pixels), -1), corner)
        return Tile(window, np.moveaxis(pixels, 2, 0))


@cache
def curve_constants(curve: Curve, most: int) -> tuple[np.float32, ...]:
    """The curve as `encode` takes it, scaled to codes from 0 to `most`: its knee, its slope below, and a polynomial.

    A power has no vector instruction, and a table would need a gather. But in the eighth root of light, which is three
    square roots, every curve is so smooth that a short polynomial is within a small fraction of a 16-bit step.
    """
    knee = 2.0 if curve.gamma == 1 else curve.knee / curve.slope
    first = 0.0 if curve.gamma == 1 else knee ** (1 / 8)
    roots = first + (1 - first) * (1 - np.cos(np.linspace(0, np.pi, 128)[1:])) / 2
    polynomial = np.polyfit(roots, most * curve.encode(roots**8), _TERMS - 1)
    return tuple(map(np.float32, (knee, most * curve.slope, most, *polynomial)))


@jit
def _threshold(row: int, column: int) -> np.float32:
    """What to add before rounding down, so that a smooth sky has no bands: from 0 to 1, and even over any small area.

    These are the fractions of Roberts's R2 sequence. They keep off the ends, so that black and white stay pure.
    """
    fraction = np.int32(np.uint32(row) * np.uint32(37345) + np.uint32(column) * np.uint32(49471)) & np.int32(0xFFFF)
    return np.float32(0.01) + np.float32(np.int32(fraction)) * np.float32(0.98 / 0x10000)


@jit
def _code(light: np.float32, curve: tuple[np.float32, ...], threshold: np.float32) -> np.int32:
    knee, slope, most = curve[0], curve[1], curve[2]
    light = min(max(light, np.float32(0)), np.float32(1))
    root = np.sqrt(np.sqrt(np.sqrt(light)))
    code = curve[3]
    for term in range(1, _TERMS):
        code = code * root + curve[3 + term]
    code = light * slope if light <= knee else code
    return np.int32(min(code + threshold, most))


@jit
def encode(
    rgb: Floats,
    matrix: tuple[np.float32, ...],
    curve: tuple[np.float32, ...],
    out: NDArray,
    corner: tuple[int, int] | None,
) -> None:
    """From planes (3, rows, columns), whose rows are contiguous, to codes (rows, 3·columns). `matrix` is row by row.

    With `corner`, the planes' place in the picture, the codes are dithered: all three alike, so that grey stays grey.
    """
    for row in range(rgb.shape[1]):
        # These copy nothing. They tell the compiler that the stride is 1, without which it does not vectorise.
        reds = np.ascontiguousarray(rgb[0, row])
        greens = np.ascontiguousarray(rgb[1, row])
        blues = np.ascontiguousarray(rgb[2, row])
        codes = out[row]
        for column in range(rgb.shape[2]):
            red, green, blue = reds[column], greens[column], blues[column]
            threshold = np.float32(0.5) if corner is None else _threshold(corner[0] + row, corner[1] + column)
            codes[3 * column] = _code(matrix[0] * red + matrix[1] * green + matrix[2] * blue, curve, threshold)
            codes[3 * column + 1] = _code(matrix[3] * red + matrix[4] * green + matrix[5] * blue, curve, threshold)
            codes[3 * column + 2] = _code(matrix[6] * red + matrix[7] * green + matrix[8] * blue, curve, threshold)
