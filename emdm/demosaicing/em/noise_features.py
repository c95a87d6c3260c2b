"""What the forest sees when it denoises: structure at several scales, each against the noise that could mimic it."""

from typing import NamedTuple

from emdm.cfa import GREEN
from emdm.demosaicing.em.curve import PEDESTAL
from emdm.demosaicing.em.estimate import Estimate
from emdm.demosaicing.em.features import Tilt, View, as_bytes, distance
from emdm.demosaicing.em.noise import Noisy, misfit
from emdm.demosaicing.em.orientation import Orientation, find_orientation, swap
from emdm.demosaicing.em.prior import NoisePredictions
from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, copysign, maximum, minimum, sqrt, total
from emdm.simd.stencils import (
    ACROSS,
    AXES,
    DIRECTIONS,
    DOWN,
    EPSILON,
    Planes,
    box,
    boxes,
    length,
    lerp,
    ratio,
    second_difference,
    slope,
    squash,
    toward,
)


class Texture(NamedTuple):
    curvature: Planes  # of brightness, in each direction
    tensor: Planes  # the structure tensor of blurred brightness: xx, yy, xy
    change: Planes  # of blurred chroma, along each axis
    grain: Planes  # how far chroma lies from blurred chroma


class NoiseObserver:
    def __init__(self, noisy: Noisy) -> None:
        self._noisy = noisy

    def observe(self, now: Estimate) -> tuple[View, Estimate]:
        """Also the blurred estimate."""
        noisy, blurred = self._noisy, Estimate.of(boxes(now.v))
        pointwise, products = pointwise_texture(now, blurred)
        near = Texture(*map(boxes, pointwise))
        pose = find_orientation(noisy.data, near.tensor, near.curvature[:2])
        wide_tensor, wide = boxes(near.tensor, 3), boxes(activity(near), 3)
        tilt = Tilt(boxes(products, 2), box(energy(pointwise.tensor), 2))
        coarse = box(blurred.l, 3)
        features = [
            *structure_features(pose, noisy.spread, near, wide_tensor, wide),
            *pixel_features(pose, noisy, now, blurred, tilt, box(misfit(noisy, now.v), 1)),
            *coarse_features(noisy.spread, coarse, band := distance([blurred.l], [coarse]), box(band, 3)),
        ]
        return View(pose, features, [tilt]), blurred


@kernel
def pointwise_texture(now: Estimate, blurred: Estimate) -> tuple[Texture, Planes]:
    lx, ly = (slope(blurred.l, d) for d in AXES)
    texture = Texture(
        [abs(second_difference(now.l, d)) for d in DIRECTIONS],
        [lx * lx, ly * ly, lx * ly],
        [total(abs(slope(c, d)) for c in blurred.chroma) for d in AXES],
        [total(abs(c - mean) for c, mean in zip(now.chroma, blurred.chroma, strict=True))],
    )
    return texture, [slope(c, ACROSS) * lx + slope(c, DOWN) * ly for c in blurred.chroma]


@kernel
def energy(tensor: Planes) -> Plane:
    return tensor[0] + tensor[1]


@kernel
def activity(near: Texture) -> Planes:
    return [total(near.curvature), total(near.change)]


def against(x: Plane, noise: Plane) -> Plane:
    """Like `ratio`, for a noise that may be far smaller than EPSILON."""
    return (x - noise) / (x + noise)


@kernel
def structure_features(pose: Orientation, spread: Plane, near: Texture, wide_tensor: Planes, wide: Planes) -> Planes:
    curvature, change = near.curvature, near.change
    shapes = []
    for xx, yy, xy in near.tensor, wide_tensor:
        both = xx + yy + EPSILON**2
        weakest = maximum(both - sqrt((xx - yy) ** 2 + 4 * xy**2), 0)
        shapes += [pose.axis * (xx - yy) / both, pose.diagonal * 2 * xy / both]
        shapes += [against(sqrt(both), 2 * spread), against(sqrt(weakest), spread)]
    return as_bytes(
        *shapes,
        pose.axis * ratio(*curvature[:2]),
        pose.diagonal * ratio(*curvature[2:]),
        ratio(total(curvature[:2]), total(curvature[2:])),
        against(total(curvature), 6 * spread),
        against(minimum(*curvature), spread),
        against(wide[0], 6 * spread),
        ratio(total(curvature), wide[0]),
        pose.axis * ratio(*change),
        against(total(change), 2 * spread),
        against(wide[1], 2 * spread),
        ratio(total(change), sqrt(total(near.tensor[:2]))),
        against(near.grain[0], spread),
    )


@kernel
def pixel_features(
    pose: Orientation, noisy: Noisy, now: Estimate, blurred: Estimate, tilt: Tilt, misfit_nearby: Plane
) -> Planes:
    data, spread = noisy.data, noisy.spread
    lights = [maximum(x - PEDESTAL, 0) for x in blurred.v]
    peak, residual = now.l - blurred.l, data.residual(now.v)
    return as_bytes(
        data.share(GREEN),
        against(spread, 0.03 * blurred.light),
        against(noisy.sigma, spread),
        ratio(misfit_nearby, 0.7),
        peak / (abs(peak) + spread),
        copysign(1, peak) * residual / (abs(residual) + spread),
        2 * ratio(maximum(*lights), minimum(*lights)) - 1,
        *(c / (blurred.light + EPSILON) for c in swap(pose.color, blurred.chroma)),
        *(squash(s, 0.25) for s in swap(pose.color, tilt.slopes)),
        *pose.sided(*(ratio(*(abs(toward(blurred.l, d, n) - blurred.l) for n in (1, -1))) for d in AXES)),
    )


@kernel
def coarse_features(spread: Plane, coarse: Plane, band: Plane, band_nearby: Plane) -> Planes:
    """What still shows in heavy noise: the shape of the brightness's means over 9×9 pixels, and what those leave."""
    steepness = length([toward(coarse, d, 3) - toward(coarse, d, -3) for d in AXES])
    curvature = total(abs(second_difference(coarse, d, 3)) for d in AXES)
    return as_bytes(*(against(x, spread / 2) for x in (steepness, curvature, band, band_nearby)))


@kernel
def guide(predictions: NoisePredictions, now: Estimate, blurred: Estimate) -> tuple[Plane, Planes]:
    """The brightness and colour by which links judge whether two pixels are alike."""
    calm = 0.5 + predictions.calm / 4
    return maximum(lerp(now.l, blurred.l, calm), EPSILON), [
        lerp(a, b, calm) for a, b in zip(now.u, blurred.u, strict=True)
    ]
