"""Tone curves, from the scene's light to the display's, and how one is applied to a colour without changing its hue.

A curve is its values at `LIGHT`. It never falls, and white is 1.
"""

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Floats
from emdm.simd.jit import jit

# The leading bits of a float are nearly its logarithm. They pick a node, and the other bits are the way to the next.
_FRACTION_BITS, _NODES = 18, 1025
_FIRST_BITS = int(np.float32(2.0**-22).view(np.int32))
LIGHT = (_FIRST_BITS + (np.arange(_NODES, dtype=np.int32) << _FRACTION_BITS)).view(np.float32).astype(float)
STOPS = np.log2(LIGHT)

# The share of its lost light that the highest channel spills, and the middle one; once so much is lost.
_SPILL, _SECOND_SPILL, _ONSET = map(np.float32, (0.1, 0.5, 0.15))
_PURE = np.float32(0.25)  # of the highest channel. A bright colour whose lowest is less is twisted less
_FLARE = np.float32(0.01)  # of the highest channel. It keeps roots off 0, where they would magnify noise
_ZERO, _HALF, _ONE, _NEARLY, _TINY = map(np.float32, (0, 0.5, 1, 1e-5, 1e-12))


def standard_curve() -> NDArray:
    """An S like those of cameras: a straight toe, a contrast of 1.5, and a level landing on white at 1."""
    light = np.minimum(LIGHT, 1)
    power = light * np.sqrt((light + 0.005) / 1.005)
    return 1 - (1 - power) * (1 - light**6) / (1 + power / 0.15)


def curve_through(points: NDArray) -> NDArray:
    """The natural cubic spline that a DNG means by its points (n, 2), kept from falling and from overshooting."""
    x, y = points.T
    widths = np.diff(x)
    slopes, curvatures, carried = np.diff(y) / widths, np.zeros(len(x)), np.zeros(len(x))
    for n in range(1, len(x) - 1):  # a tridiagonal system, by the Thomas algorithm
        pivot = 2 * (widths[n - 1] + widths[n]) - widths[n - 1] * carried[n - 1]
        carried[n] = widths[n] / pivot
        curvatures[n] = (6 * (slopes[n] - slopes[n - 1]) - widths[n - 1] * curvatures[n - 1]) / pivot
    for n in range(len(x) - 2, 0, -1):
        curvatures[n] -= carried[n] * curvatures[n + 1]
    light = LIGHT.clip(x[0], x[-1])
    piece = np.searchsorted(x, light).clip(1) - 1
    along = (light - x[piece]) / widths[piece]
    bend = (2 - along) * curvatures[piece] + (1 + along) * curvatures[piece + 1]
    sag = widths[piece] ** 2 / 6 * along * (1 - along) * bend
    return np.maximum.accumulate(np.interp(light, x, y) - sag).clip(0, 1)


def reaching(curve: NDArray, share: float) -> float:
    """The light at which the curve first comes to that share of its height."""
    level = share * curve[-1]
    after = max(int(np.searchsorted(curve, level)), 1)
    return float(np.interp(level, curve[after - 1 : after + 1], LIGHT[after - 1 : after + 1]))


def end_of(curve: NDArray) -> float:
    """The light that is white."""
    return reaching(curve, 1 - 1e-7)


def apply_curve(rgb: Floats, curve: NDArray, twist: float, headroom: float) -> Floats:
    """To colours (3, pixels). They are left unfaded, and the result is what `gamut.fade_to_white` needs for that.

    This is the DNG SDK's RGB tone. The highest and the lowest channel take their values on the curve. The middle one
    keeps its place between them, and so the hue stays. A camera curves that one too: `twist` is the share of that hue
    twist, which ends before highlights would turn yellow or cyan. Some of the light that the shoulder takes from the
    brighter channels spills into the others, as it does in film, so that a pure colour too goes on growing lighter.
    A shoulder that gained `headroom` would turn a pale sky grey, so pale colours get back what it took; under a long
    one, all colours do.
    """
    curved = np.empty_like(rgb)
    _look_up(rgb.view(np.int32).reshape(-1), curve.astype(np.float32), curved.reshape(-1))
    restored, held = np.interp(headroom, (0, 1), (0, 1)), np.interp(headroom, (1.5, 3.5), (0, 0.8))
    _combine(rgb, curved, *map(np.float32, (twist, reaching(curve, 0.5), restored, held)))
    return curved[:2]


