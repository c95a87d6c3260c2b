"""The mosaic that a perfect lens would have drawn: green's samples as they are, and red and blue at their own sites.

Close to a pixel, a colour is about gain·green plus something smooth. So only the smooth part is interpolated, and the
detail between the samples comes from green. All this is in linear light, which keeps the mean of noise where it was.
"""

from collections.abc import Sequence

from emdm.cfa import GREEN, RED
from emdm.demosaicing.em.mosaic import Mosaic
from emdm.optics.aberration.green import green_everywhere
from emdm.optics.aberration.samples import Gathered, Samples, detail, gathered, mass_of, misses
from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, maximum, minimum, where
from emdm.simd.stencils import ACROSS, DOWN, Offset, Planes, toward

_REGRESSION = 0.923, 0.405  # its window: see `gathered`


def realigned(mosaic: Mosaic, colors: Sequence[Samples]) -> Plane:
    masses = [mass_of(gathered(samples.known)) for samples in colors]
    green = green_everywhere(mosaic, colors, masses)
    return _sampled(mosaic, [_color(green, *each) for each in zip(colors, masses, misses(colors, green), strict=True)])


def _color(green: Plane, samples: Samples, mass: Plane, difference: Plane) -> Plane:
    sums = gathered(samples.y), gathered(difference)
    moments = [gathered(x, _REGRESSION) for x in _moments((samples.y, difference), sums, samples.known, mass)]
    color, scaled = _following(green, moments, *sums, mass)
    (miss,) = misses([samples], color)
    color = _through_samples(color, miss, gathered(miss), samples.known, mass)
    return _without_ringing(color, scaled, _darkest_across(samples))


@kernel
def _moments(values: Planes, sums: Sequence[Gathered], known: Plane, mass: Plane) -> Planes:
    """For a regression of the colour's detail on green's, which leans toward a gain of 1 where they disagree."""
    own, difference = (detail(*pair, known, mass) for pair in zip(values, sums, strict=True))
    green, ridge = own - difference, 0.045 * difference**2 + 1e-16
    return [own * green + ridge, green**2 + ridge]


@kernel
def _following(green: Plane, moments: Sequence[Gathered], own: Gathered, difference: Gathered, mass: Plane) -> Planes:
    """The mean of the samples nearby, plus the gain times what green has over its mean at their places.

    Also a cruder estimate: green, scaled by the ratio of those means.
    """
    mean, green_mean = (x * (1 / (mass + 1e-9)) for x in (own.sum, own.sum - difference.sum))
    return [mean + moments[0].sum / moments[1].sum * (green - green_mean), green * mean / maximum(green_mean, 1e-6)]


@kernel
def _through_samples(color: Plane, miss: Plane, misses_nearby: Gathered, known: Plane, mass: Plane) -> Plane:
    """Add what the samples still exceed it by. So one that has not moved comes back as it was."""
    return color + where(known > 0, miss, misses_nearby.sum / (mass + 1e-9))


@kernel
def _darkest_across(samples: Samples) -> Plane:
    return _least(where(samples.known > 0, samples.y, 1e9), ACROSS)


@kernel
def _without_ringing(color: Plane, scaled: Plane, darkest_across: Plane) -> Plane:
    """Beside a lamp, a small error in its light is a large one. So go little below both the samples and `scaled`."""
    least = minimum(_least(darkest_across, DOWN), scaled)
    return maximum(color, least - 0.1 * abs(least))


def _least(x: Plane, d: Offset) -> Plane:
    return minimum(*(toward(x, d, n) for n in range(-2, 3)))


@kernel
def _sampled(mosaic: Mosaic, colors: Planes) -> Plane:
    return where(mosaic.measures(GREEN), mosaic.y, where(mosaic.measures(RED), *colors))
