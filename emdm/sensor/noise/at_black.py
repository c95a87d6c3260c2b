"""Whether noise reaches black, and how large it is there. Every conversion asks, so this is quick."""

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Metadata
from emdm.graph import Floats, Image
from emdm.sensor.patches import PATCH, read_patches

MOST_PATCHES = 1000  # that are looked at closely
NOISIEST_CUT_OFF = 0.04  # of white. With no sample below black, more than this is a drawing and not noise


def noise_at_black(samples: Image, metadata: Metadata) -> NDArray | None:
    """Each channel's deviation in the patches whose noise reaches black, or None if there are no such shadows.

    A clean picture touches black too. But there neighbours are alike, or a channel is constant, or a few bright
    samples make all of the variance, or other places are calmer than any noise would leave them.
    """
    patches, sites = read_patches(samples, metadata)
    dark = patches[(patches <= 0).any(axis=1)]
    if not len(dark):
        return None
    detail, deviations = _variation(dark, sites)
    varying, whole = deviations.any(axis=1).sum(), deviations.all(axis=1)
    noisy = deviations[whole][_is_noise(detail[whole] / deviations[whole][:, sites])]
    if len(noisy) <= varying / 3:
        return None
    found = np.median(noisy, axis=0)
    if dark.min() == 0 and found.max() > NOISIEST_CUT_OFF:
        return None
    tops = patches.max(axis=1)
    unclipped = patches[(tops > 0) & (tops < 0.9 * tops.max())]
    calmer = (_variation(unclipped, sites)[1] < found / 3).all(axis=1)
    return None if calmer.sum() > len(calmer) / 5 else found


def is_white(patches: NDArray, sites: NDArray) -> NDArray[np.bool_]:
    """Whether each patch is a flat colour and white noise."""
    detail, deviations = _variation(patches, sites, len(patches) + 1)
    return deviations.all(axis=1) & _is_noise(detail / np.where(deviations > 0, deviations, 1)[:, sites])


def _variation(patches: Floats, sites: NDArray, most: int = MOST_PATCHES) -> tuple[NDArray, NDArray]:
    """Of some of the patches: what is left without each channel's mean, and each channel's deviation."""
    samples = patches[:: len(patches) // most + 1].astype(float)
    mean_of = np.equal.outer(sites, range(3)) / np.bincount(sites)
    detail = samples - (samples @ mean_of)[:, sites]
    deviations = np.sqrt(detail**2 @ mean_of)
    return detail, np.where(deviations > 1e-6 * np.abs(samples).max(axis=1, keepdims=True), deviations, 0)


def _is_noise(patches: NDArray) -> NDArray[np.bool_]:
    """Of patches with a mean of 0 and a variance of 1. Only diagonals are compared, since read-out draws bands."""
    z = patches.reshape(-1, PATCH, PATCH)
    likeness = sum((z[:, n:, n:] * z[:, :-n, :-n] + z[:, n:, :-n] * z[:, :-n, n:]).mean(axis=(1, 2)) for n in (1, 2))
    return (likeness / 4 < 0.05) & (np.abs(patches).mean(axis=1) > 0.65)  # a normal distribution has 0.8
