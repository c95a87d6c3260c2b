"""The mosaic that a perfect lens would have drawn: green's samples as they are, and red and blue at their own sites.

Close to a pixel, a colour is about gain·green plus something smooth. So only the smooth part is interpolated, and the
detail between the samples comes from green. All this is in linear light, which keeps the mean of noise where it was.
"""

from collections.abc import Sequence

from emdm.em.planes import GREEN, RED, Mosaic, Planes
from emdm.optics.aberration.green import green_everywhere
from emdm.optics.aberration.samples import Samples, detail, gathered, misses, nearby
from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, where


def realigned(mosaic: Mosaic, colors: Sequence[Samples]) -> Plane:
    masses = [gathered(samples.known) for samples in colors]
    green = green_everywhere(mosaic, colors, masses)
    return _sampled(mosaic, [_color(samples, mass, green) for samples, mass in zip(colors, masses, strict=True)])


def _color(samples: Samples, mass: Plane, green: Plane) -> Plane:
    difference = misses(samples, green)
    details = [detail(x, samples.known, mass)[0] for x in (samples.y, difference)]
    moments = [nearby(x) for x in _moments(*details)]
    color = _following(green, moments, gathered(samples.y), gathered(difference), mass)
    miss = misses(samples, color)
    return _through_samples(color, miss, gathered(miss), samples.known, mass)


@kernel
def _moments(own: Plane, difference: Plane) -> Planes:
    """For a regression of the colour's detail on green's, which leans toward a gain of 1 where they disagree."""
    green, lean = own - difference, 0.015 * difference**2 + 1e-16
    return [own * green + lean, green**2 + lean]


@kernel
def _following(green: Plane, moments: Planes, own: Plane, difference: Plane, mass: Plane) -> Plane:
    """The mean of the samples nearby, plus the gain times what green has over its mean at their places."""
    per_mass = 1 / (mass + 1e-9)
    return own * per_mass + moments[0] / moments[1] * (green - (own - difference) * per_mass)


@kernel
def _through_samples(color: Plane, miss: Plane, misses_nearby: Plane, known: Plane, mass: Plane) -> Plane:
    """Add what the samples still exceed it by. So one that has not moved comes back as it was."""
    return color + where(known > 0, miss, misses_nearby / (mass + 1e-9))


@kernel
def _sampled(mosaic: Mosaic, colors: Planes) -> Plane:
    return where(mosaic.measures(GREEN), mosaic.y, where(mosaic.measures(RED), *colors))
