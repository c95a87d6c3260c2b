"""Register a frame to the reference, by Lucas and Kanade's steps from coarse to fine.

First comes an affine map. A local flow then takes up parallax, rolling shutter and the lens's distortion. It is smooth:
what moves by itself is left to the E-step.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from emdm.graph import Floats
from emdm.merging.filters import smoothed
from emdm.merging.flow import Flow, between_nodes, node_places
from emdm.merging.frame import Frame
from emdm.merging.projection import SPACING
from emdm.merging.thumbnail import Match, Overview, median_ratio, rooted
from emdm.simd.jit import inlined, jit

_ENOUGH = 300_000  # pixels of a level, beyond which rows are skipped
# By depth in the pyramid, as deviations: the local flow's window in nodes, and the prior of its step in pixels.
_LOCAL = {3: (3, 0.22), 2: (1.8, 0.16), 1: (1.1, 0.11), 0: (0.8, 0.08)}
_FLAT = 0.5  # of the misfit's variance: the squared slope that noise makes
_NEAR = 0.3  # squared pixels of a level: a displacement that is never taken for motion
_SNAP = 0.05  # pixels


@dataclass(frozen=True)
class Registration:
    flow: Flow
    exposure: float  # over the reference's
    sharpness: float = 1.0  # below 1, the frame's edges are softer than the reference's


def register(
    frame: Frame, reference: Frame, rough: Match, pyramid_under: Callable[[float], list[Floats]]
) -> Registration:
    """`pyramid_under` gives the reference's, had it saturated at some limit."""
    limit, shape = frame.limit / rough.exposure, reference.mosaic.bounds.shape
    limit = limit if limit < 0.9 * reference.limit else reference.limit
    ours = rooted(frame.thumbnail(limit * rough.exposure), rough.exposure)
    ours, theirs = [smoothed(level, (1, 4, 1)) for level in ours], pyramid_under(limit)  # `_cubic` smooths as much
    deepest = len(ours) - 1
    spokes = node_places(shape) - np.reshape(shape, (2, 1, 1)) / 2
    basis = np.stack([np.ones(spokes.shape[1:]), *spokes / max(shape)])
    cos, sin = np.cos(rough.turn), np.sin(rough.turn)
    moves = np.tensordot([[cos - 1, -sin], [sin, cos - 1]], spokes, 1) + rough.shift[:, None, None]

    def misfit(depth: int, local: bool = False) -> _Misfit:
        return _Misfit(ours[depth], theirs[depth], moves, 2 << depth, local)

    for depth in range(deepest, -1, -1):
        for _ in range(6 if depth == deepest else 3 if depth >= deepest - 2 else depth > 1):
            moves = moves + _affine_step(misfit(depth), basis)
    for depth, (pool, deviation) in _LOCAL.items():
        before = moves
        for _ in range(2 if depth > 1 or deepest < 3 else 1):
            last = misfit(min(depth, deepest), local=True)
            moves = moves + _local_step(last, pool, deviation, moves - before)
    known = np.array([last.tensor[0, 0], last.tensor[1, 1]]) + 1e-9
    whole = np.rint(np.average(moves, (1, 2), known, keepdims=True))  # on a tripod, and under pixel shift
    if np.average(np.abs(moves - whole), weights=known) < _SNAP:
        moves = np.broadcast_to(whole, moves.shape)
    exposure = _exposure(frame.overview, reference.overview, moves) or rough.exposure
    return Registration(Flow.of(moves), exposure, last.sharpness)


def _exposure(frame: Overview, reference: Overview, moves: NDArray) -> float | None:
    """From the places that both frames record well."""
    places = np.indices(frame.light.shape, float)
    places += between_nodes(moves, (places + 0.5) * frame.scale - 0.5) / frame.scale
    a, b = (
        frame.light,
        ndimage.map_coordinates(np.where(reference.blown, np.nan, reference.light), places, order=1, cval=np.nan),
    )
    fair = ndimage.minimum_filter(~frame.blown & np.isfinite(b), 5)
    a, b = (ndimage.uniform_filter(np.where(fair, light, 0), 5) for light in (a, b))
    fair &= (a > 0) & (b > 0)
    return median_ratio(a[fair], b[fair]) if fair.sum() > 16 else None


