"""Poisson–Gaussian noise in working values, and the way back from them.

The curve is infinitely steep at black, where noise reaches below it. So under noise, light is first lifted by a toe
that keeps nearly every sample on the smooth part. The curve is still concave, which biases a mean toward the dark,
so `restore` puts the samples' own local mean back: shadows keep their level and their colour.
"""

from typing import NamedTuple

import numpy as np

from emdm.demosaicing.contract import Floats
from emdm.demosaicing.em.curve import GAMMA, curve, uncurve
from emdm.demosaicing.em.mosaic import Mosaic
from emdm.sensor.noise.model import Noise
from emdm.simd.kernel import kernel, parameters
from emdm.simd.plane import Plane, clip, maximum, minimum, sqrt, where
from emdm.simd.stencils import Planes, box, boxes

TINY = 1e-20
HARMFUL = 0.03  # of the signal: a shortfall that is mended in full. At most a quarter of this is ever left
LARGEST_CHANGE = 6  # standard deviations. This bound makes the result go to the plain one as the noise goes to 0


class NoiseModel(NamedTuple):
    """Per channel, variance = gain·signal + read variance."""

    gain: Planes
    read_variance: Planes
    strength: Plane  # below 1, the share of the change that is made; above, the factor by which noise is overstated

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
    """Three gains, three read variances, the toe and the strength. All are 0 without noise."""
    if noise is None:
        return np.zeros(8, np.float32)
    toe = 4 * (max(noise.variance) + TINY) ** 0.5 + 3 * max(noise.gain)
    return np.array([*noise.gain, *noise.variance, toe, noise.strength], np.float32)


class NoisyMosaic(NamedTuple):
    mosaic: Mosaic
    sigma: Plane  # of each sample, in working values
    spread: Plane  # the root mean square of sigma around the pixel, times the strength

    @classmethod
    def of(cls, samples: Plane, channel: Plane, plain: Planes, noise: NoiseModel) -> tuple["NoisyMosaic", Planes]:
        """Also the plain result, in the same working values."""
        y, *v = (lifted(x, noise) for x in (samples, *plain))
        mosaic = Mosaic(y, channel)
        variance, sigma = sample_noise(mosaic, boxes(boxes(v)), noise)
        return cls(mosaic, sigma, overstated(box(variance, 1), noise)), v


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
def overstated(variance: Plane, noise: NoiseModel) -> Plane:
    return sqrt(variance) * maximum(noise.strength, 1)


@kernel
def misfit(noisy: NoisyMosaic, v: Planes) -> Plane:
    """The square of what the estimate leaves of each sample, in standard deviations."""
    return minimum(((noisy.mosaic.y - noisy.mosaic.own(v)) / noisy.sigma) ** 2, 16)


def restore(samples: Mosaic, rgb: Planes, plain: Planes, noise: NoiseModel) -> Planes:
    """Give each channel the linear samples' mean over 27×27 pixels, and apply the strength. Nothing here is learned."""
    residuals, weights = leftovers(samples, rgb, noise)
    for spacing in 1, 3, 9:
        residuals, weights = boxes(residuals, spacing), boxes(weights, spacing)
    return corrected(rgb, residuals, weights, plain, noise)


@kernel
def leftovers(samples: Mosaic, rgb: Planes, noise: NoiseModel) -> tuple[Planes, Planes]:
    """What is left of each sample, weighted so that a bright area's noise stays out of a shadow beside it."""
    weight = 1 / (maximum(samples.own(rgb), 0) + noise.toe)
    weights = [where(samples.measures(channel), weight, 0) for channel in range(3)]
    return [w * (samples.y - x) for w, x in zip(weights, rgb, strict=True)], weights


@kernel
def corrected(rgb: Planes, residuals: Planes, weights: Planes, plain: Planes, noise: NoiseModel) -> Planes:
    result, overstatement = [], maximum(noise.strength, 1)
    for channel, (light, residual, weight, before) in enumerate(zip(rgb, residuals, weights, plain, strict=True)):
        # The samples' mean has noise of its own, so it is taken only as far as the curve could have done harm.
        signal = maximum(light, TINY)
        shortfall = (1 - 1 / GAMMA) / 2 * overstatement**2 * noise.variance(channel, signal) / (signal + noise.toe)
        mended = light + minimum(shortfall / (HARMFUL * signal), 1) * residual / (weight + TINY)
        limit = LARGEST_CHANGE * overstatement * sqrt(noise.variance(channel, maximum(light, before)))
        change = clip(mended - before, -limit, limit)
        result.append(before + minimum(noise.strength, 1) * change)
    return result
