"""A DNG profile's HueSatMap and LookTable, which shift hue, saturation and value in linear ProPhoto RGB.

Hue is in sixths of the circle. The two tables are made into one, since looking up is what takes the time.
"""

import numpy as np
from numpy.typing import NDArray

from emdm.capture.profile import HueTable, Profile
from emdm.color.spaces import LINEAR, SRGB_CURVE
from emdm.graph import Floats
from emdm.render.look.grade import cell
from emdm.simd.jit import jit

_LEVELS = 33  # of value. They are even in its root, whatever a table's own encoding, which spares each pixel two powers
_FEWEST, _MOST = (36, 8), (180, 32)  # cells of hue and of saturation
_ZERO, _ONE, _SIX, _TINY = np.float32(0), np.float32(1), np.float32(6), np.float32(1e-12)


def hue_table(profile: Profile, gain: float) -> Floats | None:
    """(levels, hues, saturations, 3), for light that the exposure has already multiplied by `gain`."""
    turns = (profile.hue_table, gain), (profile.look_table, 1.0)
    tables = [_on_levels(table, since) for table, since in turns if table]
    if len(tables) < 2:
        return tables[0] if tables else None
    hues, saturations = (np.max([table.shape[1:3] for table in tables], axis=0) - 1).clip(_FEWEST, _MOST) + 1
    axes = _values(), np.linspace(0, 6, hues), np.linspace(1e-4, 1, saturations)
    nodes = np.array(np.meshgrid(*axes, indexing="ij"), np.float32)[[1, 2, 0]]
    hsv = nodes.copy()
    for table in tables:
        _shift(hsv.reshape(3, -1), table)
    return np.stack([(hsv[0] - nodes[0] + 3) % 6 - 3, *hsv[1:] / nodes[1:]], axis=-1)


def _values() -> NDArray:
    return np.linspace(1e-3, 1, _LEVELS) ** 2


def _on_levels(table: HueTable, gain: float) -> Floats:
    """With the first hue again at the end."""
    shifts, curve = table.shifts, SRGB_CURVE if table.encoded and len(table.shifts) > 1 else LINEAR
    codes, own = curve.encode(values := _values() / gain), np.linspace(0, 1, len(shifts))
    shifts = np.tensordot(np.transpose([np.interp(codes, own, level) for level in np.eye(len(own))]), shifts, 1)
    shifts[..., 2] = curve.decode(codes[:, None, None] * shifts[..., 2]) / values[:, None, None]
    shifts = np.concatenate([shifts, shifts[:, :1]], axis=1) / (60, 1, 1)
    return np.ascontiguousarray(shifts.clip((-6, 0, 0), (6, 100, 100)), np.float32)


def shift_hues(rgb: Floats, table: Floats) -> None:
    """Of colours (3, pixels). The first and the last pass are vectorised, which looking up cannot be."""
    _to_hsv(rgb)
    _shift(rgb, table)
    _to_rgb(rgb)


@jit
def _to_hsv(pixels: Floats) -> None:
    for n in range(pixels.shape[1]):
        red, green, blue = pixels[0, n], pixels[1, n], pixels[2, n]
        high = max(red, green, blue)
        chroma, value = max(high - min(red, green, blue), _TINY), max(high, _TINY)
        own = _ZERO if high == red else np.float32(2) if high == green else np.float32(4)
        offset = green - blue if high == red else blue - red if high == green else red - green
        pixels[0, n], pixels[1, n], pixels[2, n] = _wrapped(own + offset / chroma), chroma / value, value


@jit
def _to_rgb(pixels: Floats) -> None:
    for n in range(pixels.shape[1]):
        hue, saturation, value = pixels[0, n], pixels[1, n], pixels[2, n]
        for channel in range(3):
            away = abs(hue - np.float32(2 * channel))  # from the channel's own hue, one way round
            pixels[channel, n] = value - value * saturation * min(max(min(away, _SIX - away) - _ONE, _ZERO), _ONE)


@jit
def _wrapped(hue: np.float32) -> np.float32:
    return hue - _SIX * np.floor(hue * np.float32(1 / 6))


@jit
def _shift(hsv: Floats, table: Floats) -> None:
    levels, hues, saturations, _ = table.shape
    entries, right, below = table.reshape(-1), np.uint64(3), np.uint64(3 * saturations)
    above = np.uint64(3 * saturations * hues)
    for n in range(hsv.shape[1]):
        hue, saturation, value = hsv[0, n], hsv[1, n], hsv[2, n]
        level, up = cell(np.sqrt(value), levels)
        row, down = cell(hue * np.float32(1 / 6), hues)
        column, across = cell(saturation, saturations)
        turn = purer = brighter = _ZERO
        for corner in range(8):
            weight = (up if corner & 4 else _ONE - up) * (down if corner & 2 else _ONE - down)
            weight *= across if corner & 1 else _ONE - across
            at = level * above + row * below + column * right
            at += np.uint64(corner >> 2) * above + np.uint64(corner >> 1 & 1) * below + np.uint64(corner & 1) * right
            turn += weight * entries[at]
            purer += weight * entries[at + np.uint64(1)]
            brighter += weight * entries[at + np.uint64(2)]
        hsv[0, n], hsv[2, n] = _wrapped(hue + turn), value * brighter
        hsv[1, n] = min(saturation * purer, max(saturation, _ONE))
