"""The finished picture's array, which a writer may read from the top while tiles are still being rendered below."""

from collections.abc import Sequence
from threading import Condition

import numpy as np
from numpy.typing import DTypeLike, NDArray

from emdm.graph.image import Image, Operation
from emdm.graph.window import Tile, Window


class Canvas:
    def __init__(self, image: Image, dtype: DTypeLike, gray: bool, hdr: Image | None = None) -> None:
        """`hdr` is a second picture of the same size. What the two share is computed once."""
        height, width = image.bounds.shape
        self._image: Image | None = _Stacked()(image, hdr) if hdr else image
        self._channels = slice(1, 2) if gray else slice(0, 3)
        self._pixels = np.empty((height, width, 1 if gray else 3), dtype)
        self.pixels = self._pixels[..., 0] if gray else self._pixels
        self.hdr = np.empty(self.pixels.shape, np.float16) if hdr else None
        self._missing = np.full(height, width)  # in each row
        self._failure: BaseException | None = None
        self._progress = Condition()

    def fill(self, jobs: int) -> None:
        image, self._image = self._image, None  # so that the mosaic is let go before the picture is
        assert image, "a canvas is filled once"
        try:
            image.run(self._take, jobs)
        except BaseException as error:
            with self._progress:
                self._failure = error
                self._progress.notify_all()
            raise

    def wait(self, rows: int) -> None:
        """Until that many rows from the top are finished. If they never will be, raise the reason."""
        with self._progress:
            self._progress.wait_for(lambda: self._failure or not self._missing[:rows].any())
        if self._failure:
            raise self._failure

    def _take(self, tile: Tile) -> None:
        pixels, place = np.moveaxis(tile.planes[self._channels], 0, 2), self._pixels[tile.window]
        if self.hdr is not None:
            np.atleast_3d(self.hdr)[tile.window] = np.moveaxis(tile.planes[3:][self._channels], 0, 2)
        if pixels.dtype == place.dtype and pixels.strides[2] == pixels.itemsize:
            _as_items(place)[:] = _as_items(pixels)
        else:
            for channel in range(place.shape[2]):
                place[..., channel] = pixels[..., channel]
        with self._progress:
            self._missing[tile.window.rows] -= tile.window.shape[1]
            self._progress.notify_all()


class _Stacked(Operation):
    takes = None, None

    def compute(self, tiles: Sequence[Tile], window: Window) -> Tile:
        return Tile(window, np.concatenate([tile.planes for tile in tiles]))


def _as_items(pixels: NDArray) -> NDArray:
    """(rows, columns), with a whole pixel as one item, which NumPy moves much faster than three."""
    return pixels.view(f"V{pixels.shape[2] * pixels.itemsize}")[..., 0]
