"""What the rim of each blown area says of its inside: its colour, and how steeply the light was rising.

Both are smooth, so they are kept for a coarse grid of cells, once for the whole picture.
"""

import numpy as np
from numpy.typing import NDArray

from emdm.em.planes import Planes
from emdm.optics.highlights.sites import NearClipping, Sites, Surroundings, saturated, surroundings
from emdm.sensor.clipping import Clipping
from emdm.simd.jit import jit
from emdm.simd.kernel import kernel, parameters
from emdm.simd.plane import clip, maximum, minimum, sqrt, total, where
from emdm.step import Floats, Shot, Tile, Window
from emdm.step.field import Field

PAIRS = (0, 1), (2, 1), (0, 2)  # the colour is the differences between the square roots of these channels

_CELLS, _SMALLEST_CELL = 384, 8  # along the longer side, at most; pixels
_BRIGHT = 0.8  # of saturation: where the rim begins
_EDGE = 20  # times contrast², how much less a site counts: at an edge two things mix, and the lens adds fringes
_JUMP = 0.2  # times contrast², the weight of a vote for white, where clipping begins at an edge and so has no rim
_TRUST = 0.1  # the weight, per pixel, at which a cell's own colour counts as much as its surroundings'
_SLOPE = 1.3, 1.5  # the rise per cell, from the fall outside and its square: a sharp edge may hide any amount of light
_ONSET = -0.9, 2.0  # the cells of that rise at the rim itself, from 1 and the fall. A gentle one makes up for smoothing
_MOST_RISE = 2.0  # stops


