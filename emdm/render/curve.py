"""The output's curve and depth. Integer pictures get matrix, clipping, curve and rounding in one vectorised pass."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from emdm.color.spaces import LINEAR, Curve
from emdm.graph import Floats, Shot, Step, Tile, Window
from emdm.render.color import Color
from emdm.simd.plane import Plane, clip, minimum, sqrt, total, where
from emdm.simd.pointwise import pointwise
from emdm.simd.scratch import empty
from emdm.simd.stencils import Planes

_TERMS = 8


def measure(shot: Shot) -> Step | None:
    if shot.bits == 32:
        return None if shot.curve == LINEAR else FloatCurve(shot.curve)
    color = shot.absorb(Color) or Color(np.eye(3))
    curve, dithered = curve_constants(shot.curve, 2**shot.bits - 1), shot.bits == 8 and "render.look" in shot.steps
    return Codes(np.array(color.matrix.flat, np.float32), curve, f"u{shot.bits // 8}", dithered)


@dataclass(frozen=True)
class FloatCurve(Step):
    curve: Curve

    def apply(self, tile: Tile, window: Window) -> Tile:
        for plane in tile.planes:
            plane[:] = self.curve.encode(plane)
        return tile


@dataclass(frozen=True)
class Codes(Step):
    matrix: Floats  # row by row
    curve: Floats
    dtype: str
    dithered: bool

    def apply(self, tile: Tile, window: Window) -> Tile:
        pixels = empty((*window.shape, 3), self.dtype)  # in memory they lie as in the file
        _encode(*tile.planes, self.matrix, self.curve, _dither(window) if self.dithered else None, out=pixels)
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
