"""How wide the picture's sharpest edges are: a parametric fit of the edge spread function.

Nothing in a scene is sharper than a step, so the sharpest steps show the lens's blur and little else. Around each of
the steepest places, the green samples are fitted with a blurred step,

    y = middle + height·(Φ((across − place − bend·along²) / width) − ½),

where `across` and `along` are a sample's coordinates, turned by the edge's angle. Texture, stars and noise do not fit
one. Green samples alone take part, so neither the filter's layout nor aberration nor the demosaicer has a say.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from emdm.graph import Floats, Window

Mask = NDArray[np.bool_]

SIDE = 8  # of a patch; the samples in the circle inside it are fitted
CELL = 12  # each square of this size offers its steepest place
MOST_EDGES = 1200
FEWEST_EDGES = 5
MOST_MISFIT = 0.07  # of the edge's height

_DOWN, _ACROSS = (np.indices((SIDE, SIDE)).reshape(2, -1) - (SIDE - 1) / 2).astype(np.float32)
_CIRCLE = np.hypot(_DOWN, _ACROSS) < 3.6


class Strip(NamedTuple):
    window: Window
    samples: Floats
    green: Mask  # which sites are


class Edges(NamedTuple):
    widths: NDArray  # each one's σ
    rows: NDArray
    columns: NDArray


def find_edges(strips: Sequence[Strip], clip: float) -> Edges | None:
    """None if too few are unclipped."""
    found = [_steepest(*strip) for strip in strips if min(strip.window.shape) >= CELL + SIDE]
    if not found:
        return None
    steepness, patches, green, places = map(np.concatenate, zip(*found, strict=True))
    green &= _CIRCLE
    usable = np.flatnonzero((steepness > 0) & ((patches < clip) | ~green).all(axis=1))
    chosen = usable[np.argsort(-steepness[usable], kind="stable")[:MOST_EDGES]]
    widths, is_edge = _widths(patches[chosen], green[chosen])
    enough = is_edge.sum() >= max(FEWEST_EDGES, len(chosen) / 100)
    return Edges(widths[is_edge], *places[chosen[is_edge]].T) if enough else None


def _steepest(window: Window, samples: Floats, green: Mask) -> tuple[Floats, Floats, Mask, NDArray]:
    """Each cell's largest step between diagonal greens; the samples, green sites and place of the patch around it."""
    light = np.maximum(samples, 0)
    root = np.sqrt(light + 0.01 * light.mean())  # on which photon noise is alike at every brightness
    falling = np.abs(root[:-1, :-1] - root[1:, 1:]) * (green[:-1, :-1] & green[1:, 1:])
    rising = np.abs(root[1:, :-1] - root[:-1, 1:]) * (green[1:, :-1] & green[:-1, 1:])
    down, across = ((length - SIDE) // CELL for length in samples.shape)
    steps = np.maximum(falling, rising)[SIDE // 2 - 1 :, SIDE // 2 - 1 :][: down * CELL, : across * CELL]
    cells = steps.reshape(down, CELL, across, CELL).swapaxes(1, 2).reshape(down * across, -1)
    places = np.array(np.divmod(np.arange(len(cells)), across)) * CELL + np.divmod(cells.argmax(axis=1), CELL)
    patches, sites = (sliding_window_view(x, (SIDE, SIDE))[*places].reshape(len(cells), -1) for x in (samples, green))
    return cells.max(axis=1), patches, sites, places.T + window.corner + SIDE // 2


def _widths(patches: Floats, green: Mask) -> tuple[NDArray, Mask]:
    """And which patches are edges. All are fitted at once, by Levenberg–Marquardt steps with a fixed damping."""
    weights = green.astype(np.float32)
    count = weights.sum(axis=1, keepdims=True)
    y = weights * (patches - (weights * patches).sum(axis=1, keepdims=True) / count)
    y /= np.sqrt(np.square(y).sum(axis=1, keepdims=True) / count) + 1e-20

    unknowns = np.tile(np.array([0, 2.5, 0, 0, np.log(0.8), 0], np.float32), (len(y), 1))
    unknowns[:, 2] = np.arctan2(y @ _DOWN, y @ _ACROSS)
    middle, height, angle, place, log_width, bend = unknowns.T[:, :, None]
    for _ in range(8):
        cos, sin, width = np.cos(angle), np.sin(angle), np.exp(log_width)
        across, along = _ACROSS * cos + _DOWN * sin, _DOWN * cos - _ACROSS * sin
        bow = along**2 / 10
        t = (across - place - bend * bow) / width
        step = np.tanh(t * (0.7979 + 0.0357 * t * t)) / 2  # Φ − ½, to three digits
        slope = height * 0.3989 * np.exp(-np.minimum(t * t, 50) / 2) / width
        misfit = weights * (y - middle - height * step)
        changes = np.ones_like(t), step, slope * along, -slope, -slope * t * width, -slope * bow
        jacobian = np.stack(changes, axis=1) * weights[:, None]
        normal = jacobian @ jacobian.swapaxes(1, 2) + 0.05 * np.eye(len(changes))
        unknowns += np.linalg.solve(normal, jacobian @ misfit[..., None])[..., 0].clip(-0.5, 0.5)
        log_width.clip(np.log(0.2), np.log(3), out=log_width)
        bend.clip(-0.6, 0.6, out=bend)

    spread = np.sqrt(np.square(misfit).sum(axis=1, keepdims=True) / (count - len(changes)))
    is_edge = (spread < MOST_MISFIT * np.abs(height)) & (np.abs(place) < 1.2)
    # An edge that runs between two rows of pixels is not widened by their area, as every other one is.
    between_rows = np.exp(-np.square(np.sin(2 * angle) / 0.15)) * np.cos(np.pi * place) ** 2 * (width > 0.25)
    return np.sqrt(width**2 + 0.1 * between_rows)[:, 0], is_edge[:, 0]
