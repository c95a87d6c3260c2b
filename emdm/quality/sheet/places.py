"""Where to look: the places at which the methods differ most."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from emdm.cfa import Pattern
from emdm.quality.sheet.scene import Box, Scene

SIDE = 64
_PLACES = 4
_STRIDE = 8
_RIM = 8  # does not count: methods differ at a picture's edge for dull reasons, and sensors often have junk there
_REGION = 2 * SIDE
_MOST_REGIONS = 24


def search_regions(scene: Scene) -> list[Box]:
    """All of a small picture. Of a large one, the parts with the most fine detail: only there do methods differ."""
    width, height = scene.whole.width, scene.whole.height
    if width * height <= _MOST_REGIONS * _REGION**2 or min(width, height) < _REGION:
        return [scene.whole]
    detail = {}
    for top in range(0, height - _REGION + 1, _REGION):
        band = scene.apply(Box(0, top, width, _REGION), _detail)
        for left in range(0, width - _REGION + 1, _REGION):
            detail[Box(left, top, _REGION, _REGION)] = band[_RIM:-_RIM, left + _RIM : left + _REGION - _RIM].mean()
    return sorted(detail, key=detail.__getitem__, reverse=True)[:_MOST_REGIONS]


def _detail(mosaic: NDArray, pattern: Pattern) -> NDArray:
    root = np.sqrt(np.maximum(mosaic, 0))
    return np.square([root - np.roll(root, pattern.period, axis) for axis in (0, 1)]).sum(axis=0)[..., None]


def most_different(regions: Iterable[tuple[Box, Sequence[NDArray]]]) -> list[Box]:
    """The boxes, well apart, in which the pictures of each region differ most. A lone picture's are its most varied."""
    scores = {}
    for region, pictures in regions:
        width, height = min(SIDE, region.width), min(SIDE, region.height)
        differences = np.var(pictures, axis=0) if len(pictures) > 1 else np.square(np.gradient(pictures[0], axis=1))
        spread = np.zeros(differences.shape[:2])
        spread[_RIM:-_RIM, _RIM:-_RIM] = differences[_RIM:-_RIM, _RIM:-_RIM].sum(axis=2)
        sums = sliding_window_view(spread, height, axis=0)[::_STRIDE].sum(axis=2)
        sums = sliding_window_view(sums, width, axis=1)[:, ::_STRIDE].sum(axis=2)
        for (row, column), score in np.ndenumerate(sums):
            scores[Box(region.left + column * _STRIDE, region.top + row * _STRIDE, width, height)] = score

    chosen: list[Box] = []
    for box in sorted(scores, key=scores.__getitem__, reverse=True):
        if all(max(abs(box.left - other.left), abs(box.top - other.top)) >= 1.5 * SIDE for other in chosen):
            chosen.append(box)
            if len(chosen) == _PLACES:
                break
    return chosen