def read_rims(shot: Shot, clipping: Clipping) -> tuple[Field, float] | None:
    """The three differences and the rise in stops, and the share of samples that is saturated.

    None if there is no rim: all samples are saturated, or none.
    """
    shape, chain = shot.metadata.shape, shot.chain
    cell = max(-(-max(shape) // _CELLS), _SMALLEST_CELL)
    clips = parameters(shot.clip.astype(np.float32))
    evidence = NearClipping(clipping, lambda sites: _evidence(sites, surroundings(sites), clips))
    sums = np.zeros((10, *((length - 1) // cell + 2 for length in shape)), np.float32)
    for patch in clipping.patches(clipping.sensor.frame, cell):
        needed = patch.grown(evidence.reach) & chain.frame
        _add_to_cells(evidence.over(Tile(needed, chain.read(needed)), patch), patch, cell, sums)
    colors, weights, (intact, shortfall, clipped, blind) = np.split(sums, [3, 6])
    if not clipped.any() or not intact.any():
        return None
    nodes = [*_spread(colors / cell**2, weights / cell**2), _rise(intact, shortfall, blind > 0)]
    return Field(shape, lambda *_: nodes, cell), float(clipped.sum(dtype=float)) / np.prod(shape)


@kernel
def _evidence(sites: Sites, around: Surroundings, clips: Planes) -> Planes:
    """A pair of channels tells the colour where both are intact and one is about to saturate."""
    root = [sqrt(maximum(x, 0)) for x in sites.color]
    gain = sites.limit[0] / sites.own(clips)[0]
    nearness = [
        clip((x / (gain * top) - _BRIGHT) / (1 - _BRIGHT), 0, 1) for x, top in zip(sites.color, clips, strict=True)
    ]
    colors, weights, edge = [], [], around.contrast**2
    for a, b in PAIRS:
        weight = maximum(nearness[a], nearness[b]) ** 2 / (1 + _EDGE * edge)
        lost = sites.lost[a] + sites.lost[b] > 0
        colors.append(where(lost, 0, weight * (root[a] - root[b])))
        weights.append(where(lost, _JUMP * edge, weight))

    samples = list(zip(sites.light, sites.limit, strict=True))
    clipped = total(saturated(light, limit) for light, limit in samples) / len(samples)
    shortfall = total(clip(1 - light / limit, 0, 1) for light, limit in samples) / len(samples)
    return [*colors, *weights, 1 - clipped, shortfall, clipped, minimum(*sites.lost)]


def _add_to_cells(planes: Floats, patch: Window, cell: int, sums: Floats) -> None:
    """Each cell lies round one node of the field."""
    rows, columns = ((np.arange(part.start, part.stop) + cell // 2) // cell for part in patch)
    lefts = np.flatnonzero(np.diff(columns, prepend=-1))
    for row in range(rows[0], rows[-1] + 1):
        top, bottom = np.searchsorted(rows, [row, row + 1])
        sums[:, row, columns[0] : columns[-1] + 1] += np.add.reduceat(planes[:, top:bottom].sum(axis=1), lefts, axis=1)


def _spread(totals: NDArray, weights: NDArray) -> Floats:
    """Pull and push: weighted means where there is weight, and ever wider ones elsewhere. With none at all, zero."""
    if weights[0].size == 1:
        return totals / (weights + np.float32(_TRUST))
    totals, weights = _smooth(totals), _smooth(weights)
    wider = _spread(_halved(totals), _halved(weights))
    wider = _smooth(wider.repeat(2, axis=1).repeat(2, axis=2))[:, : weights.shape[1], : weights.shape[2]]
    return (totals + _TRUST * wider) / (weights + _TRUST)


def _halved(planes: Floats) -> Floats:
    """The sums of 2×2 cells."""
    planes = np.pad(planes, [(0, 0), *((0, length % 2) for length in planes.shape[1:])])
    planes = planes[:, ::2] + planes[:, 1::2]
    return planes[:, :, ::2] + planes[:, :, 1::2]


def _neighbors(planes: NDArray, axis: int) -> tuple[NDArray, NDArray]:
    places = np.arange(planes.shape[axis])
    return planes.take(places - 1, axis, mode="clip"), planes.take(places + 1, axis, mode="clip")


def _smooth(planes: Floats) -> Floats:
    for axis in -2, -1:
        planes = 0.5 * planes + 0.25 * np.add(*_neighbors(planes, axis))
    return planes


def _widened(plane: NDArray) -> NDArray:
    """The greatest of 3×3."""
    for axis in 0, 1:
        plane = np.maximum(plane, np.maximum(*_neighbors(plane, axis)))
    return plane


def _rise(intact: Floats, shortfall: Floats, blind: NDArray[np.bool_]) -> Floats:
    """Where every channel is lost, the light goes on rising as steeply as it fell outside, and then levels off."""
    fall = _widened(-np.log2(1 - np.minimum(shortfall / (intact + 0.1), 0.99)))
    on_rim = blind & ((intact > 0) | _widened(~blind & (intact > 0)))
    slopes = np.where(on_rim, _SLOPE[0] * fall + _SLOPE[1] * fall**2, 1e3).astype(np.float32)
    onsets = slopes * np.where(on_rim, np.minimum(_ONSET[0] + _ONSET[1] * fall, 1), 1).astype(np.float32)
    rise = _MOST_RISE * np.tanh(_lowest_cones(onsets, slopes, blind) / _MOST_RISE)
    inside = blind.astype(np.float32)
    return _smooth(_smooth(rise * inside)) / (_smooth(_smooth(inside)) + 1e-6)


@jit
def _lowest_cones(onsets: Floats, slopes: Floats, inside: NDArray[np.bool_]) -> Floats:
    """For each cell inside, the least onset + slope × distance of any cell that it is connected with.

    So a twig in a sky that rises gently gets no halo. In four sweeps, each cell tries its neighbours' apexes.
    """
    rows, columns = slopes.shape
    heights, apexes = np.empty((rows, columns), np.float32), np.empty((rows, columns), np.int64)
    for row in range(rows):
        for column in range(columns):
            heights[row, column], apexes[row, column] = onsets[row, column], row * columns + column
    for down, right in (1, 1), (-1, -1), (1, -1), (-1, 1):
        for row in range(0 if down > 0 else rows - 1, rows if down > 0 else -1, down):
            for column in range(0 if right > 0 else columns - 1, columns if right > 0 else -1, right):
                for y, x in (row - down, column), (row, column - right), (row - down, column - right):
                    if inside[row, column] and 0 <= y < rows and 0 <= x < columns:
                        v, u = divmod(apexes[y, x], columns)
                        height = onsets[v, u] + slopes[v, u] * ((row - v) ** 2 + (column - u) ** 2) ** 0.5
                        if height < heights[row, column]:
                            heights[row, column], apexes[row, column] = height, apexes[y, x]
    return heights
