"""Truth from a RAW file: shrink it so far that every pixel has measured all three colours.

Each colour plane is filled with the same tent filter, which centres the planes on one another. Red and blue are moved
onto green, since a model would otherwise learn to keep the lens's fringes. Then the planes are averaged in blocks.
The result keeps the sensor's spectral response and the light, which is what a model for one camera is to learn.
Shrinking also sharpens and cleans, so the truth is given back the blur and the noise that the file has at full size.
"""

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d, gaussian_filter, map_coordinates

from emdm.capture import Capture
from emdm.cfa import BLUE, GREEN, RED
from emdm.demosaicing.contract import Floats
from emdm.graph import Image, Tile, Window
from emdm.learn.material import PATCH, Patch, corners, from_linear
from emdm.optics import aberration
from emdm.pipeline.stages import as_shot, clean_samples
from emdm.sensor.levels import Levels
from emdm.sensor.noise import measure as measure_noise
from emdm.sensor.samples import mirrored_channels

SHRINKING = {"bayer": (1, 3), "xtrans": (2, 4), "quad": (3, 6)}  # the tent's radius, and a block's side
SPLINE = 6  # pixels over which a cubic spline feels the edge of its plane
MOST_CLIPPED = 0.02  # of a patch's samples
LEAST_SIGNAL = 8  # a patch's mean over the standard deviation of one sample
BLURS = 0, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7, 0.8, 1.0  # pixels
LOST_NOISE = 0.8  # the share of its variance that shrinking takes away, roughly


class Shrinker:
    """Makes the truth of one file, white-balanced and not clipped."""

    def __init__(self, samples: Image, levels: Levels) -> None:
        assert levels.metadata.pattern
        self._samples, self._metadata = samples, levels.metadata
        self._radius, self.block = SHRINKING[levels.metadata.pattern.family]
        self._shifts = aberration.measure(samples, levels).value

    def shrunk(self, window: Window) -> Floats:
        """(3, rows, columns), for a window of whole blocks."""
        margin = self._radius + (SPLINE + ceil(self._shifts.largest) if self._shifts else 0)
        around = window.grown(margin)
        real = around & self._samples.bounds
        (mosaic,) = Tile(real, self._samples.read(real)).mirrored(around).planes
        own = (mirrored_channels(self._metadata, around) == np.arange(3)[:, None, None]).astype(np.float32)
        filled = self._spread(own * mosaic) / self._spread(own).clip(1e-6)
        planes = filled[:, margin:-margin, margin:-margin].copy()
        if self._shifts:
            # The shifts change slowly, so they are asked for once in each block.
            rows, columns = (np.arange(part.start, part.stop, self.block) + (self.block - 1) / 2 for part in window)
            shifts = self._shifts.at(rows[:, None], columns).repeat(self.block, 2).repeat(self.block, 3)
            for channel, shift in zip((RED, BLUE), shifts, strict=True):
                planes[channel] = map_coordinates(filled[channel], np.indices(window.shape) + margin + shift)
        return planes.reshape(3, -1, self.block, window.shape[1] // self.block, self.block).mean((2, 4))

    def _spread(self, planes: Floats) -> Floats:
        tent = self._radius + 1.0 - np.abs(np.arange(-self._radius, self._radius + 1))
        return correlate1d(correlate1d(planes, tent, axis=1), tent, axis=2)


def whole_truth(capture: Capture) -> Floats:
    """(3, rows, columns): all of a file, clipped at white. It is as sharp and clean as shrinking leaves it."""
    shrinker = Shrinker(clean_samples(levels := as_shot(capture)), levels)
    (rows, columns), step = (length - 2 for length in capture.metadata.shape), 64 * shrinker.block
    rows, columns = rows - rows % shrinker.block, columns - columns % shrinker.block
    strips = (Window.at(1 + top, 1, min(step, rows - top), columns) for top in range(0, rows, step))
    return np.concatenate([shrinker.shrunk(strip) for strip in strips], axis=1).clip(0, 1)


def raw_patches(capture: Capture, most: int, random: np.random.Generator, overlap: bool = False) -> Iterator[Patch]:
    """White-balanced patches, without those that are clipped or very noisy."""
    samples = clean_samples(levels := as_shot(capture))
    noise = measure_noise(levels).value
    gain, variance = (np.reshape(numbers, (3, 1, 1)) for numbers in (noise.gain, noise.variance))
    shrinker = Shrinker(samples, levels)
    side, ceiling = PATCH * shrinker.block, min(levels.clip.min(), 1)
    rows, columns = capture.metadata.window

    truths, sharpnesses = [], []
    for top, left in corners((rows.stop - rows.start, columns.stop - columns.start), side, most, random, overlap):
        window = Window.at(top + rows.start, left + columns.start, side, side)
        (mosaic,) = samples.read(window)
        signal = max(float(mosaic.mean()), 0)
        green_variance = noise.gain[1] * signal + noise.variance[1]
        if np.mean(mosaic >= 0.99 * ceiling) <= MOST_CLIPPED and signal > LEAST_SIGNAL * green_variance**0.5:
            truths.append(shrinker.shrunk(window).clip(0, ceiling))
            sharpnesses.append(
                _curvatures(mosaic, mirrored_channels(capture.metadata, window) == GREEN) - 6 * green_variance
            )

    blur = _missing_blur(truths[:: len(truths) // 50 + 1], np.sum(sharpnesses, axis=0)) if truths else 0
    for truth in truths:
        truth = gaussian_filter(truth, (0, blur, blur))
        yield from_linear(truth + np.sqrt(LOST_NOISE * (gain * truth + variance)) * random.standard_normal(truth.shape))


def _curvatures(plane: NDArray, known: NDArray[np.bool_]) -> NDArray:
    """The mean squared second difference along a diagonal, at steps of 1 and 2. Blur lowers the first far more."""

    def along(array: NDArray, steps: int) -> NDArray:
        return array[2 + steps : len(array) - 2 + steps, 2 + steps : array.shape[1] - 2 + steps]

    usable = np.all([along(known, steps) for steps in range(-2, 3)], axis=0)
    return np.array([np.mean((along(plane, n) + along(plane, -n) - 2 * along(plane, 0))[usable] ** 2) for n in (1, 2)])


def _missing_blur(truths: Sequence[NDArray], curvatures: NDArray) -> float:
    """The least Gaussian blur that leaves the truth's green no sharper than the mosaic, with its `curvatures`."""
    everywhere = np.ones((PATCH, PATCH), bool)
    for blur in BLURS:
        fine, coarse = np.sum([_curvatures(gaussian_filter(truth[1], blur), everywhere) for truth in truths], axis=0)
        if fine * curvatures[1] <= coarse * curvatures[0]:
            break
    return blur