class _Misfit:
    """Lucas and Kanade's normal equations round each node, in pixels of the mosaic, weighted by Cauchy's loss."""

    def __init__(self, frame: Floats, reference: Floats, moves: NDArray, scale: int, local: bool) -> None:
        sums = np.zeros((*moves.shape[1:], 12), np.float32)
        skip = min(max(frame.size // _ENOUGH, 1), SPACING // (4 * scale) or 1)
        _moments(frame, reference, moves.astype(np.float32), scale, skip, sums)
        count, y, x, e, yy, yx, xx, ye, xe, ee, y_bends, x_bends = np.moveaxis(sums, 2, 0).astype(float)
        if scale <= SPACING // 8:  # each node has an offset of its own, for flicker and vignetting
            my, mx, me = np.array([y, x, e]) / np.maximum(count, 1)
            yy, yx, xx, ye, xe, ee = yy - y * my, yx - y * mx, xx - x * mx, ye - y * me, xe - x * me, ee - e * me
        squares, slopes = ee / np.maximum(count, 1), (yy + xx) / np.maximum(count, 1) + 1e-12
        seen = count >= min(count.max(), 1)
        # A misfit is explained by noise, and by as much displacement as is usual.
        noise, steep = np.quantile(squares[seen], 0.3) + 1e-9, seen & (slopes >= np.median(slopes[seen]))
        usual = np.median(squares[steep] / slopes[steep])
        weight = 1 / (noise + squares)
        if local:
            weight *= np.clip(1 - _FLAT * noise / (slopes * scale**2), 0, 1)
        weight /= 1 + (squares / (3 * (noise + (usual + local * _NEAR * scale**2) * slopes))) ** 2
        # Blur adds the frame's own second difference to the misfit. Noise, in either frame, cannot pass for that.
        edges = [
            (bends, energy, energy >= np.quantile(energy[seen], 0.8))
            for bends, energy in ((y_bends, yy), (x_bends, xx))
        ]
        self.sharpness = float(1 - max(np.median(bends[top] / (energy[top] + 1e-12)) for bends, energy, top in edges))
        self.tensor = np.array([[yy, yx], [yx, xx]]) * weight
        self.pull = np.array([ye, xe]) * weight


def _affine_step(misfit: _Misfit, basis: NDArray) -> NDArray:
    terms = basis.reshape(3, -1)
    blocks = [[terms * plane.ravel() @ terms.T for plane in row] for row in misfit.tensor]
    normal, pull = np.block(blocks), misfit.pull.reshape(2, -1) @ terms.T
    return np.tensordot(np.linalg.solve(normal + 0.1 * np.eye(6), pull.ravel()).reshape(2, 3), basis, 1)


def _local_step(misfit: _Misfit, pool: float, deviation: float, strayed: NDArray) -> NDArray:
    """Under a normal prior with that deviation, from whose middle the flow has `strayed` already."""
    ((yy, yx), (_, xx)), (y, x) = (
        ndimage.gaussian_filter(planes, pool, truncate=2.5, axes=(-2, -1)) * (4 * np.pi * pool**2)
        for planes in (misfit.tensor, misfit.pull)
    )
    (y, x), yy, xx = (y, x) - strayed / deviation**2, yy + deviation**-2, xx + deviation**-2
    return np.clip(np.array([xx * y - yx * x, yy * x - yx * y]) / (yy * xx - yx**2), -20 * deviation, 20 * deviation)


@jit
def _moments(frame: Floats, reference: Floats, moves: Floats, scale: int, skip: int, sums: Floats) -> None:
    """Of the frame's slopes and its misfit, summed at the nearest node. Each node's pixels move as they should."""
    height, width = frame.shape
    shrink, middle, half = np.float32(1 / scale), np.float32((scale - 1) / 2), np.float32(0.5)
    line = np.empty((2, moves.shape[2]), np.float32)
    for row in range(1, height - 1, skip):
        down = (np.float32(row * scale) + middle) / np.float32(SPACING)
        above = int(down)
        for axis in range(2):
            for node in range(line.shape[1]):
                upper, lower = moves[axis, above, node], moves[axis, above + 1, node]
                line[axis, node] = (upper + (lower - upper) * np.float32(down - above)) * shrink
        for column in range(1, width - 1):
            across = (np.float32(column * scale) + middle) / np.float32(SPACING)
            before = int(across)
            share = np.float32(across - before)
            y = np.float32(row) + line[0, before] + (line[0, before + 1] - line[0, before]) * share
            x = np.float32(column) + line[1, before] + (line[1, before + 1] - line[1, before]) * share
            if 1 <= y < height - 2 and 1 <= x < width - 2:
                behind, here, after = frame[row, column - 1], frame[row, column], frame[row, column + 1]
                over, below = frame[row - 1, column], frame[row + 1, column]
                e, dy, dx = (
                    here - _cubic(reference, y, x),
                    (below - over) * half * shrink,
                    (after - behind) * half * shrink,
                )
                total = sums[int(down + half), int(across + half)]
                for n, term in enumerate((np.float32(1), dy, dx, e, dy * dy, dy * dx, dx * dx, dy * e, dx * e, e * e)):
                    total[n] += term
                total[10] += e * (below + over - here - here) * shrink * shrink
                total[11] += e * (after + behind - here - here) * shrink * shrink


@inlined
def _cubic(light: Floats, y: np.float32, x: np.float32) -> np.float32:
    top, left = int(y), int(x)
    a, b, c, d = _b_spline(np.float32(x - left))
    total = np.float32(0)
    for n, weight in enumerate(_b_spline(np.float32(y - top))):
        row, at = np.uint64(top - 1 + n), np.uint64(left - 1)
        one, two, three = at + np.uint64(1), at + np.uint64(2), at + np.uint64(3)
        total += weight * (a * light[row, at] + b * light[row, one] + c * light[row, two] + d * light[row, three])
    return total


@inlined
def _b_spline(t: np.float32) -> tuple[np.float32, ...]:
    """It smooths, and alike at every phase. An interpolator would pull the flow toward whole pixels."""
    s, sixth = np.float32(1) - t, np.float32(1 / 6)
    first, last = sixth * s * s * s, sixth * t * t * t
    return (
        first,
        np.float32(2 / 3) - t * t + np.float32(3) * last,
        np.float32(2 / 3) - s * s + np.float32(3) * first,
        last,
    )
