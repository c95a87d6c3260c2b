"""Blown areas are made neutral before they are demosaiced, at the level of their brightest channel.

White balance lifts red and blue above the level at which green saturates, so a blown white would be magenta. Cutting
all three off at that level would cure it, but would throw away real light. So samples are only ever raised.
"""

import numpy as np

from emdm.graph import Image
from emdm.optics.highlights.sites import Repair, Sites, smooth
from emdm.sensor.clipping import Clipping
from emdm.sensor.levels import Levels
from emdm.simd.kernel import kernel, parameters
from emdm.simd.plane import Plane, clip, maximum, minimum, sqrt, where
from emdm.simd.stencils import Planes, lerp

_FADE = 0.15  # a colour is white once its dimmest channel is so far above a saturated one
_NONE = 1e15  # above any light


def whiten(samples: Image, levels: Levels, own_units: bool = False) -> Image:
    """A picture that keeps its `own_units` has no white that a flat's gains could tint."""
    clipping = Clipping(levels)
    tinted = len(set(levels.clip)) > 1 or levels.green_ratio != 1 or (clipping.sensor.shaded and not own_units)
    scattered = levels.metadata.lossy and levels.saturation.min() < 1  # then the sensor may well have reached white
    if levels.metadata.layout == "monochrome" or not ((tinted or scattered) and clipping.occurs):
        return samples
    (least,) = parameters(np.array([levels.balance.min() * scattered], np.float32))
    return Repair(clipping, lambda sites: _whiten(sites, *_plausible(sites), least))(samples)


@kernel
def _plausible(sites: Sites) -> tuple[Planes, Plane]:
    """A colour whose lost channels are no lower than the others suggest, and how far it is to be taken for white."""
    color, lost = [maximum(x, 0) for x in sites.color], [share > 0.99 for share in sites.lost]
    dimmest = minimum(*(where(gone, _NONE, x) for gone, x in zip(lost, color, strict=True)))  # of the intact channels
    ceiling = minimum(*(where(gone, x, _NONE) for gone, x in zip(lost, color, strict=True)))
    white = clip((dimmest / maximum(ceiling, 1e-9) - 1) / _FADE, 0, 1) * where(ceiling > _NONE / 2, 0, 1)
    # In few natural colours is a channel far below the other two, so this leaves no edge where clipping begins.
    least = [maximum(color[c], sqrt(color[c - 1] * color[c - 2]), minimum(dimmest, maximum(*color))) for c in range(3)]
    return [where(lost[c], least[c], sites.color[c]) for c in range(3)], white


@kernel
def _whiten(sites: Sites, color: Planes, white: Plane, least: Plane) -> Planes:
    """Neighbours are whitened alike, since one channel that is raised alone makes a fringe. Dark ones are spared.

    What is wholly blown is at least `least`, whatever lossy coding has made of it.
    """
    share = smooth(white) * maximum(white, clip(minimum(*color), 0, 1) ** 2)
    level = maximum(*color, least * minimum(*sites.lost))
    return sites.own([lerp(x, level, share) for x in color])
