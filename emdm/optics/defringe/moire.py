"""False colour on fine patterns: luminance near the Nyquist frequency, which a colour filter aliases into chroma.

The mosaic cannot tell the two apart, but the neighbourhood can. Where green has far more energy near Nyquist than
edges, noise or the changes of colour would account for, there is a fine pattern of one colour. That colour is the
local mean, over which the aliases cancel, and each pixel's own sample gives its brightness.
"""

from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, clip, maximum, sqrt, total, where
from emdm.simd.stencils import ACROSS, AXES, DOWN, Planes, binomial, box, second_difference, slope

EDGES = 0.7  # of the squared gradient: more energy than a step, a line or a point has near Nyquist
COLORS = 0.03  # of the variance of chroma, of which aliases alone would have less
FAINTEST = 0.02  # a pattern's contrast
SURE = 0.4  # the share of the energy that must be left over for all of the change to be made
MOST_CHANGE = 7.0  # times the pattern's amplitude at the pixel, so that what lies beside it keeps its colour
TINY = 1e-18


def gate(green: Plane, gain: Plane, variance: Plane) -> Plane:
    """The energy near Nyquist that neither edges nor noise of that gain and variance explain."""
    return _mean(_surplus(*_bands(green), gain, variance))


def change(rgb: Planes, gate: Plane, channel: Plane) -> Planes:
    """`channel` is the one that each pixel sampled."""
    nearby = box(box(_bands(rgb[1])[0], 1), 3)
    return _one_color(rgb, gate, channel, nearby, box(nearby, 9), [_mean(x) for x in rgb], _mean(_chroma_energy(rgb)))


def _mean(x: Plane) -> Plane:
    """Of 27×27 pixels."""
    return box(box(box(x, 1), 3), 9)


@kernel
def _bands(green: Plane) -> tuple[Plane, Plane]:
    """The energy near Nyquist along either axis, and green without it."""
    energy = total(
        (second_difference(binomial(green, other), d) / 4) ** 2 for d, other in ((ACROSS, DOWN), (DOWN, ACROSS))
    )
    return energy, binomial(green, *AXES)


@kernel
def _surplus(energy: Plane, smooth: Plane, gain: Plane, variance: Plane) -> Plane:
    noise = gain * maximum(smooth, 0) + variance
    return energy - EDGES * total(slope(smooth, d) ** 2 for d in AXES) - (FAINTEST * smooth) ** 2 - noise


def chroma_energy(rgb: Planes) -> Plane:
    return (rgb[0] - rgb[1]) ** 2 + (rgb[2] - rgb[1]) ** 2


_chroma_energy = kernel(chroma_energy)


@kernel
def _one_color(
    rgb: Planes, gate: Plane, channel: Plane, nearby: Plane, energy: Plane, color: Planes, chroma: Plane
) -> Planes:
    def sampled(planes: Planes) -> Plane:
        return where(channel > 1, planes[2], where(channel > 0, planes[1], planes[0]))

    surplus = gate - COLORS * maximum(chroma - chroma_energy(color), 0)
    share = clip(surplus / (SURE * energy + TINY), 0, 1)
    brightness, most = sampled(rgb) / maximum(sampled(color), 1e-9), MOST_CHANGE * sqrt(nearby)
    return [share * clip(brightness * u - x, -most, most) for x, u in zip(rgb, color, strict=True)]
