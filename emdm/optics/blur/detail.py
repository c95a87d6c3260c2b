"""Where there is detail to deconvolve, and where only noise; and how wide a PSF that detail allows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.simd.kernel import kernel, number
from emdm.simd.plane import Plane, clip, maximum, minimum, total
from emdm.simd.stencils import AXES, Planes, binomial, box, neighbours, second_difference

WEIGHTS = 0.25, 0.5, 0.25  # of red, green and blue in brightness; with these, a Bayer filter's false colours cancel
MOST_SHARE = 0.97  # the demosaicer errs a little too
TEXTURE_SHARE = 0.8  # where the finest detail is lost in noise, but coarser detail shows that there is some
CLIPPED_SHARE = 0.5  # beside clipped light, which is steeper than the lens left it and would turn jagged
# Detail counts from this many times the noise's energy: without denoising, and after it.
FINE_MARGIN, COARSE_MARGIN = (2.2, 0.3), (3.0, 0.7)
# Where a share ρ of the fine detail outlasts a re-blur, σ is below a + b·ρ in all but a few thousandths of photographs'
# detail, and above c·ρ in most of it.
WIDEST_SIGMA, SAFE_SIGMA = (0.3, 2.2), 1.9
TINY = 1e-18


class NoiseFloor(NamedTuple):
    """Noise has the variance gain·brightness + `variance`. Detail counts from so many times its energy in each band."""

    gain: Plane
    variance: Plane
    fine: Plane
    coarse: Plane

    @classmethod
    def of(cls, gain: NDArray, variance: NDArray, denoised: float) -> "NoiseFloor":
        """From each channel's noise, and the share of it that the solver took out."""
        margins = (number(np.interp(denoised, (0, 1), margin)) for margin in (FINE_MARGIN, COARSE_MARGIN))
        return cls(number(np.dot(WEIGHTS, gain)), number(np.dot(WEIGHTS, variance)), *margins)

    def at(self, brightness: Plane) -> Plane:
        return self.gain * maximum(brightness, 0) + self.variance


def brightness_of(rgb: Planes) -> Plane:
    return total(weight * x for weight, x in zip(WEIGHTS, rgb, strict=True))


def share_of_detail(
    rgb: Planes, brightness: Plane, soft: Plane, taps: Planes, floor: NoiseFloor, limits: Planes
) -> Plane:
    """From 0 to 1. `soft` is the brightness, blurred once more by `taps`. Each channel clips at its limit."""
    return _share(*_energies(rgb, brightness, soft, limits), soft, taps, floor)


def supported(sigma: Plane, brightness: Plane, floor: NoiseFloor) -> Plane:
    """σ, or less where the picture is sharper than such a PSF could have left it.

    This is the re-blur test (Crété-Roffet and others, 2007). The sharper a place is, the less of its fine detail's
    energy outlasts one more blur. Unlike the edges' widths, that holds for texture too.
    """
    before, after = (box(box(energy, 1), 3) for energy in _reblurred(_high_pass(brightness)))
    return _narrowed(sigma, _outlasting(before, after, brightness, floor))


@kernel
def _energies(rgb: Planes, brightness: Plane, soft: Plane, limits: Planes) -> tuple[Plane, Plane, Plane]:
    """Of fine detail and of coarser detail; and how near the pixel is to clipping."""
    fullness = maximum(*(x / limit for x, limit in zip(rgb, limits, strict=True)))
    return (brightness - soft) ** 2, total(second_difference(soft, d, 2) for d in AXES) ** 2, fullness


@kernel
def _share(fine: Plane, coarse: Plane, fullness: Plane, soft: Plane, taps: Planes, floor: NoiseFloor) -> Plane:
    def above_noise(energy: Plane, spacing: int, gain: Plane) -> Plane:
        """Wiener's weight, made steeper."""
        return 1 - minimum(9 * gain * floor.at(soft) / (energy + total(neighbours(energy, spacing)) + TINY), 1) ** 2

    # What each band passes of white noise follows from the taps' autocorrelation.
    line = [*taps[:0:-1], *taps]
    a0, a2, a4 = (total(a * b for a, b in zip(line, line[lag:], strict=False)) for lag in (0, 2, 4))
    finest = above_noise(fine, 1, floor.fine * (1 - 2 * taps[0] ** 2 + a0**2))
    texture = above_noise(coarse, 2, floor.coarse * (4 * a0 * (3 * a0 - 4 * a2 + a4) + 8 * (a2 - a0) ** 2))
    unclipped = clip(20 * (1 - maximum(fullness, *neighbours(fullness, 1))), CLIPPED_SHARE, 1)
    return unclipped * (TEXTURE_SHARE * texture + (MOST_SHARE - TEXTURE_SHARE * texture) * finest)


@kernel
def _high_pass(x: Plane) -> Plane:
    return x - binomial(x, *AXES)


@kernel
def _reblurred(detail: Plane) -> tuple[Plane, Plane]:
    return detail**2, binomial(detail, *AXES) ** 2


@kernel
def _outlasting(before: Plane, after: Plane, brightness: Plane, floor: NoiseFloor) -> Plane:
    """At most 1, which is where there is only noise."""
    return (after + TINY) / maximum(before - floor.fine * floor.at(brightness) / 2, after + TINY)


@kernel
def _narrowed(sigma: Plane, outlasting: Plane) -> Plane:
    """Once the PSF is refuted nearby, it falls steeply to one that errs on the narrow side."""
    excess = sigma - WIDEST_SIGMA[0] - WIDEST_SIGMA[1] * minimum(outlasting, *neighbours(outlasting, 4))
    return minimum(sigma, maximum(sigma - 8 * excess, SAFE_SIGMA * outlasting))
