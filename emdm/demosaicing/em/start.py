"""The first estimate, from which EM sets out. This is the only step that depends on the filter family."""

from typing import NamedTuple

from emdm.cfa import BLUE, GREEN, RED
from emdm.demosaicing.em.curve import FLOOR
from emdm.demosaicing.em.mosaic import Mosaic
from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, maximum, total, where
from emdm.simd.stencils import ACROSS, AXES, DOWN, EPSILON, Planes, around, boxes, second_difference, slope, toward


class Start(NamedTuple):
    v: Planes  # red, green and blue, in working values
    roughness: Planes  # along rows and along columns, in 3×3 windows, from the mosaic alone
    wide_roughness: Planes  # the same in 5×5 windows


def start(mosaic: Mosaic, family: str) -> Start:
    return bayer_start(mosaic) if family == "bayer" else general_start(mosaic)


def bayer_start(mosaic: Mosaic) -> Start:
    """Directional interpolation of Hamilton and Adams's G − X, from the sides where it is calmest; then R and B."""
    differences = green_differences(mosaic)
    roughness = boxes(unevenness(differences))
    wide_roughness = boxes(roughness)
    green, *known = directed_green(mosaic, differences, wide_roughness)
    red, blue = (bilinear_fill(green, difference) for difference in known)
    return Start([red, green, blue], roughness, wide_roughness)


@kernel
def green_differences(mosaic: Mosaic) -> Planes:
    """G − X at every site, once per axis, where X is the other colour on that line."""
    sign = where(mosaic.measures(GREEN), 1, -1)
    return [sign * (second_difference(mosaic.y, d, 2) / 4 - second_difference(mosaic.y, d) / 2) for d in AXES]


@kernel
def unevenness(differences: Planes) -> Planes:
    return [abs(slope(difference, d)) for difference, d in zip(differences, AXES, strict=True)]


@kernel
def directed_green(mosaic: Mosaic, differences: Planes, roughness: Planes) -> Planes:
    """Green everywhere, then G − R and G − B where they are known and 0 elsewhere."""
    weights, means = [], []
    for difference, rough, d in zip(differences, roughness, AXES, strict=True):
        for side in 1, -1:
            weights.append(1 / (toward(rough, d, 2 * side) + EPSILON) ** 2)
            means.append(total(tap * toward(difference, d, n * side) for n, tap in enumerate((0.5, 0.35, 0.15))))
    difference = total(w * mean for w, mean in zip(weights, means, strict=True)) / total(weights)
    green = mosaic.y + where(mosaic.measures(GREEN), 0, difference)
    return [green, *(where(mosaic.measures(channel), difference, 0) for channel in (RED, BLUE))]


@kernel
def bilinear_fill(green: Plane, difference: Plane) -> Plane:
    for d in AXES:
        difference += around(difference, d) / 2
    return maximum(green - difference, FLOOR)


def general_start(mosaic: Mosaic) -> Start:
    """Normalised convolution of green, then of the differences from green. It suits any layout."""
    roughness = boxes(same_color_steps(mosaic))
    green = fill(mosaic, GREEN, mosaic.y, None)
    red, blue = (fill(mosaic, channel, green, green) for channel in (RED, BLUE))
    return Start([red, green, blue], roughness, boxes(roughness))


@kernel
def same_color_steps(mosaic: Mosaic) -> Planes:
    """Along each axis, the mean step to the nearby sites of the same colour. Near ones count for more."""
    steps = []
    for d in AXES:
        others = [(n, Mosaic(*(toward(plane, d, n) for plane in mosaic))) for n in (-4, -3, -2, -1, 1, 2, 3, 4)]
        weights = [where(other.channel.equals(mosaic.channel), 1 / n**2, 0) for n, other in others]
        sizes = [abs(other.y - mosaic.y) for _, other in others]
        steps.append(total(w * size for w, size in zip(weights, sizes, strict=True)) / (total(weights) + 0.1))
    return steps


def fill(mosaic: Mosaic, channel: int, fallback: Plane, guide: Plane | None) -> Plane:
    """One channel everywhere, as a weighted mean of its samples' differences from the guide."""
    values, weights = (spread(spread(plane, ACROSS), DOWN) for plane in sparse(mosaic, channel, guide))
    return normalize(mosaic, channel, values, weights, fallback, guide)


@kernel
def sparse(mosaic: Mosaic, channel: int, guide: Plane | None) -> Planes:
    known = mosaic.measures(channel)
    return [where(known, mosaic.y if guide is None else mosaic.y - guide, 0), where(known, 1, 0)]


@kernel
def spread(x: Plane, d: tuple[int, int]) -> Plane:
    """Steep taps, so that the nearest samples decide; long ones, since a mirrored edge can leave a gap of 4 sites."""
    return x + total(tap * around(x, d, n) for n, tap in enumerate((0.5, 0.1, 0.005, 0.0002), 1))


@kernel
def normalize(
    mosaic: Mosaic, channel: int, values: Plane, weights: Plane, fallback: Plane, guide: Plane | None
) -> Plane:
    mean = values / maximum(weights, 1e-20)
    estimate = where(weights > 0, mean if guide is None else guide + mean, fallback)
    return maximum(where(mosaic.measures(channel), mosaic.y, estimate), FLOOR)
