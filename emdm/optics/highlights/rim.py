"""What the rim of each blown area says of its inside: its colour, and how steeply the light was rising.

Both are smooth, so they are kept for a coarse grid of cells, once for the whole picture.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Image, Tile
from emdm.graph.field import Field
from emdm.optics.highlights.cells import add_to_cells, lowest_cones, smoothed, spread, widened
from emdm.optics.highlights.sites import NearClipping, Sites, Surroundings, saturated, smooth, surroundings
from emdm.sensor.clipping import Clipping
from emdm.sensor.levels import Levels
from emdm.simd.kernel import kernel, parameters
from emdm.simd.plane import clip, maximum, minimum, total, where
from emdm.simd.stencils import Planes

PAIRS = (0, 1), (2, 1), (0, 2)  # the colour is the differences between the eighth roots of these channels

_CELLS, _SMALLEST_CELL = 384, 8  # along the longer side, at most; pixels

_BRIGHT = 0.8  # of saturation: where the rim begins
_EDGE = 20  # times contrast², how much less a site counts: at an edge two things mix, and the lens adds fringes
_JUMP = 0.2  # times contrast², the weight of a vote for white, where clipping begins at an edge and so has no rim
_STRONG = 2.5  # the ratio between channels that halves that weight: a strong colour's edge is no reason for white
_TRUST = 0.1  # the weight, per pixel, at which a cell's own colour counts as much as its surroundings'

_NOISE = 0.01  # of saturation: a shortfall that is smaller says nothing more
_FALLS, _SLOPES = (0.04, 0.12), (1.3, 2.6)  # the rise per cell, over the fall outside: a steep rim hides more light
_ONSET = -0.9, 1.9  # the cells of that rise at the rim itself, from 1 and the fall; a gentle rim starts from nothing
_MOST_RISE = 2.0  # stops


class Evidence(NamedTuple):
    """For the rise: planes, and then their sums over each cell."""

    clipped: Any  # the share of the site's samples that is saturated
    intact: Any
    shortfall: Any  # how far those lie below saturation, as a share of it
    blind: Any  # every channel is lost
    beside: Any  # intact samples beside blind sites
    closeness: Any  # 1 / their shortfall


def read_rims(samples: Image, levels: Levels) -> tuple[Field, float] | None:
    """The three differences and the rise in stops, and the share of samples that is saturated.

    None if there is no rim: all samples are saturated, or none.
    """
    shape, clipping, clips = samples.bounds.shape, Clipping(levels), parameters(levels.clip.astype(np.float32))
    cell = max(-(-max(shape) // _CELLS), _SMALLEST_CELL)
    formula = NearClipping(clipping, lambda sites: _evidence(sites, surroundings(sites), clips))
    sums = np.zeros((formula.outputs, *((length - 1) // cell + 2 for length in shape)), np.float32)
    for patch in clipping.patches(samples.bounds, cell):
        needed = patch.grown(formula.halo) & samples.bounds
        add_to_cells(formula.over(Tile(needed, samples.read(needed)), patch), patch, cell, sums)
    (colors, weights), found = np.split(sums[:6] / cell**2, 2), Evidence(*sums[6:])
    if not found.clipped.any() or not found.intact.any():
        return None
    nodes = [*spread(colors, weights, _TRUST), _rise(found, cell)]
    return Field(shape, lambda *_: nodes, cell), float(found.clipped.sum(dtype=float) / np.prod(shape))


@kernel
def _evidence(sites: Sites, around: Surroundings, clips: Planes) -> Planes:
    """A pair of channels tells the colour where both are intact and one is about to saturate."""
    root, nearness = sites.roots, [clip((x - _BRIGHT) / (1 - _BRIGHT), 0, 1) for x in sites.nearness(clips)]
    colors, weights, edge = [], [], around.contrast**2
    near = [maximum(smooth(x), 1e-9) for x in sites.color]
    for_white = _JUMP * edge / (1 + ((maximum(*near) / minimum(*near) / _STRONG) ** 2) ** 2)
    for a, b in PAIRS:
        weight = maximum(nearness[a], nearness[b]) ** 2 / (1 + _EDGE * edge)
        lost = sites.lost[a] + sites.lost[b] > 0
        colors.append(where(lost, 0, weight * (root[a] - root[b])))
        weights.append(where(lost, for_white, weight))

    samples = list(zip(sites.light, sites.limit, strict=True))
    clipped = total(saturated(light, limit) for light, limit in samples) / len(samples)
    shortfall = total(clip(1 - light / limit, 0, 1) for light, limit in samples) / len(samples)
    beside = (1 - clipped) * around.blind
    found = Evidence(clipped, 1 - clipped, shortfall, minimum(*sites.lost), beside, beside / (shortfall + _NOISE))
    return [*colors, *weights, *found]


def _rise(found: Evidence, cell: int) -> NDArray:
    """Where every channel is lost, the light goes on rising as steeply as it fell outside, and then levels off.

    The gentlest part of a rim decides, so a twig in a sky that rises slowly gets no halo.
    """
    # The fall per cell, in stops, by two measures. Dark things nearby inflate the first, and noise the second.
    far = widened(-np.log2(1 - np.minimum(found.shortfall / (found.intact + 0.1), 0.99), dtype=float))
    near = (smoothed(found.beside) + 0.02) / (smoothed(found.closeness) + 0.04)
    fall = np.minimum(far, near * cell / np.log(2))

    blind, intact = found.blind > 0, found.intact > 0
    on_rim = blind & (intact | widened(intact & ~blind))
    slopes = np.where(on_rim, np.interp(fall, _FALLS, _SLOPES) * fall, 1e3).astype(np.float32)
    onsets = slopes * np.where(on_rim, np.minimum(_ONSET[0] + _ONSET[1] * fall, 1), 1).astype(np.float32)
    rise, inside = _MOST_RISE * np.tanh(lowest_cones(onsets, slopes, blind) / _MOST_RISE), blind.astype(np.float32)
    return smoothed(smoothed(rise * inside)) / (smoothed(smoothed(inside)) + 1e-6)
