"""The tables of a DNG's profile, which shift hue, saturation and value in linear ProPhoto RGB."""

import numpy as np

from emdm.capture.color import LINEAR, SRGB_CURVE
from emdm.capture.profile import HueTable
from emdm.simd.jit import jit
from emdm.step import Floats

_LEVELS = 48
_ZERO, _ONE, _SIX, _TINY = np.float32(0), np.float32(1), np.float32(6), np.float32(1e-12)
_NO_SHIFT = HueTable(np.array([[[[0, 1, 1]] * 2]], np.float32), encoded=False)


def prepared(table: HueTable | None, gain: float = 1.0) -> Floats:
    """The table as `shift_hues` takes it, for light that has been multiplied by `gain` since the table's turn.

    Hue is in sixths of the circle, and its first row comes again at the end. Levels are even in the root of the value,
    whatever the table's own encoding, which spares each pixel two powers.
    """
    shifts, curve = (table or _NO_SHIFT).shifts, SRGB_CURVE if table and table.encoded else LINEAR
    if len(shifts) > 1:
        values = np.linspace(1e-3, 1, _LEVELS) ** 2 / gain
        codes, own = curve.encode(values), np.linspace(0, 1, len(shifts))
        weights = np.array([np.interp(codes, own, level) for level in np.eye(len(shifts))])
        shifts = np.tensordot(weights.T, shifts, 1)
        shifts[..., 2] = curve.decode(codes[:, None, None] * shifts[..., 2]) / values[:, None, None]
    shifts = np.concatenate([shifts, shifts[:, :1]], axis=1) / (60, 1, 1)
    return np.ascontiguousarray(shifts.clip((-6, 0, 0), (6, 100, 100)), np.float32)


@jit
def shift_hues(rgb: Floats, first: Floats, second: Floats) -> None:
    """Take colours (3, pixels) through one table and then the other."""
    for n in range(rgb.shape[1]):
        red, green, blue = rgb[0, n], rgb[1, n], rgb[2, n]
        value = max(red, green, blue)
        if value < _TINY:
            continue
        chroma = value - min(red, green, blue)
        sixth, lean = (0, green - blue) if value == red else (2, blue - red) if value == green else (4, red - green)
        hue, saturation = _wrapped(np.float32(sixth) + lean / max(chroma, _TINY)), chroma / value
        hue, saturation, value = _shifted(first, hue, saturation, value)
        hue, saturation, value = _shifted(second, hue, saturation, value)
        for channel in range(3):
            away = abs(hue - np.float32(2 * channel))  # from the channel's own hue, one way round
            rgb[channel, n] = value - value * saturation * min(max(min(away, _SIX - away) - _ONE, _ZERO), _ONE)


@jit
def _wrapped(hue: np.float32) -> np.float32:
    return hue + _SIX if hue < 0 else hue - _SIX if hue >= _SIX else hue


@jit
def _cell(share: np.float32, nodes: int) -> tuple[np.uint32, np.float32]:
    """The node below a share of an axis, and the way to the next."""
    place = min(max(share, _ZERO), np.float32(0.999999)) * np.float32(nodes - 1)
    return np.uint32(place), place - np.floor(place)


@jit
def _shifted(table: Floats, hue: np.float32, saturation: np.float32, value: np.float32) -> tuple[np.float32, ...]:
    level, up = _cell(np.sqrt(value), len(table))
    row, down = _cell(hue * np.float32(1 / 6), table.shape[1])
    column, across = _cell(saturation, table.shape[2])
    turn = purer = brighter = _ZERO
    for layer in range(min(len(table), 2)):
        for corner in range(4):
            weight = (up if layer else _ONE - up) * (down if corner & 2 else _ONE - down)
            weight *= across if corner & 1 else _ONE - across
            node = np.uint32(level + layer), np.uint32(row + (corner >> 1)), np.uint32(column + (corner & 1))
            turn += weight * table[(*node, 0)]
            purer += weight * table[(*node, 1)]
            brighter += weight * table[(*node, 2)]
    return _wrapped(hue + turn), min(saturation * purer, max(saturation, _ONE)), value * brighter
