"""Highlight reconstruction. A clipped sample is censored: it says that the light was at least that much.

Brightness comes from the channels that are left, and colour from the rim of the blown area. Where none is left, the
light goes on rising as it did at the rim, and fades to white. Samples that did not saturate are kept as they are.
"""

import numpy as np

from emdm.graph import Image, Measured
from emdm.graph.field import Field
from emdm.optics.highlights.rim import PAIRS, read_rims
from emdm.optics.highlights.sites import Repair, Sites, Surroundings, saturated, surroundings
from emdm.sensor.clipping import Clipping
from emdm.sensor.levels import Levels
from emdm.simd.kernel import kernel, parameters
from emdm.simd.plane import Plane, exp2, maximum, minimum, sqrt, total, where
from emdm.simd.stencils import Planes, lerp

_OTHERS = (1, 2), (0, 2), (0, 1)
_BIAS, _STANDARD_ERROR = 0.075, 0.28  # a guess is too low, and uncertain, by so much of the contrast round its site
_AT_EDGE = 0.3  # the share of the rise that the outermost blown sites get
_WHITENING = 7.0  # halvings of the colour for each stop of rise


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
    repair = Repair(
        Clipping(levels), lambda sites, *rim: _rebuild(sites, surroundings(sites), rim[:3], rim[3], ceiling), rims.value
    )
    return repair(samples).noted(*(note + f", with {headroom} stops of room" * bool(headroom) for note in rims.notes))


@kernel
def _rebuild(sites: Sites, around: Surroundings, differences: Planes, rise: Plane, ceiling: Plane) -> Planes:
    blind = minimum(*sites.lost)
    depth = ((around.depth**2) ** 2) ** 2
    rise = maximum(rise, 0) * blind * (_AT_EDGE + (1 - _AT_EDGE) * depth)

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

    white = 1 - exp2(-_WHITENING * rise)
    color = [(lerp(root, maximum(*roots), white) ** 2) ** 2 * exp2(rise) for root in roots]
    return [
        where(saturated(light, limit) > 0, maximum(light, minimum(estimate, ceiling)), light)
        for light, limit, estimate in zip(sites.light, sites.limit, sites.own(color), strict=True)
    ]
