"""Each line's offset, by a Wiener filter on the undecimated Haar wavelet transform of the lines' profiles.

A block's coefficient is the offset's, which all blocks share, plus the scene's and the noise's. Generalised least
squares gives the calm blocks the most weight. It also cancels the scene's brightness, which moves green and the other
colours in proportion, where an offset moves them alike. At coarse scales no block is calm, and the estimate fades.
"""

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Floats

_LEVELS, _ITERATIONS = 8, 5
_PAD = 2**_LEVELS // 2
_REDUNDANCY = 1.2  # with each level, so many more neighbouring blocks show the same thing
_OUTLIER = 4.5  # prior standard deviations, beyond which a coefficient is the scene's: a horizon
_PEAK = 11.0  # times the mean power, beyond which a frequency is the scene's: a blind


def estimate_offsets(profiles: Floats, period: int, margin: NDArray | None) -> NDArray:
    """All is in units of the offsets' standard deviation. See `Lines` for the arguments."""
    seen = np.zeros((profiles.shape[1], 1)) if margin is None else margin.mean(axis=1, keepdims=True)
    precision = 0.0 if margin is None else margin.shape[1] / (margin.var(axis=1, ddof=1).mean() + 1e-6)
    profiles, seen, coefficients = _padded(profiles, _PAD), _padded(seen, _PAD), []
    clipped = _tent(np.abs(profiles[0] - _tent(profiles[0], 1)), 1) < 1e-4  # too calm to show the offsets
    for level in range(_LEVELS):
        step, prior = 2**level, 0.5 / 2**level
        (profiles, detail), (seen, seen_detail) = _split(profiles, step), _split(seen, step)
        if step < period and (step == 1 or period == 4):  # here red and blue alternate, and only green is of use
            detail = detail[:1]
        found = seen_detail * precision / (precision + 1)
        for _ in range(_ITERATIONS):
            weights = _weights(detail - found.astype(np.float32), clipped, max(step // 2, 1), prior)
            weights *= prior / _REDUNDANCY**level
            weight = weights.sum(axis=(0, 2))[:, None]
            shown = (weights * detail).sum(axis=(0, 2))[:, None] / weight
            if precision:  # what the whole picture shows and the margin does not is the scene's
                weight = 1 / np.maximum(1 / weight, np.mean(np.square(shown - seen_detail)) / prior - 1 / precision)
            found = (weight * shown + precision * seen_detail) / (weight + precision + 1)
        if not precision:  # the offsets cannot be larger than their prior, in one place or over all
            found /= 1 + (found**2 / (_OUTLIER**2 * prior)) ** 4
            found /= max(np.square(found).mean() / prior, 1)
        coefficients.append(found)
    offsets = np.zeros(len(seen))
    for level, found in reversed(list(enumerate(coefficients))):
        offsets = (offsets + found[:, 0] + np.roll(offsets - found[:, 0], 2**level)) / 2
    return offsets[_PAD:-_PAD] if precision else _without_peaks(offsets[_PAD:-_PAD])


def _weights(residuals: Floats, clipped: NDArray[np.bool_], step: int, prior: float) -> Floats:
    """Σ⁻¹·1, where Σ is the local covariance of the residuals."""

    def local(products: Floats) -> Floats:
        return _tent(_tent(_tent(products, step), step).T, 1).T

    floor = np.where(clipped, np.float32(1e4), np.float32(0.02 * prior))
    first, *others = (1.0001 * local(np.square(x) + floor) for x in residuals)
    if not others:
        return 1 / first[None]
    second, shared = others[0], local(residuals[0] * residuals[1])
    return np.array([second - shared, first - shared]) / (first * second - shared**2)


def _without_peaks(offsets: NDArray) -> NDArray:
    spectrum = np.fft.rfft(offsets)
    return np.fft.irfft(np.where(np.abs(spectrum) ** 2 > _PEAK * len(offsets), 0, spectrum), len(offsets))


def _split(values: NDArray, step: int) -> tuple[NDArray, NDArray]:
    later = np.roll(values, -step, axis=-2)
    return (values + later) / 2, (values - later) / 2


def _tent(values: NDArray, step: int) -> NDArray:
    """[1, 2, 1] / 4 down the lines, with its taps that far apart."""
    padded = _padded(values, step)
    return 0.5 * values + 0.25 * (padded[..., : -2 * step, :] + padded[..., 2 * step :, :])


def _padded(values: NDArray, lines: int) -> NDArray:
    return np.pad(values, [*[(0, 0)] * (values.ndim - 2), (lines, lines), (0, 0)], "reflect")
