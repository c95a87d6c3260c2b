"""Poisson–Gaussian noise in working values, and the way back from them.

The curve is infinitely steep at black, where noise reaches below it. So under noise, light is first lifted by a toe
that keeps nearly every sample on the smooth part. The curve is still concave, which biases a mean toward the dark,
so the data's own local mean is put back: shadows keep their level and their colour.
"""

from typing import NamedTuple

import numpy as np

from emdm.cfa import GREEN
from emdm.demosaicing.contract import Floats
from emdm.demosaicing.em.curve import FLOOR, GAMMA, PEDESTAL, curve, uncurve
from emdm.demosaicing.em.mosaic import Data, Means, Mosaic
from emdm.sensor.noise.model import Noise
from emdm.simd.kernel import kernel, parameters
from emdm.simd.plane import Plane, clip, maximum, minimum, sqrt, total, where
from emdm.simd.stencils import Planes, box, boxes, length

TINY = 1e-20
FAINTEST = 1e-3  # weight
HARMFUL = 0.03  # of the signal: a shortfall that is mended in full. At most a quarter of this is ever left
LARGEST_CHANGE = 6  # standard deviations. This bound makes the result go to the plain one as the noise goes to 0


class NoiseModel(NamedTuple):
    """Per channel, variance = gain·signal + read variance."""

    gain: Planes
    read_variance: Planes
    overstatement: Plane  # the factor by which the noise is overstated: the strength, if that is above 1

    @classmethod
    def of(cls, numbers: Floats) -> "NoiseModel":
        """From `noise_numbers`. The kernels follow a later change in them."""
        planes = parameters(numbers)
        return cls(planes[:3], planes[3:6], planes[7])

    def variance(self, channel: int, signal: Plane) -> Plane:
        return self.gain[channel] * maximum(signal, 0) + self.read_variance[channel] + TINY

    @property
    def toe(self) -> Plane:
        return 4 * sqrt(maximum(*self.read_variance) + TINY) + 3 * maximum(*self.gain)


def noise_numbers(noise: Noise | None) -> Floats:
    """Three gains, three read variances, the toe and the overstatement. All are 0 without noise."""
    if noise is None:
        return np.zeros(8, np.float32)
    toe = 4 * (max(noise.variance) + TINY) ** 0.5 + 3 * max(noise.gain)
    return np.array([*noise.gain, *noise.variance, toe, max(noise.strength, 1)], np.float32)


class Noisy(NamedTuple):
    """What the noise rounds are given."""

    data: Data
    linear: Data  # the same in linear light, where `Means` has the weights themselves
    v: Planes  # the estimate that they start from
    sigma: Plane  # of each pixel's data, in working values
    spread: Plane  # the root mean square of sigma around the pixel, times the overstatement

    @classmethod
    def of_mosaic(cls, samples: Plane, channel: Plane, plain: Planes, noise: NoiseModel) -> "Noisy":
        y, *v = (lifted(x, noise) for x in (samples, *plain))
        mosaic = Mosaic(y, channel)
        variance, sigma = sample_noise(mosaic, boxes(boxes(v)), noise)
        return cls(mosaic, Mosaic(samples, channel), v, sigma, overstated(box(variance, 1), noise))

    @classmethod
    def of_means(cls, means: Planes, weights: Planes, noise: NoiseModel) -> "Noisy":
        """A mean has the variance of one sample, divided by its weight."""
        v = [lifted(x, noise) for x in means]
        shares, variance, sigma = mean_noise(weights, boxes(boxes(v)), noise)
        return cls(Means(v, shares), Means(means, weights), v, sigma, overstated(box(variance, 1), noise))


@kernel
def lifted(linear: Plane, noise: NoiseModel) -> Plane:
    return curve(linear + noise.toe)


@kernel
def unlifted(working: Plane, noise: NoiseModel) -> Plane:
    return uncurve(working) - noise.toe


@kernel
def sample_noise(mosaic: Mosaic, mean: Planes, noise: NoiseModel) -> tuple[Plane, Plane]:
    """Each sample's variance and its root: the sensor's at the local mean, times the curve's slope there."""
    light = maximum(uncurve(mosaic.own(mean)), noise.toe / 2)
    steepness = light ** (1 / GAMMA - 1) / GAMMA
    variance = mosaic.own([noise.variance(channel, light - noise.toe) for channel in range(3)]) * steepness**2
    return variance, sqrt(variance)


