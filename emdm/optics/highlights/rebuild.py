"""Highlight reconstruction. A clipped sample is censored: it says that the light was at least that much.

Brightness comes from the channels that are left, and colour from the rim of the blown area. Where none is left, the
light goes on rising as it did at the rim, and fades to white. Samples that did not saturate are kept as they are,
except for the last channel's within three sites of such an area, which would leave its edge stepped and dotted.
"""

from typing import NamedTuple

import numpy as np

from emdm.graph import Image, Measured
from emdm.graph.field import Field
from emdm.optics.highlights.rim import PAIRS, read_rims
from emdm.optics.highlights.sites import Repair, Sites, Surroundings, saturated, smooth, surroundings
from emdm.sensor.clipping import Clipping
from emdm.sensor.levels import Levels
from emdm.simd.kernel import kernel, parameters
from emdm.simd.plane import Plane, clip, exp2, maximum, minimum, sqrt, total
from emdm.simd.stencils import Planes, lerp

_OTHERS = (1, 2), (0, 2), (0, 1)
_BIAS, _STANDARD_ERROR = 0.015, 0.135  # a guess is too low, and uncertain, by so much of the contrast round its site
_WHITENING = 2.5  # halvings of the colour for each stop of rise

# The rise is feathered in from the edge.
_ANTIALIASING = 0.48  # the weight in its mask of how near the last channel is to saturation
_ONSETS = 0.075, 0.21  # where in the blurred mask it begins, if the samples beside the edge are dense or sparse
_WIDENING = 0.73  # the weight of the wider blur, if they are sparse


def measure(samples: Image, levels: Levels) -> Measured[Field | None]:
    """What the rims of the blown areas say of their insides."""
    if not Clipping(levels).occurs or not (found := read_rims(samples, levels)):
        return Measured(None, ("highlights: nothing to rebuild, as either no sample is clipped or all are",))
    return Measured(found[0], (f"highlights: rebuilt {100 * found[1]:.2g}% of the samples",))


def rebuild(samples: Image, levels: Levels, rims: Measured[Field | None], headroom: int = 0) -> Image:
    """With `headroom`, no more than so many stops above white: in all channels alike, so what is cut off is white."""
    if rims.value is None:
        return samples.noted(*rims.notes)
    most = 2.0**headroom * levels.balance.min() if headroom else np.finfo(np.float32).max
    (ceiling,) = parameters(np.array([most], np.float32))
    clips = parameters(levels.clip.astype(np.float32))

    def formula(sites: Sites, *rim: Plane) -> Planes:
        around = surroundings(sites)
        return _rebuild(sites, around, _feathered(sites, around, clips), rim[:3], rim[3], ceiling)

    repair = Repair(Clipping(levels), formula, rims.value)
    return repair(samples).noted(*(note + f", with {headroom} stops of room" * bool(headroom) for note in rims.notes))


class Feather(NamedTuple):
    share: Plane  # of the rise: 0 outside an area that has lost every channel, and 1 well inside
    sparse: Plane  # 1 where only one channel is left outside


_blurred = kernel(smooth)


def _feathered(sites: Sites, around: Surroundings, clips: Planes) -> Feather:
    """One channel places the edge only to two sites or so. Then a wider blur makes up the contour between them."""
    narrow = _blurred(_mask(sites, clips))
    wide = _blurred(_blurred(_blurred(narrow)))
    return _feather(sites, _blurred(around.clipped), _blurred(around.blind), narrow, wide)


@kernel
def _mask(sites: Sites, clips: Planes) -> Plane:
    return lerp(minimum(*sites.lost), clip(minimum(*sites.nearness(clips)), 0, 1), _ANTIALIASING)


@kernel
def _feather(sites: Sites, clipped_near: Plane, blind_near: Plane, narrow: Plane, wide: Plane) -> Feather:
    sparse = clip(1.15 * (clipped_near - blind_near) / (1.02 - blind_near), 0, 1)
    onset = _ONSETS[0] + (_ONSETS[1] - _ONSETS[0]) * sparse
    inside = clip((lerp(narrow, wide, _WIDENING * sparse) - onset) / (1 - onset), 0, 1)
    allowed = lerp(minimum(*sites.lost), minimum(5 * blind_near, 1), 0.2 + 0.8 * sparse)
    return Feather(inside**2 * allowed, sparse)


@kernel
def _rebuild(
    sites: Sites, around: Surroundings, feather: Feather, differences: Planes, rise: Plane, ceiling: Plane
) -> Planes:
    blind, rise = minimum(*sites.lost), maximum(rise, 0)
    bounds = sites.roots
    offsets = {pair: d for (a, b), d in zip(PAIRS, differences, strict=True) for pair, d in (((a, b), d), ((b, a), -d))}

    def guesses(c: int, roots: Planes) -> Planes:
        """Channel c as each of the other two tells it."""
        return [roots[k] + offsets[c, k] for k in _OTHERS[c]]

    def censored(c: int, guess: Plane) -> Plane:
        """Nearly the mean of a normal distribution round the guess, of which all below the bound is cut off."""
        excess = guess + _BIAS * around.contrast - bounds[c]
        return bounds[c] + sites.lost[c] * (excess + sqrt(excess**2 + (_STANDARD_ERROR * around.contrast) ** 2)) / 2

    # First from the intact channels, or if there are none from the highest bound. Then from those estimates too.
    roots = []
    for c in range(3):
        first, second = (1.01 - sites.lost[k] for k in _OTHERS[c])
        one, other = guesses(c, bounds)
        guess = lerp(one, other, second / (first + second))
        roots.append(censored(c, lerp(guess, maximum(bounds[c], one, other), blind)))
    roots = [censored(c, total(guesses(c, roots)) / 2) for c in range(3)]

    white, gain = (1 - exp2(-_WHITENING * rise)) * feather.share, exp2(rise * feather.share)
    color = [((lerp(root, maximum(*roots), white) ** 2) ** 2) ** 2 * gain for root in roots]
    follows = feather.sparse * minimum(100 * feather.share, 1)
    return [
        light + maximum(saturated(light, limit), follows) * maximum(minimum(estimate, ceiling) - light, 0)
        for light, limit, estimate in zip(sites.light, sites.limit, sites.own(color), strict=True)
    ]
