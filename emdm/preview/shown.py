"""The picture that the camera left in the file, without its bars and lying as the sensor does."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture
from emdm.color.spaces import COLOR_SPACES, SRGB, ColorSpace, conversion
from emdm.graph.orientation import oriented
from emdm.preview.alignment import framing
from emdm.preview.miniature import FEWEST, SIDE, miniature, resized, shape_of

_NOISE = 0.05  # of full scale: how far JPEG's ringing takes a bar from its colour
_DECODED = 512  # pixels along the shorter side, at least, where the preview has so many
_BAND = 64  # rows


class Shown(NamedTuple):
    """What the camera showed its owner."""

    codes: NDArray  # (3, rows, columns) of integers
    space: ColorSpace
    light: NDArray  # a miniature of it, in linear light
    extent: NDArray  # see `Framing`
    scene: NDArray  # the miniature of the samples

    def linear(self, side: int) -> NDArray:
        """In linear light, with so many pixels along the longer side."""
        return _shrunk(self.codes, self.space, side)


def camera_picture(capture: Capture) -> NDArray[np.uint8] | None:
    """The upright preview (rows, columns, 3) in sRGB, or None if the file has none that can be read."""
    if not (shown := find_preview(capture, np.ones(3), None)):
        return None
    pixels = np.moveaxis(oriented(shown.codes, capture.metadata.orientation), 0, 2)
    if shown.space == SRGB and pixels.dtype == np.uint8:
        return np.ascontiguousarray(pixels)
    result, matrix = np.empty(pixels.shape, np.uint8), conversion(shown.space, SRGB)
    for top in range(0, len(pixels), _BAND):
        light = _decoded(pixels[top : top + _BAND], shown.space) @ matrix.T
        result[top : top + _BAND] = np.rint(255 * SRGB.curve.encode(light.clip(0, 1)))
    return result


def find_preview(capture: Capture, saturation: NDArray, side: int | None = _DECODED) -> Shown | None:
    """None if the file has none, or one that is damaged or too small. With no `side` it is decoded whole."""
    if not capture.preview or (scene := miniature(capture, saturation)) is None:
        return None
    if (pixels := capture.preview.decode(side)) is None:
        return None
    codes = without_bars(np.moveaxis(pixels, 2, 0), max(scene.shape[1:]) / min(scene.shape[1:]))
    if min(codes.shape[1:]) < FEWEST:
        return None
    space = COLOR_SPACES[capture.preview.space or "srgb"]
    light = _shrunk(codes, space, SIDE)
    orientation, extent = framing(scene[:3].mean(axis=0), light.mean(axis=0))
    return Shown(oriented(codes, orientation), space, oriented(light, orientation), extent, scene)


def without_bars(codes: NDArray, proportion: float) -> NDArray:
    """Bars are plain, end sharply, and either come in equal pairs or leave a picture of the sensor's proportions."""
    for axis in 1, 2:
        lines = np.moveaxis(codes, axis, 0)
        first, last = _bar(lines), _bar(lines[::-1])
        left = sorted((len(lines) - first - last, lines.shape[2]))
        paired = first and last and abs(first - last) <= 2 + len(lines) // 100
        if paired or abs(left[1] / left[0] / proportion - 1) < 0.02:
            codes = np.moveaxis(lines[first : len(lines) - last], 0, axis)
    return codes


def _bar(lines: NDArray) -> int:
    """How many of these lines (lines, 3, length), from the first on, are a bar."""
    lines = lines[: len(lines) * 2 // 5, :, :: max(lines.shape[2] // 128, 1)] / np.iinfo(lines.dtype).max
    if len(lines) < 3:
        return 0
    apart = np.abs(lines - np.median(lines[0], axis=1)[:, None]).mean(axis=1)
    if not (count := int(np.argmax(apart.mean(axis=1) > _NOISE / 2))):
        return 0
    jumps = np.diff(np.median(apart[count - 1 : count + 4], axis=1))
    count += int(jumps.argmax())  # past any ringing
    return count if count > 1 and apart[:count].mean() < _NOISE / 4 and jumps.max() > _NOISE / 2 else 0


def _shrunk(codes: NDArray, space: ColorSpace, side: int) -> NDArray:
    """Fine texture is averaged as codes. That is nearer the scene's own mean than the light after a tone curve is."""
    shape = shape_of(codes.shape, side)
    if max(codes.shape) > 3 * side:
        codes = np.rint(resized(codes.astype(np.float32), shape_of(codes.shape, 2 * side))).astype(codes.dtype)
    return resized(_decoded(codes, space), shape)


def _decoded(codes: NDArray, space: ColorSpace) -> NDArray:
    most = np.iinfo(codes.dtype).max
    return space.curve.decode(np.arange(most + 1) / most).astype(np.float32)[codes]