@kernel
def mean_noise(weights: Planes, mean: Planes, noise: NoiseModel) -> tuple[Planes, Plane, Plane]:
    """The channels' shares of each pixel's precision, the inverse of that precision, and its root."""
    precisions = []
    for channel, (weight, x) in enumerate(zip(weights, mean, strict=True)):
        root = maximum(x - PEDESTAL, (noise.toe / 2) ** (1 / GAMMA))
        light = root**GAMMA
        precisions.append(
            (weight + FAINTEST) * (GAMMA * light / root) ** 2 / noise.variance(channel, light - noise.toe)
        )
    variance = 1 / total(precisions)
    return [x * variance for x in precisions], variance, sqrt(variance)


@kernel
def overstated(variance: Plane, noise: NoiseModel) -> Plane:
    return sqrt(variance) * noise.overstatement


@kernel
def misfit(noisy: Noisy, v: Planes) -> Plane:
    """The square of what the estimate leaves of each sample, in standard deviations."""
    return minimum((noisy.data.residual(v) / noisy.sigma) ** 2, 16)


def unbiased(data: Data, l: Plane, u: Planes, noise: NoiseModel) -> tuple[Plane, Planes]:
    """The estimate, moved so that each channel has the linear data's mean over 27×27 pixels."""
    sums = residuals(data, l, u, noise)
    for spacing in 1, 3, 9:
        sums = boxes(sums, spacing)
    return moved(l, u, sums)


@kernel
def residuals(data: Data, l: Plane, u: Planes, noise: NoiseModel) -> Planes:
    """Each channel's weighted residual, times the curve's slope; and then the weights, of a mosaic twice green's.

    Residuals are counted from 1, which is what the trainer's planes hold beyond their edge.
    """

    def residual(y: Plane, entry: Plane) -> Plane:
        root = maximum(l * entry - PEDESTAL, (noise.toe / 2) ** (1 / GAMMA))
        return root / GAMMA * ((y + noise.toe) / root**GAMMA - 1)

    if isinstance(data, Mosaic):
        return [*(1 + data.share(c) * residual(data.y, data.own(u)) for c in range(3)), 2 * data.share(GREEN)]
    return [*(1 + w * residual(y, x) for y, w, x in zip(data.y, data.w, u, strict=True)), *data.w]


@kernel
def moved(l: Plane, u: Planes, sums: Planes) -> tuple[Plane, Planes]:
    weights = sums[3:] if len(sums) == 6 else [(2 - sums[3]) / 4, sums[3] / 2, (2 - sums[3]) / 4]
    v = [maximum(l * x + (s - 1) / (w + FAINTEST), FLOOR) for x, s, w in zip(u, sums, weights, strict=False)]
    l = length(v)
    return l, [x * (1 / l) for x in v]


@kernel
def bounded(rgb: Planes, before: Planes, noise: NoiseModel, weights: Planes = ()) -> Planes:
    """No further from the picture `before` than noise could have put that. Without weights, of single samples."""
    deviations = LARGEST_CHANGE * noise.overstatement
    if weights:
        deviations /= sqrt(maximum(*weights, FAINTEST))
    limits = (deviations * sqrt(noise.variance(c, maximum(rgb[c], before[c]))) for c in range(3))
    return [b + clip(x - b, -limit, limit) for x, b, limit in zip(rgb, before, limits, strict=True)]


def restore(target: Mosaic | Planes, rgb: Planes, noise: NoiseModel) -> Planes:
    """Give each channel the local mean of a target in linear light, over 27×27 pixels, as a last step."""
    left, weights = leftovers(target, rgb, noise)
    for spacing in 1, 3, 9:
        left, weights = boxes(left, spacing), boxes(weights, spacing)
    return corrected(rgb, left, weights, noise)


@kernel
def leftovers(target: Mosaic | Planes, rgb: Planes, noise: NoiseModel) -> tuple[Planes, Planes]:
    """What is left of the target, weighted so that a bright area's noise stays out of a shadow beside it."""
    if isinstance(target, Mosaic):
        weight = 1 / (maximum(target.own(rgb), 0) + noise.toe)
        weights, wanted = [where(target.measures(channel), weight, 0) for channel in range(3)], [target.y] * 3
    else:
        weights, wanted = [1 / (maximum(x, 0) + noise.toe) for x in rgb], list(target)
    return [w * (y - x) for w, y, x in zip(weights, wanted, rgb, strict=True)], weights


@kernel
def corrected(rgb: Planes, left: Planes, weights: Planes, noise: NoiseModel) -> Planes:
    result = []
    for channel, (light, residual, weight) in enumerate(zip(rgb, left, weights, strict=True)):
        # The target's mean has noise of its own, so it is taken only as far as the curve could have done harm.
        signal = maximum(light, TINY)
        bias = (1 - 1 / GAMMA) / 2 * noise.overstatement**2 * noise.variance(channel, signal) / (signal + noise.toe)
        result.append(light + minimum(bias / (HARMFUL * signal), 1) * residual / (weight + TINY))
    return result
