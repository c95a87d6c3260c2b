"""Frames at a glance: their brightness, and what that tells without aligning them finely.

Frames are compared on the root of brightness, in which photon noise is even, cut off where either of them saturates.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from emdm.cfa import Pattern
from emdm.graph import Floats, Window
from emdm.graph.threads import for_each
from emdm.merging.filters import binomial, smoothed
from emdm.sensor.noise.model import Noise

COARSEST = 64  # pixels on the shorter side, at least
_CLEAR = 0.8  # of the ceiling: what is darker has few saturated samples in it
_BAND, _OVERLAP = 160, 4  # rows
_TOE = np.float32(0.002)  # of white
_TURNS = 0, -2, 2, -4, 4, -6, 6  # degrees
_FARTHEST = 0.25  # of each side
_CHANCE = 14  # over the root of the number of pixels: a correlation that noise does not reach


def brightness(read: Callable[[Window], Floats], bounds: Window, pattern: Pattern, jobs: int = 1) -> Floats:
    """Of a mosaic, at half the size: pixel n lies at 2n + ½. A box of the filter's period takes its pattern out."""
    (height, width), taps = bounds.shape, np.convolve(np.ones(pattern.period), binomial(4)).tolist()
    half = np.empty((height // 2, width // 2), np.float32)

    def take(top: int) -> None:
        band, rows = Window.at(top, 0, _BAND, width).grown(_OVERLAP) & bounds, half[top // 2 : (top + _BAND) // 2]
        rows[:] = smoothed(read(band), taps, 2)[(top - band.rows.start) // 2 :][: len(rows)]

    for_each(take, range(0, height, _BAND), jobs)
    return half


def pyramid(light: Floats, shortest: int = COARSEST) -> list[Floats]:
    levels = [light]
    while min(levels[-1].shape) >= 2 * shortest:
        levels.append(smoothed(levels[-1], binomial(3), 2))
    return levels


def rooted(light: Floats, exposure: float = 1.0) -> list[Floats]:
    """The pyramid, in the reference's exposure."""
    return [np.sqrt(np.maximum(level * np.float32(1 / exposure) + _TOE, _TOE / 4)) for level in pyramid(light)]


@dataclass(frozen=True)
class Overview:
    light: Floats  # a few hundred pixels wide
    blown: NDArray[np.bool_]  # where a sample saturated
    scale: int  # pixels of the mosaic to one of these
    ceiling: float  # from here up, brightness rests on saturated samples
    noise: float  # the variance of a sample's root, at the median brightness
    sharpness: float  # the energy of the strongest fine edges

    @classmethod
    def of(cls, half: Floats, saturated: NDArray, limit: float, noise: Noise) -> Overview:
        """`half` is the brightness, and `saturated` has a truth value for each sample."""
        levels = pyramid(half, 2 * COARSEST)
        light, scale, (height, width) = levels[-1].copy(), 2 ** len(levels), levels[-1].shape
        bands = saturated[: height * scale, : width * scale].reshape(height, scale, -1).any(axis=1)
        blown = bands.reshape(height, width, scale).max(axis=2)
        ceiling = limit * (np.clip(np.median(light[blown]) / limit, 0.4, 1) if blown.sum() > 16 else 1)
        usual = max(float(np.median(light)), 0)
        lines = np.sqrt(np.maximum(half[:: 1 + len(half) // 256], 0) + _TOE)
        columns = np.sqrt(np.maximum(half[:, :: 1 + half.shape[1] // 256], 0) + _TOE)
        edges = [
            np.sort(np.diff(x, axis=axis, prepend=x.take([0], axis)) ** 2, None)
            for axis, x in enumerate((columns, lines))
        ]
        sharpness = np.sqrt(np.prod([energy[-1 - len(energy) // 10 :].mean() for energy in edges]))
        grain = (noise.gain[1] * usual + noise.variance[1]) / (4 * (usual + _TOE))
        return cls(light, blown, scale, float(ceiling), float(grain), float(sharpness))


@dataclass(frozen=True)
class Match:
    """How a frame lies in another, roughly."""

    exposure: float  # over the other's
    turn: float  # radians, about the centre
    shift: NDArray  # pixels of the mosaic
    likeness: float  # the correlation of their coarse detail, with noise counted as alike
    found: bool  # or else there is no detail to align by


def match(frame: Overview, other: Overview) -> Match:
    """By the turn and the whole shift with the highest cross-correlation."""
    exposure = exposure_ratio(frame, other)
    ceiling = min(frame.ceiling / exposure, other.ceiling)
    ours, theirs = rooted(frame.light.clip(max=ceiling * exposure), exposure), rooted(other.light.clip(max=ceiling))
    scale, shape = frame.scale << len(ours) - 1, np.reshape(ours[-1].shape, (2, 1, 1))
    floor = (frame.noise / exposure + other.noise) / (4 * scale**2) + 1e-7
    (a, a_share), (b, b_share) = _detail(ours[-1], floor), _detail(theirs[-1], floor)
    size = [fft.next_fast_len(round(length * (1 + _FARTHEST)) + 1) for length in a.shape]
    shifts = np.array(np.meshgrid(*(fft.fftfreq(length, 1 / length) for length in size), indexing="ij"))
    far, spectrum = np.abs(shifts / shape).max(axis=0), fft.rfft2(b, size)
    scores = np.empty((len(_TURNS), *size))
    for score, turn in zip(scores, _TURNS, strict=True):
        turned = fft.rfft2(ndimage.rotate(a, turn, reshape=False, order=1) if turn else a, size)
        score[:] = fft.irfft2(spectrum * turned.conj(), size) * (far <= _FARTHEST)
    scores /= np.sqrt((a**2).sum() * (b**2).sum()) + 1e-20
    found = scores.max() > min(_CHANCE / np.sqrt(a.size), 0.6)
    best = np.unravel_index(scores.argmax() * found, scores.shape)
    shift = shifts[:, best[1], best[2]]
    overlap = np.prod(1 - np.abs(shift) / a.shape)
    likeness = min(scores[best] / overlap, 1) * np.sqrt(a_share * b_share) + np.sqrt((1 - a_share) * (1 - b_share))
    return Match(exposure, np.radians(_TURNS[best[0]]), shift * scale, float(likeness), bool(found))


def is_same_view(frame: Overview, other: Overview) -> bool:
    """Beyond doubt: the next view of a panorama is not, nor is a scene of which much has moved."""
    found = match(frame, other)
    return found.likeness >= 0.8 and bool(
        (np.abs(found.shift) <= 0.12 * frame.scale * np.array(frame.light.shape)).all()
    )


def exposure_ratio(frame: Overview, other: Overview) -> float:
    """From the quantiles that are clear of black and of white in both."""
    a, b = (np.quantile(x.light, np.linspace(0.01, 0.99, 50)) for x in (frame, other))
    lit = (a > 0) & (b > 0)
    fair = lit & (a < _CLEAR * frame.ceiling) & (b < _CLEAR * other.ceiling)
    used = fair if fair.any() else lit
    return median_ratio(a[used], b[used]) if used.any() else 1.0


def median_ratio(a: NDArray, b: NDArray) -> float:
    """Brighter places count for more, since noise and an error in the black level touch them less."""
    return float(np.quantile(a / b, 0.5, weights=np.sqrt(a * b, dtype=float), method="inverted_cdf"))


def _detail(level: Floats, floor: float) -> tuple[Floats, float]:
    """Band-passed, and evened out so that no lamp outvotes the rest; and the share of it that is not noise."""
    detail = ndimage.gaussian_filter(level, 1) - ndimage.gaussian_filter(level, 3)
    energy = ndimage.gaussian_filter(detail**2, 4)
    mean = float(energy.mean())
    return detail / np.sqrt(energy + 0.2 * mean + floor), mean / (mean + floor)