@jit
def _look_up(bits: NDArray[np.int32], curve: Floats, out: Floats) -> None:
    """Below the first node, and so for negative light, the curve has its first value."""
    for n in range(len(bits)):
        place = min(max(bits[n] - _FIRST_BITS, 0), ((_NODES - 1) << _FRACTION_BITS) - 1)
        node = place >> _FRACTION_BITS
        along = np.float32(place & ((1 << _FRACTION_BITS) - 1)) * np.float32(2.0**-_FRACTION_BITS)
        out[n] = curve[node] + along * (curve[node + 1] - curve[node])


@jit
def _combine(
    rgb: Floats, curved: Floats, twist: np.float32, knee: np.float32, restored: np.float32, held: np.float32
) -> None:
    """The first two rows of `curved` become the level of the white to fade to, and the share of colour to keep."""
    for n in range(rgb.shape[1]):
        red, green, blue = rgb[0, n], rgb[1, n], rgb[2, n]
        own_red, own_green, own_blue = curved[0, n], curved[1, n], curved[2, n]
        high, low = max(red, green, blue), min(red, green, blue)
        top, bottom = max(own_red, own_green, own_blue), min(own_red, own_green, own_blue)
        gain = top / max(high, _TINY)  # it serves negative channels too: colours that only a wider gamut holds
        unfaded = min(bottom, gain * max(low, _ZERO))
        kept = (top - bottom + _NEARLY * top + _TINY) / (top - unfaded + _NEARLY * top + _TINY)
        pale = min(max(low, _ZERO) / max(_PURE * high, _TINY), _ONE)
        share, stretch = twist * (_ONE - top * top * top * top) * (_ONE - (_ONE - pale) * top), _ONE / kept
        ends = low, high, unfaded + gain * min(low, _ZERO), top
        rgb[0, n] = _towards(_between(red, ends), top - stretch * (top - own_red) + gain * min(red, _ZERO), share)
        rgb[1, n] = _towards(_between(green, ends), top - stretch * (top - own_green) + gain * min(green, _ZERO), share)
        rgb[2, n] = _towards(_between(blue, ends), top - stretch * (top - own_blue) + gain * min(blue, _ZERO), share)
        middle, own_middle = red + green + blue - high - low, own_red + own_green + own_blue - top - bottom
        spill = _SPILL * _lost(high, top, knee) + _SECOND_SPILL * (_ONE - held) * _lost(middle, own_middle, knee)
        kept += held * (_ONE - kept) * (_ONE - top * top)
        kept *= (_ONE + restored * max(bottom + bottom - _ONE, _ZERO)) / (_ONE + spill * (_ONE + _HALF * spill))
        curved[0, n], curved[1, n] = top, min(kept, _ONE)


@jit
def _lost(light: np.float32, shown: np.float32, knee: np.float32) -> np.float32:
    """What the shoulder takes from a channel, against a straight line through the knee."""
    lost = max(_HALF * max(light / knee, _ONE) - max(shown, _HALF), _ZERO)
    return lost * lost / (lost + _ONSET)


@jit
def _between(light: np.float32, ends: tuple[np.float32, ...]) -> np.float32:
    """What lies between `bottom` and `top` as that light does between `low` and `high`, on a scale of square roots.

    That is near the eye's own. On a linear one, the curve's toe would turn the hues of shadows.
    """
    low, high, bottom, top = ends
    before, after = _FLARE * high - min(low, _ZERO), _FLARE * top - min(bottom, _ZERO)
    place = (_root(light + before) - _root(low + before)) / max(_root(high + before) - _root(low + before), _TINY)
    root = _towards(_root(bottom + after), _root(top + after), place)
    return root * root - after


@jit
def _root(light: np.float32) -> np.float32:
    return np.sqrt(max(light, _ZERO))


@jit
def _towards(start: np.float32, end: np.float32, share: np.float32) -> np.float32:
    return start + share * (end - start)
