"""The output's transfer function and depth. Integers get matrix, clipping, curve and rounding in one pass."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from emdm.color.spaces import LINEAR, Curve
from emdm.graph import Floats, Image, Kind, Step, Tile, Window
from emdm.render.color import ColorMatrix
from emdm.simd.plane import Plane, clip, minimum, sqrt, total, where
from emdm.simd.pointwise import pointwise
from emdm.simd.scratch import empty
from emdm.simd.stencils import Planes

_TERMS = 8


def encode(rgb: Image, curve: Curve, bits: int, matrix: NDArray | None = None, dither: bool = False) -> Image:
    """`rgb` is output RGB, or camera RGB with the `matrix` that makes it so. Only 8 bits are ever dithered."""
    if bits == 32:
        return FloatCurve(curve)(rgb if matrix is None else ColorMatrix(matrix)(rgb))
    return Codes(curve, bits, matrix, dither and bits == 8)(rgb)


@dataclass(frozen=True)
class FloatCurve(Step):
    curve: Curve
    takes, gives = (Kind.OUTPUT_RGB,), Kind.ENCODED

    def apply(self, tile: Tile, window: Window) -> Tile:
        for plane in () if self.curve == LINEAR else tile.planes:
            plane[:] = self.curve.encode(plane)
        return tile


class Codes(Step):
    gives = Kind.ENCODED

    def __init__(self, curve: Curve, bits: int, matrix: NDArray | None, dithered: bool) -> None:
        self.takes = (Kind.OUTPUT_RGB if matrix is None else Kind.CAMERA_RGB,)
        self._matrix = (np.eye(3) if matrix is None else matrix).astype(np.float32).ravel()
        self._curve, self._dtype, self._dithered = curve_constants(curve, 2**bits - 1), f"u{bits // 8}", dithered

    def apply(self, tile: Tile, window: Window) -> Tile:
        pixels = empty((*window.shape, 3), self._dtype)  # in memory they lie as in the file
        _encode(*tile.planes, self._matrix, self._curve, _dither(window) if self._dithered else None, out=pixels)
        return Tile(window, np.moveaxis(pixels, 2, 0))


@cache
def curve_constants(curve: Curve, most: int) -> Floats:
    """The curve as `_encode` takes it, scaled to codes from 0 to `most`: its knee, its slope below, and a polynomial.

    A power has no vector instruction, and a table would need a gather. But in the eighth root of light, which is three
    square roots, every curve is so smooth that a short polynomial is within a small fraction of a 16-bit step.
    """
    knee = 2.0 if curve.gamma == 1 else curve.knee / curve.slope
    first = 0.0 if curve.gamma == 1 else knee ** (1 / 8)
    roots = first + (1 - first) * (1 - np.cos(np.linspace(0, np.pi, 128)[1:])) / 2
    polynomial = np.polyfit(roots, most * curve.encode(roots**8), _TERMS - 1)
    return np.array([knee, most * curve.slope, most, *polynomial], np.float32)


def _dither(window: Window) -> NDArray[np.uint16]:
    """So that a smooth sky has no bands: Roberts's R2 sequence in 65536ths, which is even over any small area."""
    down, across = (
        (np.arange(x.start, x.stop) * step).astype(np.uint16) for x, step in zip(window, (37345, 49471), strict=True)
    )
    return down[:, None] + across


@pointwise
def _encode(red: Plane, green: Plane, blue: Plane, matrix: Planes, curve: Planes, dither: Plane | None) -> Planes:
    """The three codes are dithered alike, so that grey stays grey. Black and white stay pure."""
    (knee, slope, most, *polynomial), codes = curve, []
    threshold = 0.5 if dither is None else 0.01 + dither * (0.98 / 0x10000)
    for first in 0, 3, 6:
        light = clip(total(x * share for x, share in zip((red, green, blue), matrix[first:], strict=False)), 0, 1)
        root, code = sqrt(sqrt(sqrt(light))), polynomial[0]
        for coefficient in polynomial[1:]:
            code = code * root + coefficient
        codes.append(minimum(where(light > knee, code, light * slope) + threshold, most))
    return codes
