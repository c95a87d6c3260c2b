"""Where there is detail to sharpen, and where only noise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.sensor.noise.model import Noise
from emdm.simd.kernel import Parameter, kernel
from emdm.simd.plane import Plane, clip, maximum, minimum, total
from emdm.simd.stencils import AXES, DIRECTIONS, Planes, bend, toward

WEIGHTS = 0.25, 0.5, 0.25  # of red, green and blue in brightness; with these, a Bayer filter's false colours cancel
MOST_SHARE = 0.97  # the demosaicer errs a little too
TEXTURE_SHARE = 0.8  # where the finest detail is lost in noise, but coarser detail shows that there is some
CLIPPED_SHARE = 0.5  # beside clipped light, which is steeper than the lens left it and would turn jagged
# Detail counts from this many times the noise's energy: without denoising, and after it.
FINE_MARGIN, COARSE_MARGIN = (2.2, 0.3), (3.0, 0.7)
TINY = 1e-18


def number(value: float) -> Plane:
    return Parameter(np.array([value], np.float32))


class Doubts(NamedTuple):
    """Noise has the variance gain·brightness + `variance`, and so many times that is no detail in each band."""

    gain: Plane
    variance: Plane
    fine: Plane
    coarse: Plane
    per_limit: Planes

    @classmethod
    def of(cls, taps: NDArray, noise: Noise, denoised: float, limits: NDArray) -> "Doubts":
        soft = np.pad(np.outer(taps, taps), 2)
        fine = 1 - 2 * soft.max() + np.square(soft).sum()
        coarse = np.square(sum(np.roll(soft, n, axis) - soft for n in (2, -2) for axis in (0, 1))).sum()
        return cls(
            number(np.dot(WEIGHTS, noise.gain)),
            number(np.dot(WEIGHTS, noise.variance)),
            number(fine * np.interp(denoised, (0, 1), FINE_MARGIN)),
            number(coarse * np.interp(denoised, (0, 1), COARSE_MARGIN)),
            [number(1 / limit) for limit in limits],
        )


def brightness_of(rgb: Planes) -> Plane:
    return total(weight * x for weight, x in zip(WEIGHTS, rgb, strict=True))


def neighbours(x: Plane, spacing: int) -> Planes:
    return [toward(x, d, steps) for d in DIRECTIONS for steps in (spacing, -spacing)]


def share_of_detail(rgb: Planes, brightness: Plane, soft: Plane, doubts: Doubts) -> Plane:
    """From 0 to 1. `soft` is the brightness, blurred once more."""
    return _share(*_energies(rgb, brightness, soft, doubts), soft, doubts)


@kernel
def _energies(rgb: Planes, brightness: Plane, soft: Plane, doubts: Doubts) -> tuple[Plane, Plane, Plane]:
    """Of fine detail and of coarser detail; and how near the pixel is to clipping."""
    fullness = maximum(*(x * per for x, per in zip(rgb, doubts.per_limit, strict=True)))
    return (brightness - soft) ** 2, total(bend(soft, d, 2) for d in AXES) ** 2, fullness


@kernel
def _share(fine: Plane, coarse: Plane, fullness: Plane, soft: Plane, doubts: Doubts) -> Plane:
    variance = doubts.gain * maximum(soft, 0) + doubts.variance

    def above_noise(energy: Plane, spacing: int, noise: Plane) -> Plane:
        """Wiener's weight, made steeper."""
        return 1 - minimum(9 * noise / (energy + total(neighbours(energy, spacing)) + TINY), 1) ** 2

    finest, texture = above_noise(fine, 1, doubts.fine * variance), above_noise(coarse, 2, doubts.coarse * variance)
    unclipped = clip(20 * (1 - maximum(fullness, *neighbours(fullness, 1))), CLIPPED_SHARE, 1)
    return unclipped * (TEXTURE_SHARE * texture + (MOST_SHARE - TEXTURE_SHARE * texture) * finest)
