"""Many cameras store nothing below black. Such samples are censored: they say y ≤ floor, and lift the shadows' mean.

Undoing that needs the noise at black to a few percent. The censored normal distribution gives it: where the light is
even, the share of samples on the floor and the mean above it fix both the light and the deviation.
"""

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from emdm.cfa import Pattern
from emdm.sensor.noise.at_black import is_white
from emdm.sensor.noise.estimate import sample_patches
from emdm.sensor.patches import PATCH

_MOST_PATCHES, _FEWEST_PATCHES = 4000, 8
_ON_FLOOR = 0.04, 0.7  # the share of a patch's samples
_MOSTLY_ABOVE = 0.93  # and of a channel's
_INTACT = 0.2  # and of one whose noise is nearly whole
_MOST_UNDERSTATED = 8  # the factor by which censoring may have lowered the variance that was measured
_Z = np.linspace(-3, 4, 141)  # the light, in deviations above the floor
_ABOVE = np.array([NormalDist().cdf(z) for z in _Z])
_MEAN = _Z * _ABOVE + np.exp(-(_Z**2) / 2) / (2 * np.pi) ** 0.5


def measure_censoring(
    mosaic: NDArray, pattern: Pattern, black: float, white: float, gain: float, variance: float
) -> tuple[float, NDArray] | None:
    """The floor and each channel's read variance, with black at 0 and white at 1. None if there is no such floor.

    `gain` and `variance` are the noise as it was stated or measured. A clean picture's darkest texture touches black
    too, and can pass for noise. But then the picture is far calmer elsewhere than such noise would leave it.
    """
    patches, sites = sample_patches(mosaic, pattern, PATCH, _MOST_PATCHES), pattern.channels((PATCH, PATCH)).ravel()
    patches = (patches[np.isfinite(patches).all(axis=1)] - black) / (white - black)
    floor = patches.min(initial=np.inf)
    shares = (patches == floor).mean(axis=1)
    if (dark := (shares >= _ON_FLOOR[0]) & (shares <= _ON_FLOOR[1])).sum() < _FEWEST_PATCHES:
        return None
    mean_of = np.equal.outer(sites, range(3)) / np.bincount(sites)
    intact = patches[(shares < _INTACT) & (patches.max(axis=1) < 0.9 * patches.max())]
    calmest = np.quantile((intact - (intact @ mean_of)[:, sites]).std(axis=1), 0.03) if len(intact) else np.inf
    patches = patches[dark & (shares >= np.quantile(shares[dark], 0.9) / 2)] - floor
    step = patches[patches > 0].min()  # whole numbers reach the floor from half a step above it
    if len(patches := patches[is_white(patches, sites)]) < _FEWEST_PATCHES:
        return None

    above, means = (patches > 0) @ mean_of, patches @ mean_of
    z = threshold = np.interp(above, _ABOVE, _Z)
    for _ in range(4):
        deviations = np.maximum(means / np.interp(z, _Z, _MEAN), step / 4)
        z = threshold + step / 2 / deviations
    usable = (above > 0.05) & (above < 1)
    if not usable.any() or floor > (typical := np.median(deviations[usable])):  # or else it is no black
        return None
    expected = gain * np.median(means[usable]) + variance  # 0 if all is too dark for it to be measured
    if calmest < typical / 2 or 0 < expected < typical**2 / _MOST_UNDERSTATED:
        return None
    usable &= deviations < 1.6 * typical
    light = floor + z * deviations

    def read_variance(chosen: NDArray) -> float:
        found = deviations[chosen].mean() ** 2 - gain * max(light[chosen].mean(), 0)
        return float(f"{max(found, 0):.3g}")  # rounded, to be the same on every system

    # A channel that is seldom on the floor says little, and takes the others' variance.
    own = (usable & (np.arange(3) == n) & (np.median(above, axis=0) < _MOSTLY_ABOVE) for n in range(3))
    return float(floor), np.array([read_variance(x if x.sum() >= _FEWEST_PATCHES else usable) for x in own])
