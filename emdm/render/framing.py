"""Which part of the sensor the output shows, how large, and which way up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from emdm.capture import Metadata
from emdm.graph import Image, Step, Tile, Window
from emdm.graph.orientation import TURNS, oriented
from emdm.settings import Resize


@dataclass(frozen=True)
class Framing:
    crop: Window  # of the sensor
    shape: tuple[int, int]  # that it is resampled to, before it is turned
    orientation: int  # as in EXIF

    @classmethod
    def of(cls, metadata: Metadata, resize: Resize | None = None) -> Framing:
        """Pixels are made square by adding more, so that no detail is lost."""
        crop, aspect, limits = Window(*metadata.window), metadata.pixel_aspect, resize or Resize()
        height, width = crop.shape
        if abs(aspect - 1) > 0.002:
            height, width = round(height * max(1 / aspect, 1)), round(width * max(aspect, 1))
        across, down = (limits.height, limits.width) if metadata.orientation > 4 else limits[:2]
        share = min(limits.share, down / height, across / width, 1)
        return cls(crop, (max(round(height * share), 1), max(round(width * share), 1)), metadata.orientation)

    @property
    def scale(self) -> float:
        """Pixels of the output to one of the sensor, along the side that has more."""
        return max(made / given for made, given in zip(self.shape, self.crop.shape, strict=True))


def upright(image: Image, orientation: int) -> Image:
    """Its top left pixel is at (0, 0)."""
    return Turn(image.bounds, orientation)(image)


@dataclass(frozen=True)
class Turn(Step):
    crop: Window
    orientation: int

    def bounds(self, given: Sequence[Window]) -> Window:
        height, width = self.crop.shape
        return Window.at(0, 0, *((width, height) if TURNS[self.orientation][2] else (height, width)))

    def needs(self, window: Window) -> Window:
        down, across, transposed = TURNS[self.orientation]
        rows, columns = window[::-1] if transposed else window
        return Window(_stored(rows, self.crop.rows, down), _stored(columns, self.crop.columns, across))

    def apply(self, tile: Tile, window: Window) -> Tile:
        return Tile(window, oriented(tile.planes, self.orientation))


def _stored(part: slice, crop: slice, direction: int) -> slice:
    if direction > 0:
        return slice(crop.start + part.start, crop.start + part.stop)
    return slice(crop.stop - part.stop, crop.stop - part.start)
