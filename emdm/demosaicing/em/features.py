"""What the forest sees of a pixel's surroundings when it demosaics.

A feature is a byte that stands for a number from -1 to 1. Each compares two things that scale alike with exposure, and
is stated in its canonical orientation. Model files know features by their place, so new ones go at the end.
"""

from typing import NamedTuple

from emdm.cfa import GREEN
from emdm.demosaicing.em.curve import PEDESTAL
from emdm.demosaicing.em.estimate import Estimate
from emdm.demosaicing.em.mosaic import Mosaic
from emdm.demosaicing.em.orientation import Orientation, find_orientation, swap
from emdm.demosaicing.em.start import Start
from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, maximum, minimum, sqrt, to_byte, total, where
from emdm.simd.stencils import (
    ACROSS,
    AXES,
    DIRECTIONS,
    DOWN,
    EPSILON,
    Offset,
    Planes,
    box,
    boxes,
    ratio,
    second_difference,
    slope,
    squash,
    toward,
)

GRAY = 3**-0.5  # each entry of the unit colour of grey


class Tilt(NamedTuple):
    """The local regression of R − G and B − G on brightness, as its sums."""

    products: Planes
    energy: Plane

    @property
    def slopes(self) -> Planes:
        return [product / (self.energy + EPSILON**2) for product in self.products]


class View(NamedTuple):
    """What one round learns by looking at the current estimate."""

    pose: Orientation
    features: Planes
    tilts: list[Tilt]


class Texture(NamedTuple):
    """Means over 3×3 pixels."""

    change: Planes  # of chroma, in each direction
    curvature: Planes  # of brightness, in each direction
    tensor: Planes  # brightness's structure tensor: xx, yy, xy
    products: Planes  # of the gradients of chroma and brightness


class Activity(NamedTuple):
    """Texture, summed over the axes."""

    change: Plane
    curvature: Plane
    energy: Plane


class Observer:
    """Observes each round's estimate in turn. The orientation and the mosaic's features are found once."""

    def __init__(self, mosaic: Mosaic, start: Start) -> None:
        self._mosaic, self._start = mosaic, start
        self._last: Estimate | None = None

    def observe(self, now: Estimate) -> View:
        mosaic, start = self._mosaic, self._start
        texture = Texture(*map(boxes, pointwise_texture(now)))
        if self._last is None:
            self._level = box(now.light, 1)
            self._pose = find_orientation(mosaic, texture.tensor, texture.change[:2])
            roughness = start.roughness, start.wide_roughness, boxes(start.wide_roughness, 3)
            self._lasting = [
                *mosaic_features(self._pose, mosaic, self._level, *roughness),
                *site_features(self._pose, mosaic),
            ]
        pose, level = self._pose, self._level

        near, checks = activity(mosaic, now.l, texture)
        wide = Activity(*boxes(near, 3))
        tilt, wide_tilt = Tilt(texture.products, near.energy), Tilt(boxes(texture.products, 3), wide.energy)
        hue = boxes(chroma(now))
        moved = distance(now.v, (self._last or now).v)
        self._last = now
        features = [
            *self._lasting,
            *direction_features(pose, texture),
            *activity_features(level, near, wide),
            *color_features(pose, mosaic, now, level, hue, near, tilt, wide_tilt),
            *pixel_features(pose, mosaic, now, near, box(checks, 1)),
            *progress_features(level, near, moved, box(moved, 1)),
        ]
        return View(pose, features, [tilt, wide_tilt])


def as_bytes(*features: Plane) -> Planes:
    return [to_byte(feature) for feature in features]


def sides(x: Plane, d: Offset, steps: int = 1) -> Plane:
    return ratio(toward(x, d, steps), toward(x, d, -steps))


def green_sign(mosaic: Mosaic) -> Plane:
    return where(mosaic.measures(GREEN), 1, -1)


@kernel
def chroma(now: Estimate) -> Planes:
    return now.chroma


@kernel
def distance(v: Planes, other: Planes) -> Plane:
    return total(abs(a - b) for a, b in zip(v, other, strict=True))


@kernel
def pointwise_texture(now: Estimate) -> Texture:
    lx, ly = (slope(now.l, d) for d in AXES)
    return Texture(
        [total(abs(slope(c, d)) for c in now.chroma) for d in DIRECTIONS],
        [abs(second_difference(now.l, d)) for d in DIRECTIONS],
        [lx * lx, ly * ly, lx * ly],
        [slope(c, ACROSS) * lx + slope(c, DOWN) * ly for c in now.chroma],
    )


@kernel
def activity(mosaic: Mosaic, l: Plane, texture: Texture) -> tuple[Activity, Plane]:
    """Also the filter's chequerboard in the brightness, which is how an error of colour shows."""
    sums = Activity(*(total(planes[:2]) for planes in texture[:3]))
    return sums, green_sign(mosaic) * total(second_difference(l, d) for d in AXES)


