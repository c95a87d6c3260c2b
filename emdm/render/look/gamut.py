"""Matrices, soft gamut compression, and changes of chroma that keep the hue.

Colours are (3, pixels).
"""

import numpy as np
from numpy.typing import NDArray

from emdm.color.spaces import SRGB
from emdm.graph import Floats
from emdm.simd.jit import jit

LUMINANCE = tuple(map(np.float32, SRGB.to_xyz()[1]))

_MARGIN = np.float32(0.06)  # the outermost share of the gamut, which makes room for all that lies beyond it
_DEEPEST, _HALF_DEEP = np.float32(10), np.float32(0.8**4)  # of the lack of green, in units of luminance
_BRIGHTEST = np.float32(1e6)
_ZERO, _HALF, _ONE, _TINY = map(np.float32, (0, 0.5, 1, 1e-12))
_TO_CONES = np.array([[0.4122, 0.5363, 0.0515], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.63]])  # Oklab's, from sRGB
_FROM_CONES = np.linalg.inv(_TO_CONES)

Matrix = tuple[np.float32, ...]  # row by row


def mix(rgb: Floats, matrix: NDArray) -> None:
    _mix(rgb, _flat(matrix))


def _flat(matrix: NDArray) -> Matrix:
    return tuple(matrix.astype(np.float32).flat)


@jit
def _mix(rgb: Floats, matrix: Matrix) -> None:
    for n in range(rgb.shape[1]):
        red, green, blue = _times(matrix, rgb[0, n], rgb[1, n], rgb[2, n])
        rgb[0, n], rgb[1, n], rgb[2, n] = _bounded(red), _bounded(green), _bounded(blue)


@jit
def _times(matrix: Matrix, red: np.float32, green: np.float32, blue: np.float32) -> tuple[np.float32, ...]:
    return (
        matrix[0] * red + matrix[1] * green + matrix[2] * blue,
        matrix[3] * red + matrix[4] * green + matrix[5] * blue,
        matrix[6] * red + matrix[7] * green + matrix[8] * blue,
    )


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
        own = LUMINANCE[0] * red + LUMINANCE[1] * green + LUMINANCE[2] * blue
        gain = gray / max(gray + kept * (own - gray), _TINY)  # or the negative channels would still darken it
        rgb[0, n] = gain * (gray + kept * (red - gray))
        rgb[1, n] = gain * (gray + kept * (green - gray))
        rgb[2, n] = gain * (gray + kept * (blue - gray))


def fade_to_white(rgb: Floats, fading: Floats, output: NDArray) -> None:
    """`fading` (2, pixels) is the level of each colour's white, and the share of its distance from there to keep.

    The way there is straight in the roots of the cones' responses, as lines of one hue are in IPT and Oklab. A straight
    way in light would turn blue lilac and red pink. `output` is the matrix from sRGB to the colours' primaries.
    """
    _fade(rgb, fading, *map(_flat, (_TO_CONES @ np.linalg.inv(output), _FROM_CONES, output)))


@jit
def _fade(rgb: Floats, fading: Floats, to_cones: Matrix, to_srgb: Matrix, output: Matrix) -> None:
    for n in range(rgb.shape[1]):
        top, kept = fading[0, n], fading[1, n]
        long, medium, short = _times(to_cones, rgb[0, n], rgb[1, n], rgb[2, n])
        light = min(max(_HALF * (long + medium), _ZERO), top)
        white, own = np.sqrt(top), np.sqrt(light)
        share = (_ONE - kept) * (white + own) / max(np.sqrt(top - kept * (top - light)) + own, _TINY)
        long, medium, short = _mixed(long, white, share), _mixed(medium, white, share), _mixed(short, white, share)
        red, green, blue = _times(to_srgb, long, medium, short)
        fit = top / max(red, green, blue, top, _TINY)  # that way leaves the gamut a little
        red, green, blue = _times(output, fit * red, fit * green, fit * blue)
        rgb[0, n], rgb[1, n], rgb[2, n] = max(red, _ZERO), max(green, _ZERO), max(blue, _ZERO)


def saturate(rgb: Floats, factor: float, output: NDArray) -> None:
    """Scale chroma at constant hue, on the same lines. More of it eases off as a colour nears the gamut's edge."""
    to_cones, luminance = _TO_CONES @ np.linalg.inv(output), np.array(LUMINANCE) @ np.linalg.inv(output)
    _saturate(rgb, np.float32(factor), _flat(luminance), _flat(to_cones), _flat(np.linalg.inv(to_cones)))


@jit
def _saturate(rgb: Floats, factor: np.float32, luminance: Matrix, to_cones: Matrix, back: Matrix) -> None:
    for n in range(rgb.shape[1]):
        red, green, blue = rgb[0, n], rgb[1, n], rgb[2, n]
        gray = luminance[0] * red + luminance[1] * green + luminance[2] * blue
        high, low, more = max(red, green, blue), min(red, green, blue), max(factor - _ONE, _ZERO)
        room = max(min(low / max(gray - low, _TINY), _HALF * (_ONE - high) / max(high - gray, _TINY)), _ZERO)
        share = _ONE - min(factor, _ONE) - more * room / max(more + room, _TINY)
        long, medium, short = _times(to_cones, red, green, blue)
        root = _root(gray)
        long, medium, short = _mixed(long, root, share), _mixed(medium, root, share), _mixed(short, root, share)
        red, green, blue = _times(back, long, medium, short)
        floor = min(low, _ZERO)
        rgb[0, n], rgb[1, n], rgb[2, n] = max(red, floor), max(green, floor), max(blue, floor)


@jit
def _mixed(light: np.float32, root: np.float32, share: np.float32) -> np.float32:
    """The light whose root is that share of the way from its own to another."""
    mixed = _root(light) + share * (root - _root(light))
    return mixed * abs(mixed)


@jit
def _root(light: np.float32) -> np.float32:
    return np.copysign(np.sqrt(abs(light)), light)
