"""E-step: whether a frame shows the same thing as the reference does, cell by cell.

Noise and aliasing explain only so much of a frame's residuals. Their local mean over all colours is nearly free of
aliasing, so it is the keenest test. Each colour's mean finds a change of hue, and the mean square one of texture.
"""

from typing import NamedTuple

import numpy as np

from emdm.graph import Floats
from emdm.merging.curve import Linear
from emdm.merging.filters import smoothed
from emdm.merging.frame import Aligned
from emdm.merging.projection import Samples, tally

_POOL = 114  # independent samples under the window
_ALIASING = 0.01, 0.1, 3.0  # of the detail's energy, for each of the three tests
_FLICKER = 0.01  # of the light
_USUAL = 5, 2  # of the means' and of the squares' statistic: here a frame is half trusted


class Scene(NamedTuple):
    """What the first estimate shows in each cell."""

    light: Floats  # (3, rows, columns)
    shading: Floats  # the gains that have raised each channel's noise
    detail: Floats  # the energy of its finest
    noise: Floats  # (3, rows, columns): the variance of the samples that it was made of
    curve: Linear  # which those two are on

    def variance(self, frame: Aligned) -> Floats:
        return self.curve.variance(self.light, frame.variance(self.light, self.shading))


class Agreement(NamedTuple):
    trust: Floats  # from 0 to 1
    usable: Floats  # the share of the cell that the frame has samples for
    excess: Floats  # of the residuals' mean square over noise: what the first estimate had wrong


def agreement(residuals: Samples, scene: Scene, variance: Floats, censored: bool) -> Agreement:
    """`variance` is that of the frame's samples. Those that saturated are usable if they are `censored`."""
    sums = np.zeros((*scene.detail.shape, 8), np.float32)
    tally(residuals, sums)
    pooled = smoothed(np.moveaxis(sums, 2, 0))
    counts, totals, squares, saturated = pooled[:3] + np.float32(1e-3), pooled[3:6], pooled[6], pooled[7]
    count, both = counts.sum(axis=0), variance + scene.noise
    noise, light = (both * counts).sum(axis=0) / count, scene.light.mean(axis=0)
    flicker = scene.curve.variance(light, np.square(_FLICKER * light))
    gray, hue, texture = (share * scene.detail + flicker for share in _ALIASING)
    means = np.maximum(
        (totals.sum(axis=0) / count) ** 2 / (noise / _POOL + gray),
        ((totals / counts) ** 2 / (both * (3.3 / _POOL) + hue)).mean(axis=0),
    )
    misfit = smoothed(np.maximum(smoothed(means) / _USUAL[0], squares / count / (noise + texture) / _USUAL[1]))
    trust = np.maximum(np.float32(1.02) / (1 + np.square(np.square(np.minimum(misfit, 10)))) - np.float32(0.02), 0)
    return Agreement(
        trust,
        np.maximum(count - saturated * (not censored) - 3e-3, 0) / 16,
        np.maximum(squares / count - 1.3 * noise, 0),
    )
