"""The noise of a picture that has all three colours: white, or as demosaicing has left it."""

import numpy as np
from numpy.typing import NDArray

from emdm.capture.capture import Triple
from emdm.cfa import Pattern
from emdm.sensor.noise.estimate import measure_noise, sample_patches

WHITE, DEMOSAICED, MONOCHROME = (1.0, 1.0, 1.0), (0.25, 0.5, 0.25), (1 / 3, 1 / 3, 1 / 3)  # see `Noise.weights`
_PHASES = [Pattern(letters) for letters in ("RGGB", "GRBG", "GBRG", "BGGR")]
_MOST_PATCHES = 6000
_MOST_SMOOTHING = 2.0  # the factor by which resampling may have lowered the variance of the finest noise


def weights_of(pixels: NDArray) -> Triple:
    """Demosaicing leaves far less colour noise in the finest band than in the next. White noise has the same."""
    if pixels.ndim == 2 or pixels.shape[2] == 1:
        return MONOCHROME
    red, green, blue = (sample_patches(pixels[..., channel], _PHASES[0], 4, _MOST_PATCHES) for channel in range(3))
    chroma = np.nan_to_num(np.concatenate([red - green, blue - green]))
    waves = np.array([1, -1, 1, -1]), np.array([1, 1, -1, -1])
    finest, next_ = (np.abs(chroma @ np.outer(wave, wave).ravel()) for wave in waves)
    return WHITE if len(chroma) and np.median(finest) > 0.7 * np.median(next_) else DEMOSAICED


def measure_planes(pixels: NDArray, weights: Triple, black: float, white: float) -> tuple[float, float]:
    """The gain and the read variance, from mosaics that are taken out of the picture."""
    if weights != DEMOSAICED:  # one plane passes for a mosaic of grey
        return measure_noise(pixels, _PHASES[0], black, white)
    # The sensor's own phase has its samples, and the most noise. After resampling no phase has, and only pixels that
    # lie further apart are independent; but among those, texture passes for noise.
    signal = max((float(np.nan_to_num(np.median(pixels[::16, ::16]))) - black) / (white - black), 0)
    near = np.array([measure_noise(pixels, pattern, black, white, _MOST_PATCHES) for pattern in _PHASES])
    noisiest = near[(near @ (signal, 1)).argmax()]
    apart = np.array(measure_noise(pixels[::3, ::3], _PHASES[0], black, white, _MOST_PATCHES))
    gain, variance = min(apart, _MOST_SMOOTHING * noisiest, key=lambda x: x @ (signal, 1))
    return gain, variance
