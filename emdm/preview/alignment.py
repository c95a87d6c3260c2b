"""Which part of the samples a preview shows. It may be turned, cropped, stretched and corrected for distortion.

Both pictures are planes of brightness in linear light, and are compared by their detail, which no tone curve changes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.graph.orientation import oriented
from emdm.preview.miniature import places, resized, sampled, shape_of, squared_radius

_COARSE, _FINE = 32, 96  # pixels along the longer side
_ZOOMS = 1.12, 1.25, 1.4, 1.55, 1.75, 2.0  # a digital zoom crops the preview and not the samples
# A smooth picture fits in many ways, so the unusual ones must fit better by this much. A perfect score is 2.
_TURNED, _RESHAPED, _ZOOMED = 0.2, 0.1, 0.4


class Framing(NamedTuple):
    orientation: int  # as in EXIF: what makes the preview lie as the sensor does
    extent: NDArray  # the share of the samples' height and width that it then covers


def framing(scene: NDArray, preview: NDArray) -> Framing:
    """The likeliest of the ways in which cameras frame a preview."""
    small = resized(preview, shape_of(preview.shape, _COARSE))
    views = [
        np.array([_lightness(plane), _detail(plane)])
        for plane in (resized(scene, shape_of(scene.shape, _COARSE)), small)
    ]
    scored = []
    for orientation in range(1, 9):
        turned = oriented(views[1], orientation)
        ratios = np.divide(oriented(preview[None], orientation).shape[1:], scene.shape)
        inside, at = ratios / ratios.max(), places(turned.shape[1:])
        extents = [(inside, 0.0), (ratios / ratios.min(), _RESHAPED), (np.ones(2), _RESHAPED)]
        for extent, handicap in *extents, *((inside / zoom, _ZOOMED) for zoom in _ZOOMS):
            seen = sampled(views[0], at * extent[:, None, None])
            score = sum(map(_correlation, seen, turned)) - handicap - _TURNED * (orientation != 1)
            scored.append((score, Framing(orientation, extent)))
    return max(scored, key=lambda pair: pair[0])[1]


def aligned(scene: NDArray, preview: NDArray, extent: NDArray) -> NDArray:
    """For each pixel of a preview that lies as the sensor does, its place in the scene: see `miniature.places`.

    Lucas and Kanade's iteration finds a shift, a scale for each axis and a radial distortion, coarsely and then finely.
    """

    def moves(shape: tuple[int, ...]) -> NDArray:
        at, axes = places(shape), np.eye(2)[..., None, None]
        return np.array([*(axes + 0 * at), *(axes * at), at * squared_radius(at, shape)])

    def moved(ways: NDArray) -> NDArray:
        return np.tensordot(amounts + np.array([0, 0, 1, 1, 0]), ways, 1) * extent[:, None, None]

    amounts = np.zeros(5)
    for side in _COARSE, _FINE:
        shape = shape_of(preview.shape, side)
        ways, target = moves(shape), _detail(resized(preview, shape, 0.7))
        source = _detail(resized(scene, shape_of(scene.shape, min(round(side / extent.min()), max(scene.shape))), 0.7))
        for _ in range(4):
            seen = sampled(source, moved(ways))
            slopes = np.gradient((seen + target) / 2, *(2 / np.array(shape)))
            jacobian = (ways * slopes).sum(axis=1).reshape(len(ways), -1)
            misfit = (target - seen).ravel()
            weighted = jacobian / (1 + 4 * misfit**2) / misfit.size
            # Where the pictures have no detail to go by, nothing moves.
            amounts += np.linalg.solve(weighted @ jacobian.T + 2 * np.eye(len(ways)), weighted @ misfit - 2 * amounts)
    still = sampled(source, places(shape) * extent[:, None, None])
    if np.mean((target - sampled(source, moved(ways))) ** 2) > 0.8 * np.mean((target - still) ** 2):
        amounts[:] = 0  # so small a gain is the tone curve's doing
    return moved(moves(preview.shape))


def _lightness(plane: NDArray) -> NDArray:
    light = np.maximum(plane, 0)
    return np.log(light / (light.mean() + 1e-9) + 0.1)


def _detail(plane: NDArray) -> NDArray:
    """Differences from the surroundings, evened out to the same strength wherever there are any."""
    lightness = _lightness(plane)
    detail = lightness - resized(lightness, plane.shape, 2)
    return detail / np.sqrt(resized(detail**2, plane.shape, 3) + 0.03**2)


def _correlation(first: NDArray, second: NDArray) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-9))
