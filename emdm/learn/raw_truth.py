"""Truth from a RAW file: shrink it so far that every pixel has measured all three colours.

Each colour plane is filled with the same tent filter, which centres the planes on one another, and then averaged in
blocks. The result keeps the sensor's spectral response and the light, which is what a model for one camera is to learn.
Shrinking also sharpens and cleans, so the truth is given back the blur and the noise that the file has at full size.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d, gaussian_filter

from emdm.capture import Capture
from emdm.cfa import Pattern
from emdm.develop.steps import measure, until
from emdm.em.contract import Noise
from emdm.learn.material import PATCH, Patch, corners, from_linear
from emdm.settings import Settings
from emdm.step import Window

SHRINKING = {"bayer": (1, 3), "xtrans": (2, 4), "quad": (3, 6)}  # the tent's radius, and a block's side
MOST_CLIPPED = 0.02  # of a patch's samples
LEAST_SIGNAL = 8  # a patch's mean over the standard deviation of one sample
BLURS = 0, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7, 0.8, 1.0  # pixels
LOST_NOISE = 0.8  # the share of its variance that shrinking takes away, roughly


def shrink(mosaic: NDArray, pattern: Pattern) -> NDArray:
    """(3, rows, columns), from a mosaic of whole blocks with a margin of the tent's radius."""
    radius, block = SHRINKING[pattern.family]
    tent = radius + 1.0 - np.abs(np.arange(-radius, radius + 1))

    def spread(planes: NDArray) -> NDArray:
        return correlate1d(correlate1d(planes, tent, axis=1), tent, axis=2)[:, radius:-radius, radius:-radius]

    own = (pattern.channels(mosaic.shape) == np.arange(3)[:, None, None]).astype(np.float32)
    filled = spread(own * mosaic) / spread(own)
    return filled.reshape(3, -1, block, filled.shape[2] // block, block).mean((2, 4))


def raw_patches(capture: Capture, most: int, random: np.random.Generator, overlap: bool = False) -> Iterator[Patch]:
    """White-balanced patches, without those that are clipped or very noisy."""
    pattern = capture.metadata.pattern
    assert pattern is not None
    shot = measure(capture, Settings(denoise=1), until("sensor.noise"))
    noise = shot.noise or Noise((0, 0, 0), (0, 0, 0))
    gain, variance = (np.reshape(numbers, (3, 1, 1)) for numbers in (noise.gain, noise.variance))
    radius, block = SHRINKING[pattern.family]
    side, ceiling = PATCH * block + 2 * radius, min(shot.clip.min(), 1)
    rows, columns = capture.metadata.window

    truths, sharpnesses = [], []
    for top, left in corners((rows.stop - rows.start, columns.stop - columns.start), side, most, random, overlap):
        top, left = top + rows.start, left + columns.start
        mosaic, own = shot.read(Window.at(top, left, side, side))[0], pattern.shifted(top, left)
        signal = max(float(mosaic.mean()), 0)
        green_variance = noise.gain[1] * signal + noise.variance[1]
        if np.mean(mosaic >= 0.99 * ceiling) <= MOST_CLIPPED and signal > LEAST_SIGNAL * green_variance**0.5:
            truths.append(shrink(mosaic, own).clip(0, ceiling))
            sharpnesses.append(_bends(mosaic, own.channels(mosaic.shape) == 1) - 6 * green_variance)

    blur = _missing_blur(truths[:: len(truths) // 50 + 1], np.sum(sharpnesses, axis=0)) if truths else 0
    for truth in truths:
        truth = gaussian_filter(truth, (0, blur, blur))
        yield from_linear(truth + np.sqrt(LOST_NOISE * (gain * truth + variance)) * random.standard_normal(truth.shape))


def _bends(plane: NDArray, known: NDArray[np.bool_]) -> NDArray:
    """The mean squared second difference along a diagonal, at steps of 1 and 2. Blur lowers the first far more."""

    def along(array: NDArray, steps: int) -> NDArray:
        return array[2 + steps : len(array) - 2 + steps, 2 + steps : array.shape[1] - 2 + steps]

    usable = np.all([along(known, steps) for steps in range(-2, 3)], axis=0)
    return np.array([np.mean((along(plane, n) + along(plane, -n) - 2 * along(plane, 0))[usable] ** 2) for n in (1, 2)])


def _missing_blur(truths: Sequence[NDArray], bends: NDArray) -> float:
    """The least Gaussian blur that leaves the truth's green no sharper than the mosaic's, whose `bends` are given."""
    everywhere = np.ones((PATCH, PATCH), bool)
    for blur in BLURS:
        fine, coarse = np.sum([_bends(gaussian_filter(truth[1], blur), everywhere) for truth in truths], axis=0)
        if fine * bends[1] <= coarse * bends[0]:
            break
    return blur
