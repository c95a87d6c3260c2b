"""Measure a sensor's noise on the mosaic itself: variance = gain·signal + read variance.

Noise is white, so it fills every direction of the space of small patches alike. A picture does not: the lens leaves
little at the highest frequencies, and the channels share their detail. So the principal components in which patches
vary least hold almost nothing but noise. Here:

1. Find those quiet directions on one half of the patches and use them on the other, so that chance cannot fit them.
2. At each brightness, keep the patches with the least energy in the *other* directions. That picks smooth areas, and
   does not pick lucky noise.
3. Fit a line under the quiet energies. What is left of the picture only ever adds to them.

Noise that the camera has already smoothed is not white, and is measured too low.
"""

from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from emdm.cfa import Pattern

_SIDE = {"bayer": 8, "quad": 8, "xtrans": 6}  # of a patch: a whole number of the filter's squares
_MOST_PATCHES = 24_000
_FEWEST_PATCHES = 12
_MOST_LEVELS = 16
_QUIET_SHARE = 0.15  # of the directions
_SMOOTH_SHARE = 0.1  # of the patches of one brightness
_LEAK = 0.04  # how much of a photograph's detail still shows in the quiet directions


def measure_noise(
    mosaic: NDArray, pattern: Pattern, black: float = 0.0, white: float = 1.0, most: int = _MOST_PATCHES
) -> tuple[float, float]:
    """The gain and the read variance, with black at 0 and white at 1. Both are 0 if the mosaic is too small to tell."""
    side = _SIDE[pattern.family]
    membership = np.equal.outer(pattern.channels((side, side)).ravel(), range(3))
    samples = sample_patches(mosaic, pattern, side, most)
    samples = (samples[np.isfinite(samples).all(axis=1)] - black) / (white - black)

    means = samples @ (membership / membership.sum(axis=0))
    intact = _left_by_clipping(samples, means, membership)
    usable = intact > 0.6
    if usable.sum() < _FEWEST_PATCHES:
        return 0.0, 0.0
    samples, intact = samples[usable], intact[usable]
    signals, quiet, busy = _split_energy(samples, membership)
    return _fit_line(*_levels(signals, quiet / intact, busy / intact, intact))


def sample_patches(mosaic: NDArray, pattern: Pattern, side: int, most: int) -> NDArray:
    """Patches from all over a mosaic, one per row. Of a picture with three colours, what that filter would see."""
    if mosaic.ndim == 3:
        planes = [sample_patches(plane, pattern, side, most) for plane in np.moveaxis(mosaic, 2, 0)]
        return np.choose(pattern.channels((side, side)).ravel(), planes, mode="clip")
    down, across = mosaic.shape[0] // side, mosaic.shape[1] // side
    count = min(down * across, most)
    top, left = np.divmod(np.arange(count) * (down * across) // max(count, 1), max(across, 1))
    grid = mosaic[: down * side, : across * side].reshape(down, side, across, side)
    return grid[top, :, left].reshape(count, side * side).astype(np.float64)


def _left_by_clipping(samples: NDArray, means: NDArray, membership: NDArray) -> NDArray:
    """The share of each patch's noise variance that clipping has left."""
    left = np.empty_like(means)
    for channel, sites in enumerate(membership.T):
        own = samples.T[sites]
        varies = own.min(axis=0) < own.max(axis=0)
        # Sensors clip where they like, so trust the extremes that were seen over the levels that are stated.
        inside = (own > own.min(initial=np.inf)) & (own < own.max(initial=-np.inf))
        # Clipping a share p off one side of a normal distribution leaves (1 − p)^1.6 of its variance, nearly.
        left[:, channel] = varies * inside.mean(axis=0) ** 1.6
    weights = (np.maximum(means, 0) + 1e-3) * membership.sum(axis=0)  # the brighter channels hold most of the noise
    return (left * weights).sum(axis=1) / weights.sum(axis=1)


def _split_energy(samples: NDArray, membership: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The signals of each patch's two halves, its mean square in the quiet directions, and that in the others."""
    detail_basis = np.linalg.svd(membership)[0][:, 3:]  # every direction but a flat colour's
    detail = samples @ detail_basis
    energy = np.einsum("ij,ij->i", detail, detail)
    directions = round(_QUIET_SHARE * detail.shape[1])

    halves = zip(np.hsplit(samples, 2), np.vsplit(membership, 2), strict=True)
    means = np.array([half @ (sites / sites.sum(axis=0)) for half, sites in halves])

    signals, quiet = np.empty((2, len(samples))), np.empty(len(samples))
    for teaching, measured in permutations((slice(0, None, 2), slice(1, None, 2))):
        shapes = detail[teaching] / np.sqrt(energy[teaching, None])  # or a few strong edges would decide
        quietest = np.linalg.eigh(shapes.T @ shapes)[1][:, :directions]
        quiet[measured] = np.square(detail[measured] @ quietest).sum(axis=1)
        # Each site adds its own noise, as far as the quiet directions lean on it.
        signals[:, measured] = means[:, measured] @ (np.square(detail_basis @ quietest).mean(axis=1) @ membership)
    return signals, quiet / directions, (energy - quiet) / (detail.shape[1] - directions)


def _levels(signals: NDArray, quiet: NDArray, busy: NDArray, intact: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """At each brightness, the smooth patches' signal, their variance, and its likely relative error."""
    # One half sorts and the other is measured. Sorted by its own noise, a shadow would pass for many brightnesses.
    rank, signal = signals
    groups = np.array_split(np.argsort(rank, kind="stable"), np.clip(len(signal) // 100, 1, _MOST_LEVELS))
    count = max(round(_SMOOTH_SHARE * len(groups[-1])), _FEWEST_PATCHES)
    smooth = np.array([group[np.argsort(busy[group], kind="stable")[:count]] for group in groups])
    variances = quiet[smooth].mean(axis=1) + 1e-30
    variances /= 1 + _LEAK * np.maximum(busy[smooth].mean(axis=1) / variances - 1, 0)
    errors = np.hypot(0.5 / np.sqrt(count), 0.03) + 2 * (1 - intact[smooth].mean(axis=1))  # chance, bias, clipping
    return np.maximum(signal[smooth].mean(axis=1), 0), variances, errors


def _fit_line(signal: NDArray, variance: NDArray, error: NDArray) -> tuple[float, float]:
    """The line that runs along the lower side of the levels, by their relative errors."""
    # Try every knee, the signal at which the two kinds of noise are equal, with a line through every level.
    knees = np.geomspace(1e-6, 1e3, 181)[:, None]
    log_gains = np.log(variance / (signal + knees))
    above = (log_gains[:, None, :] - log_gains[:, :, None]) / error
    cost = np.where(above > 0, np.log1p(above**2 / 2), above**2 / 2).sum(axis=2)  # a level far above is just texture
    cost += 2 * knees / (knees + np.median(signal))  # where one brightness is all there is, take it for photon noise
    knee, level = np.unravel_index(cost.argmin(), cost.shape)
    gain = float(np.exp(log_gains[knee, level]))
    return gain, gain * float(knees[knee, 0])