@kernel
def mosaic_features(
    pose: Orientation, mosaic: Mosaic, level: Plane, near: Planes, middle: Planes, wide: Planes
) -> Planes:
    """From the mosaic's roughness along each axis, in three windows. No estimate's mistake can bias these."""
    return as_bytes(
        where(mosaic.measures(GREEN), 1, 0),
        *(pose.axis * ratio(*roughness) for roughness in (near, middle, wide)),
        *pose.sided(sides(near[0], ACROSS, 2), sides(near[1], DOWN, 2)),
        *(ratio(minimum(*roughness), 0.02 * level) for roughness in (middle, wide)),
        ratio(minimum(*near), minimum(*wide)),
        ratio(total(near), total(wide)),
    )


@kernel
def site_features(pose: Orientation, mosaic: Mosaic) -> Planes:
    """Which neighbours share the site's colour. In a Bayer filter, none does."""
    same = [[where(toward(mosaic.channel, d, n).equals(mosaic.channel), 1, 0) for n in (1, -1)] for d in AXES]
    return as_bytes(*pose.sided(*(ahead - behind for ahead, behind in same)))


@kernel
def direction_features(pose: Orientation, texture: Texture) -> Planes:
    """Which way the picture runs."""
    change, curvature, (xx, yy, xy), _ = texture
    energy = xx + yy + EPSILON**2
    return as_bytes(
        pose.axis * ratio(*change[:2]),
        pose.diagonal * ratio(*change[2:]),
        *pose.sided(sides(change[0], ACROSS), sides(change[1], DOWN)),
        pose.axis * (xx - yy) / energy,
        pose.diagonal * 2 * xy / energy,
        pose.axis * ratio(*curvature[:2]),
        pose.diagonal * ratio(*curvature[2:]),
    )


@kernel
def activity_features(level: Plane, near: Activity, wide: Activity) -> Planes:
    """How much colour changes, against the light and against how much brightness changes."""
    strength = sqrt(near.energy)
    return as_bytes(
        ratio(near.change, 0.05 * level),
        ratio(near.change, strength),
        ratio(near.change, near.curvature),
        ratio(strength, 0.1 * level),
        ratio(wide.change, 0.3 * wide.curvature),
        ratio(wide.change, 0.05 * level),
        ratio(near.change, wide.change),
        ratio(near.curvature, wide.curvature),
    )


@kernel
def color_features(
    pose: Orientation,
    mosaic: Mosaic,
    now: Estimate,
    level: Plane,
    hue: Planes,
    near: Activity,
    tilt: Tilt,
    wide_tilt: Tilt,
) -> Planes:
    """What colour this is, and how it goes with brightness."""
    lights = [maximum(x - PEDESTAL, 0) for x in now.v]
    red, blue = tilt.slopes
    return as_bytes(
        2 * ratio(maximum(*lights), minimum(*lights)) - 1,
        *(h / (level + EPSILON) for h in swap(pose.color, hue)),
        *(squash(s, 0.25) for t in (tilt, wide_tilt) for s in swap(pose.color, t.slopes)),
        squash(mosaic.own(by_channel(red, blue)), 0.2),
        ratio(abs(red) + abs(blue), 0.25),
        ratio(total(abs(c - h) for c, h in zip(now.chroma, hue, strict=True)), 0.25 * near.change),
    )


def by_channel(red: Plane, blue: Plane) -> Planes:
    """Changes of R − G and B − G, as changes of R, G and B that add up to nothing."""
    green = (red + blue) / -3
    return [green + red, green, green + blue]


@kernel
def pixel_features(pose: Orientation, mosaic: Mosaic, now: Estimate, near: Activity, checks: Plane) -> Planes:
    """Where the pixel itself stands: on a peak, beside a step, or on the chequerboard."""
    across, down = (second_difference(now.l, d) for d in AXES)
    return as_bytes(
        squash(across + down, near.curvature),
        squash(green_sign(mosaic) * checks, 0.3 * near.curvature),
        ratio(abs(mosaic.y - PEDESTAL), GRAY * now.light),
        pose.axis * ratio(abs(across), abs(down)),
        *pose.sided(*(ratio(*(abs(toward(now.l, d, n) - now.l) for n in (1, -1))) for d in AXES)),
    )


@kernel
def progress_features(level: Plane, near: Activity, moved: Plane, moved_nearby: Plane) -> Planes:
    """How far the last round moved the estimate."""
    return as_bytes(
        ratio(moved, moved_nearby), ratio(moved_nearby, 0.2 * near.change), ratio(moved_nearby, 0.01 * level)
    )
