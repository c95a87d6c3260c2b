"""The scale of samples whose type does not give one, judged without their outliers."""

from math import ceil, log10

import numpy as np
from numpy.typing import NDArray

HEADROOM = 16  # times white: floats may hold highlights up to here

_RANGE = 4096  # the solver's result hardly changes while the brightest sample is within this factor of white
_LONE = 30  # times the samples round it. A lens spreads even a star wider than that
_MOST_OUTLIERS = 0.01  # of the samples


def has_free_scale(samples: NDArray) -> bool:
    return samples.dtype.kind == "f" or samples.dtype.itemsize > 2


def assumed_white(samples: NDArray, prefer_one: bool = False) -> float:
    """Full scale, for samples that come with none.

    That is the type's maximum up to 16 bits. Wider types seldom use their range, so they get the first of 1 (floats
    only), 2¹⁶ − 1 and 2³² − 1 that holds them. If it dwarfs them, they are in some other unit, and get the next power
    of 1000. With `prefer_one`, floats keep 1 as far as the solver can bear it.
    """
    if not has_free_scale(samples):
        return float(np.iinfo(samples.dtype).max)
    peak, floats = survey(samples)[0], samples.dtype.kind == "f"
    usual = next((2.0**bits - 1 for bits in (16, 32) if peak < 2**bits), np.inf)
    if floats and peak <= (_RANGE if prefer_one else HEADROOM):
        usual = 1.0
    if peak == 0 or peak * _RANGE >= usual or (not floats and peak < 2**16):
        return usual
    return float(f"1e{np.clip(3 * ceil(log10(peak) / 3), -36, 36)}")


def survey(samples: NDArray) -> tuple[float, tuple[NDArray, NDArray]]:
    """The greatest magnitude that is no outlier, and the rows and columns of those that are.

    An outlier is far beyond what most rows reach, and stands alone: a flag value, or a division by almost nothing.
    """
    peaks = _row_peaks(samples)
    most, level = float(peaks.max()), HEADROOM * float(np.median(peaks))
    none = np.empty(0, int), np.empty(0, int)
    if not 0 < level < most:
        return most, none
    suspects = np.flatnonzero(peaks > level)
    magnitudes = _magnitudes(samples[suspects])
    index, columns = np.nonzero(magnitudes > level)
    if len(index) > max(_MOST_OUTLIERS * samples.size, 1):
        return most, none
    rows, (down, across) = suspects[index], np.mgrid[-1:2, -1:2].reshape(2, 9, 1)
    around = samples[(rows + down).clip(0, len(samples) - 1), (columns + across).clip(0, samples.shape[1] - 1)]
    lone = magnitudes[index, columns] / _LONE > np.median(_magnitudes(around), axis=0)
    magnitudes[index[lone], columns[lone]] = 0
    return float(max(magnitudes.max(), peaks[peaks <= level].max())), (rows[lone], columns[lone])


def _magnitudes(samples: NDArray) -> NDArray:
    return np.abs(samples, where=np.isfinite(samples), out=np.zeros(samples.shape), dtype=float, casting="unsafe")


def _row_peaks(samples: NDArray) -> NDArray:
    peaks = np.maximum(*(np.abs(extreme.reduce(samples, axis=1).astype(float)) for extreme in (np.fmax, np.fmin)))
    for row in np.flatnonzero(~np.isfinite(peaks)):
        peaks[row] = _magnitudes(samples[row]).max()
    return peaks
