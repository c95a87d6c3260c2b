"""What is done to each denoised pixel last: a part of the noise is given back, and censoring at black is undone."""

import numpy as np

from emdm.demosaicing.contract import Floats
from emdm.sensor.noise.model import Noise
from emdm.simd.plane import Plane, clip, exp2, maximum, minimum, sqrt
from emdm.simd.pointwise import pointwise
from emdm.simd.scratch import empty
from emdm.simd.stencils import Planes, lerp

TINY = 1e-20
FULLY_DECLIPPED = 0.25  # the strength from which that is so. Below it, the result goes smoothly to the plain one


def finish(rgb: Floats, plain: Floats, noise: Noise) -> None:
    """In place."""
    strength = min(noise.strength, 1)
    if strength == 1 and not noise.grain and not noise.censoring:
        return
    shadow = max(noise.variance) ** 0.5 + max(noise.gain) + TINY
    _grain(*rgb, *plain, np.array([strength * noise.grain, shadow]), out=(grain := empty((*rgb.shape[1:], 1))))
    for channel, (light, before) in enumerate(zip(rgb, plain, strict=True)):
        numbers = [strength, shadow]
        if noise.censoring:
            floor, variance = noise.censoring
            numbers += [min(strength / FULLY_DECLIPPED, 1), floor[channel], noise.gain[channel], variance[channel]]
        _finished(light, before, grain[..., 0], np.array(numbers), out=light[..., None])


@pointwise
def _grain(r: Plane, g: Plane, b: Plane, plain_r: Plane, plain_g: Plane, plain_b: Plane, numbers: Planes) -> Planes:
    """That share of the luminance noise that was removed, as a factor on the light, so that it changes no colour."""
    share, shadow = numbers
    removed = (plain_r - r) + 2 * (plain_g - g) + (plain_b - b)
    return [share * removed / (maximum(r, 0) + 2 * maximum(g, 0) + maximum(b, 0) + 4 * shadow)]


@pointwise
def _finished(light: Plane, plain: Plane, grain: Plane, numbers: Planes) -> Planes:
    strength, shadow, *censoring = numbers
    result = lerp(plain, light, strength) + grain * (maximum(light, 0) + shadow)
    return [result - censoring[0] * _excess(light, *censoring[1:]) if censoring else result]


def _excess(mean: Plane, floor: Plane, gain: Plane, read_variance: Plane) -> Plane:
    """How far the mean of normal noise that is censored at the floor lies above the light: Foi's declipping.

    Light z deviations above the floor has a mean of t = z·Φ(z) + φ(z). For z ≥ 0, t − z is 2^(−3.35·t) within 0.003.
    A mean too low for any such noise is left more and more alone, so that pure black stays black.
    """
    excess = 0 * mean
    for _ in range(3):  # since the deviation depends on the light
        deviation = sqrt(gain * maximum(mean - excess, 0) + read_variance + TINY)
        t = clip((mean - floor) / deviation, 0, 30)
        excess = deviation * minimum(exp2(-3.35 * t), 1.5 * t)
    return excess
