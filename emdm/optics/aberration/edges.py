"""What each small block of the picture says of the shifts.

It is measured on the samples, since a demosaiced picture has had its channels pulled together. Each colour goes through
the same band-pass, which lies below the frequencies of the filter's layout. And it is measured in linear light, where
the two sides of an edge mix in the same shares in every channel, whatever their colours.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.cfa import BLUE, GREEN, RED, Pattern
from emdm.graph import Image, Window

PATCH = 72  # pixels; whole periods of every layout
_RIM, _BLOCK = 12, 16  # a patch holds 3×3 blocks, and a rim for the band-pass and the shift
_STRIPS, _PER_STRIP = 16, 20  # at most
_CLIPPED = 0.98  # of the saturation
_BAND_ENDS = {"bayer": 1.57, "xtrans": 1.2, "quad": 0.95}  # radians per pixel; halfway to the layout's own frequency

# The band holds nothing above a quarter of a cycle per pixel, so it is kept at every other pixel.
_KEPT = np.r_[: PATCH // 4, -(PATCH // 4) : 0], np.arange(PATCH // 4 + 1)
_DOWN, _ACROSS = (np.float32(2 * np.pi / PATCH) * x.astype(np.float32) for x in np.ix_(*_KEPT))


class Evidence(NamedTuple):
    """Of one colour, in each block."""

    shift: NDArray  # (blocks, 2)
    precision: NDArray  # (blocks, 2, 2): its inverse covariance. An edge says nothing of a shift along itself
    telling: NDArray  # (blocks,): whether it is sharp, and much like green


class Edges:
    def __init__(self, mosaic: Image, pattern: Pattern, crop: Window, clip: NDArray) -> None:
        """`mosaic` gives linear light, in which each channel saturates at its `clip`."""
        self.corners, patches = _busy_patches(mosaic, pattern, crop, clip)
        channels = pattern.channels((PATCH, PATCH))
        self._band_end = _BAND_ENDS[pattern.family]
        band = np.sin(np.pi * np.minimum(np.hypot(_DOWN, _ACROSS) / self._band_end, 1)) ** 2
        self._spectra = [
            _spectrum(patches * own) * (band / float(own.mean())) for own in (channels == c for c in range(3))
        ]
        green = self._spectra[GREEN]
        # For each block: green and its two slopes, and their products with one another.
        self._green = np.stack([_blocks(x) for x in (green, 1j * _DOWN * green, 1j * _ACROSS * green)], axis=1)
        self._moments = self._green @ self._green.mT
        self._floor = (1e-4 * np.abs(patches).mean((1, 2), dtype=float).repeat(9) * _BLOCK) ** 2 + 1e-30
        self._unclipped = ~_near_blocks(patches >= _CLIPPED * clip[channels])
        middles = _RIM + _BLOCK * (np.indices((3, 3)).reshape(2, 1, 9) + 0.5) - 1
        self.places = (self.corners[..., None] + middles).reshape(2, -1)

    def compare(self, color: int, guess: NDArray) -> Evidence:
        """Red (0) or blue (1) with green, once it is moved back by a guess (2, patches) at each patch's shift.

        In a block, the colour is then about a·green + b·∇green, so the shift that is left is −b / a.
        """
        down, across = guess.astype(np.float32)[..., None, None]
        other = _blocks(self._spectra[(RED, BLUE)[color]] * np.exp(1j * _DOWN * down) * np.exp(1j * _ACROSS * across))
        moments, power = self._moments, self._moments[:, 0, 0] + self._floor
        products, other_power = (self._green @ other[..., None])[..., 0], (other**2).sum(1) + self._floor
        fitted = np.linalg.solve(moments + 1e-4 * power[:, None, None] * np.eye(3), products[..., None])[..., 0]
        misfit = other_power - (fitted * products).sum(1)
        gain = np.maximum(fitted[:, 0], 0.05)
        # Only the part of green's slopes that green itself does not explain can tell a shift.
        slopes = moments[:, 1:, 1:] - moments[:, 1:, :1] * moments[:, :1, 1:] / power[:, None, None]
        alike = self._unclipped & (fitted[:, 0] > 0.05) & (misfit < 0.3 * other_power)
        freedom = 6.5 * self._band_end**2  # about so many of a block's values are independent
        # However well a block fits, aliasing leaves it some hundredths of a pixel out.
        precision = (alike * freedom * gain**2 / (misfit + 0.01 * other_power))[:, None, None] * slopes
        sharp = slopes[:, 0, 0] + slopes[:, 1, 1] > 0.1 * self._band_end**2 * power
        return Evidence(guess.T.repeat(9, axis=0) - fitted[:, 1:] / gain[:, None], precision, alike & sharp)


def _busy_patches(mosaic: Image, pattern: Pattern, crop: Window, clip: NDArray) -> tuple[NDArray, NDArray]:
    """Corners (2, patches) and samples: from strips all over the crop, the patch with the most detail in each part."""
    period, corners, patches = pattern.period, [], []
    top, left = (place + -place % period for place in crop.corner)
    height, count = crop.rows.stop - top, (crop.columns.stop - left) // PATCH
    strips = min(height // PATCH, _STRIPS) if min(height, count) > 0 else 0
    down, across = divmod(pattern.letters.index("G"), period)
    for offset in np.linspace(0, height - PATCH, strips):
        row = top + int(offset) // period * period
        strip = mosaic.read(Window.at(row, left, PATCH, count * PATCH)).reshape(PATCH, count, PATCH).swapaxes(0, 1)
        detail = _detail(strip[:, down::period, across::period], clip[GREEN])
        picks = [part[detail[part].argmax()] for part in np.array_split(np.arange(count), min(count, _PER_STRIP))]
        corners += [(row, left + PATCH * pick) for pick in picks]
        patches += list(strip[picks])
    return np.reshape(corners, (-1, 2)).T, np.array(patches, np.float32).reshape(-1, PATCH, PATCH)


def _detail(greens: NDArray, clip: float) -> NDArray:
    """For each patch, on a curve that evens out the noise. One that clips is the last resort."""
    root = np.sqrt(np.abs(greens))
    steps = sum((np.diff(root, axis=axis) ** 2).sum((1, 2)) for axis in (1, 2))
    return steps * np.where(greens.max((1, 2)) < _CLIPPED * clip, 1, 0.01)


def _spectrum(patches: NDArray) -> NDArray:
    return np.fft.fft(np.fft.rfft(patches)[..., _KEPT[1]], axis=1)[:, _KEPT[0]] / 4


def _blocks(spectra: NDArray) -> NDArray:
    """(blocks, values), in double precision."""
    inner = np.fft.irfft2(spectra)[:, _RIM // 2 : -_RIM // 2, _RIM // 2 : -_RIM // 2]
    side = _BLOCK // 2
    return inner.reshape(-1, 3, side, 3, side).swapaxes(2, 3).reshape(-1, side**2).astype(float)


def _near_blocks(masks: NDArray) -> NDArray:
    """For each block, whether its patch's mask is set in it or close by."""
    spans = [slice(first - 4, first + _BLOCK + 4) for first in range(_RIM, PATCH - _RIM, _BLOCK)]
    return np.array([masks[:, rows, columns].any((1, 2)) for rows in spans for columns in spans]).T.ravel()
