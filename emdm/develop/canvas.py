"""The finished picture's array, which tiles are painted on."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

from emdm.capture import Metadata
from emdm.step import Tile

_BAND = 16


class Canvas:
    def __init__(self, metadata: Metadata, shape: tuple[int, int], dtype: DTypeLike) -> None:
        self._gray = metadata.layout == "monochrome"
        self._pixels = np.empty((*shape, 1 if self._gray else 3), dtype)
        self._aspect = 1 / metadata.pixel_aspect if metadata.orientation > 4 else metadata.pixel_aspect

    def paint(self, tile: Tile) -> None:
        pixels, place = np.moveaxis(tile.planes[1:2] if self._gray else tile.planes, 0, 2), self._pixels[tile.window]
        if pixels.strides[2] == pixels.itemsize:
            _as_items(place)[:] = _as_items(pixels)
        else:
            for channel in range(place.shape[2]):
                place[..., channel] = pixels[..., channel]

    def finished(self) -> NDArray:
        pixels = self._pixels
        if abs(self._aspect - 1) > 0.002:
            pixels = _stretched(pixels, int(self._aspect > 1), max(self._aspect, 1 / self._aspect))
        return pixels[..., 0] if self._gray else pixels


def _as_items(pixels: NDArray) -> NDArray:
    """(rows, columns), with a whole pixel as one item, which NumPy moves much faster than three."""
    return pixels.view(f"V{pixels.shape[2] * pixels.itemsize}")[..., 0]


def _stretched(pixels: NDArray, axis: int, factor: float) -> NDArray:
    """Longer along one axis, so that no detail is lost, by linear interpolation between pixel centres."""
    shape, length = list(pixels.shape), pixels.shape[axis]
    shape[axis] = round(length * factor)
    result = np.empty(shape, pixels.dtype)
    places = ((np.arange(shape[axis]) + 0.5) * length / shape[axis] - 0.5).clip(0, length - 1)
    before, after = np.floor(places).astype(int), np.ceil(places).astype(int)
    share = (places - before).astype(np.float32)[:, None]
    for top in range(0, len(result), _BAND):
        band = slice(top, top + _BAND)
        if axis:
            low, high, weight = pixels[band, before], pixels[band, after], share
        else:
            low, high, weight = pixels[before[band]], pixels[after[band]], share[band, None]
        mixed = low + (high.astype(np.float32) - low) * weight
        result[band] = mixed if pixels.dtype.kind == "f" else np.rint(mixed)
    return result
