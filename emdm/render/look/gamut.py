"""Matrices, and soft gamut compression. Colours are (3, pixels)."""

import numpy as np
from numpy.typing import NDArray

from emdm.color.spaces import SRGB
from emdm.graph import Floats
from emdm.simd.jit import jit

LUMINANCE = tuple(map(np.float32, SRGB.to_xyz()[1]))

_MARGIN = np.float32(0.06)  # the outermost share of the gamut, which makes room for all that lies beyond it
_DEEPEST, _HALF_DEEP = np.float32(10), np.float32(0.8**4)  # of the lack of green, in units of luminance
_BRIGHTEST = np.float32(1e6)
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-12)


def mix(rgb: Floats, matrix: NDArray) -> None:
    _mix(rgb, tuple(matrix.astype(np.float32).flat))


@jit
def _mix(rgb: Floats, matrix: tuple[np.float32, ...]) -> None:
    for n in range(rgb.shape[1]):
        red, green, blue = rgb[0, n], rgb[1, n], rgb[2, n]
        rgb[0, n] = _bounded(matrix[0] * red + matrix[1] * green + matrix[2] * blue)
        rgb[1, n] = _bounded(matrix[3] * red + matrix[4] * green + matrix[5] * blue)
        rgb[2, n] = _bounded(matrix[6] * red + matrix[7] * green + matrix[8] * blue)


@jit
def _bounded(light: np.float32) -> np.float32:
    return min(max(light, -_BRIGHTEST), _BRIGHTEST)


@jit
def into_gamut(rgb: Floats) -> None:
    """Move colours straight toward their grey, which keeps the hue, until no channel is negative.

    Purity is 0 for grey and 1 at the gamut's edge. From the margin on it is squeezed so that it never quite gets there,
    and colours that differed still differ. But grey turns a deep blue purple (the Abney effect), and matrices take blue
    lamps to a green so negative that their luminance is too. Such a green is first raised by itself.
    """
    for n in range(rgb.shape[1]):
        red, green, blue = rgb[0, n], rgb[1, n], rgb[2, n]
        # Without negative channels, or the luminance of a deep blue could be negative too.
        gray = LUMINANCE[0] * max(red, _ZERO) + LUMINANCE[1] * max(green, _ZERO) + LUMINANCE[2] * max(blue, _ZERO)
        lack = max(min(red, _ZERO) - green, _ZERO)
        depth = min(lack / max(gray, _TINY), _DEEPEST) ** 4
        green += lack * depth / (depth + _HALF_DEEP)
        purity = _ONE - min(red, green, blue) / max(gray, _TINY)
        beyond = max(purity - (_ONE - _MARGIN), _ZERO)
        squeezed = _ONE - _MARGIN * _MARGIN / (_MARGIN + beyond)
        kept = squeezed / (_ONE - _MARGIN + beyond)
        rgb[0, n] = gray + kept * (red - gray)
        rgb[1, n] = gray + kept * (green - gray)
        rgb[2, n] = gray + kept * (blue - gray)
