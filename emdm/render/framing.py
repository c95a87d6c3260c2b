"""Which part of the sensor the output shows, at what angle, how large, and which way up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import cos, radians, sin

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Metadata
from emdm.capture.sidecar import SidecarCrop
from emdm.errors import InputError
from emdm.graph import Image, Step, Tile, Window
from emdm.graph.orientation import TURNS, oriented
from emdm.settings import AspectRatio, Rectangle, Resize, Settings

_CLOCKWISE = {1: 6, 6: 3, 3: 8, 8: 1, 2: 7, 7: 4, 4: 5, 5: 2}  # each EXIF orientation, after a further quarter turn
_MIRRORED = 2, 4, 5, 7


@dataclass(frozen=True)
class Framing:
    """It lies as the sensor does. The corrected picture is rotated about the pivot, then cropped, then resized."""

    crop: Window  # in the sensor's pixels
    shape: tuple[int, int]  # that it is resampled to, before it is turned
    orientation: int  # as in EXIF
    angle: float = 0.0  # degrees clockwise
    pivot: tuple[float, float] = 0, 0
    pixel_aspect: float = 1.0

    @classmethod
    def of(cls, metadata: Metadata, settings: Settings) -> Framing:
        """Pixels are made square by adding more, so that no detail is lost."""
        quarters, orientation = round(settings.rotate / 90), metadata.orientation
        for _ in range(quarters % 4):
            orientation = _CLOCKWISE[orientation]
        angle = (settings.rotate - 90 * quarters) * (-1 if orientation in _MIRRORED else 1)
        aspect, wanted = metadata.pixel_aspect, settings.crop
        stretch = np.maximum((1 / aspect, aspect), 1) if abs(aspect - 1) > 0.002 else np.ones(2)
        whole = crop = Window(*metadata.window)
        if wanted == "sidecar" and metadata.sidecar_crop:
            crop, angle = _of_sidecar(metadata.sidecar_crop, whole, aspect), angle - metadata.sidecar_crop.angle
        elif wanted in ("sidecar", "camera") and metadata.camera_crop and (angle or not settings.for_editor):
            crop = Window(*metadata.camera_crop)  # an editor is given it as a tag, which its user can undo
        elif isinstance(wanted, AspectRatio):
            sides = np.divide(wanted if orientation > 4 else wanted[::-1], stretch)
            crop = _centered(_middle(whole), sides * min(whole.shape / sides))
        framing = cls(crop, crop.shape, orientation, angle, _middle(crop), aspect)
        crop = framing._within(whole)
        if isinstance(wanted, Rectangle):
            crop = _part(wanted, crop, orientation, stretch, metadata.path)

        (height, width), limits = np.rint(crop.shape * stretch).tolist(), settings.resize or Resize()
        across, down = (limits.height, limits.width) if orientation > 4 else limits[:2]
        share = min(limits.share, down / height, across / width, 1)
        return replace(framing, crop=crop, shape=(max(round(height * share), 1), max(round(width * share), 1)))

    def unrotated(self, rows: NDArray, columns: NDArray) -> tuple[NDArray, NDArray]:
        """Where those places were before the rotation."""
        if not self.angle:
            return rows, columns
        (row, column), cosine, sine = self.pivot, cos(radians(self.angle)), sin(radians(self.angle))
        down, across = rows - row, (columns - column) * self.pixel_aspect
        return row + cosine * down - sine * across, column + (sine * down + cosine * across) / self.pixel_aspect

    def _within(self, whole: Window) -> Window:
        """The crop, shrunk about its centre until no corner is empty."""
        pivot = np.array(self.pivot)[:, None]
        corners = pivot + np.array([[1, 1], [1, -1]]) * np.array(self.crop.shape)[:, None] / 2
        room = np.divide(whole.shape, 2) - np.abs(np.subtract(self.pivot, _middle(whole)))
        share = min(room / np.abs(self.unrotated(*corners) - pivot).max(axis=1))
        if share >= 1:
            return self.crop
        if not self.angle:
            return self.crop & whole
        margins = np.ceil(np.multiply(self.crop.shape, 1 - share) / 2)
        return _centered(self.pivot, self.crop.shape - 2 * margins)

    @property
    def scale(self) -> float:
        """Pixels of the output to one of the sensor, along the side that has more."""
        return max(made / given for made, given in zip(self.shape, self.crop.shape, strict=True))


def _middle(window: Window) -> tuple[float, float]:
    row, column = ((part.start + part.stop - 1) / 2 for part in window)
    return row, column


def _centered(middle: Sequence[float] | NDArray, sides: NDArray) -> Window:
    sides = np.maximum(np.rint(sides), 1)
    return Window.at(*np.floor(np.add(middle, 0.501) - sides / 2).astype(int).tolist(), *sides.astype(int).tolist())


def _of_sidecar(stated: SidecarCrop, whole: Window, aspect: float) -> Window:
    first, last = np.multiply([(stated.top, stated.left), (stated.bottom, stated.right)], whole.shape)
    cosine, sine = cos(radians(stated.angle)), sin(radians(stated.angle))
    down, across = (last - first) * (1, aspect)
    sides = np.abs([cosine * down - sine * across, (sine * down + cosine * across) / aspect])
    return _centered(np.add(whole.corner, (first + last - 1) / 2), sides)


def _part(wanted: Rectangle, crop: Window, orientation: int, stretch: NDArray, path: str) -> Window:
    """Of the crop, by a rectangle of the upright picture that it would give."""
    size, stated = np.rint(crop.shape * stretch).astype(int).tolist(), Window.at(wanted.y, wanted.x, *wanted[:1:-1])
    turn = Turn(Window.at(0, 0, *size), orientation)
    if stated & (bounds := turn.bounds(())) != stated:
        cause = "--crop {},{},{},{} does not lie within the picture, which is {}x{}"
        raise InputError(cause.format(*wanted, *bounds.shape[::-1]), path)
    stored = turn.needs(stated)
    return _centered(np.add(crop.corner, np.add(_middle(stored), 0.5) / stretch - 0.5), stored.shape / stretch)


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
