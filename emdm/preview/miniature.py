"""Small pictures, (planes, rows, columns), and one made straight from a capture's samples."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture
from emdm.graph import Window
from emdm.sensor.samples import Sensor
from emdm.sensor.strips import cell_means, evenly, read_strips

SIDE = 192  # pixels along the longer side
FEWEST = 12  # along the shorter
MOST_LIGHT = 16.0  # times white, so that one wild float cannot outweigh the picture

OfPlaces = Callable[[NDArray], NDArray]  # a function of `places` in the picture
Gain = Callable[[NDArray, NDArray], NDArray]  # at rows and columns of the sensor


def miniature(capture: Capture, saturation: NDArray, side: int = SIDE) -> NDArray | None:
    """The crop with square pixels, not turned: R, G and B with white at 1, and the share of cells that are clipped."""
    sensor, metadata = Sensor(capture), capture.metadata
    strips = np.nan_to_num(read_strips(sensor, evenly(sensor, side)), copy=False)
    strips.clip(-MOST_LIGHT, MOST_LIGHT, out=strips)
    period = sensor.square.shape[1]
    count, width = 2 * strips.shape[1], strips.shape[3] // period
    if min(count, width) < FEWEST:
        return None
    cells = strips.repeat(3, axis=0) if metadata.layout == "monochrome" else cell_means(sensor, strips)
    cells = cells.reshape(3, count, width)
    clipped = np.max(cells >= 0.98 * saturation.astype(np.float32)[:, None, None], axis=0, keepdims=True)
    rows, columns = (part.stop - part.start for part in metadata.window)
    shape = shape_of((rows, columns * metadata.pixel_aspect), side)
    return np.concatenate([resized(cells, shape), resized(clipped.astype(np.float32), shape)])


def peak(rgb: NDArray, clipped: NDArray) -> float:
    """The brightest level that matters. Glints are too small to show in a miniature, and to be worth a duller sky."""
    return np.inf if clipped.max() > 0.3 else 1.2 * float(rgb.max())


def shape_of(shape: tuple[float, ...], side: int) -> tuple[int, int]:
    """The same proportions, with so many pixels along the longer side."""
    rows, columns = (max(round(side * length / max(shape[-2:])), 2) for length in shape[-2:])
    return rows, columns


def resized(planes: NDArray, shape: tuple[int, ...], blur: float = 0.4) -> NDArray:
    """Under a Gaussian whose deviation is `blur` of the larger pixels."""

    def weights(wanted: int, given: int) -> NDArray:
        apart = (np.arange(wanted)[:, None] + 0.5) / wanted - (np.arange(given) + 0.5) / given
        spread = (apart * min(wanted, given) / blur).astype(np.float32) ** 2
        bell = np.exp(-0.5 * spread, where=spread < 16, out=np.zeros_like(spread))
        return bell / bell.sum(axis=1, keepdims=True)

    return weights(shape[0], planes.shape[-2]) @ planes @ weights(shape[1], planes.shape[-1]).T


def places(shape: tuple[int, ...]) -> NDArray:
    """(2, rows, columns): each pixel's centre, down and across, from −1 at one edge to 1 at the other."""
    return (2 * np.indices(shape) + 1) / np.reshape(shape, (2, 1, 1)) - 1


def centers(crop: Window, shape: tuple[int, ...]) -> list[NDArray]:
    """The rows and the columns of the sensor at which the pixels of a miniature of that crop lie."""
    sides = zip(crop.corner, crop.shape, shape, strict=True)
    return [first + (np.arange(count) + 0.5) * length / count - 0.5 for first, length, count in sides]


def gains_over(gain: Gain | None, crop: Window, shape: tuple[int, ...]) -> NDArray:
    """At each pixel of a miniature of that crop."""
    return gain(*np.meshgrid(*centers(crop, shape), indexing="ij")) if gain else np.ones(shape)


def squared_radius(at: NDArray, shape: tuple[int, ...]) -> NDArray:
    """Of places in a picture of that shape, with 1 at its corners."""
    return np.tensordot(np.square(shape) / np.square(shape).sum(), at**2, 1)


def sampled(planes: NDArray, at: NDArray) -> NDArray:
    """Bilinear interpolation at those places. Beyond its edge, the picture goes on as it ends."""
    size = np.reshape(planes.shape[-2:], (2, 1, 1))
    position = (((at + 1) * size - 1) / 2).clip(0, size - 1.001)
    (row, column), (down, across) = position.astype(int), position % 1
    flat, first = planes.reshape(*planes.shape[:-2], -1), row * planes.shape[-1] + column
    upper, lower = (
        (1 - across) * flat.take(start, axis=-1) + across * flat.take(start + 1, axis=-1)
        for start in (first, first + planes.shape[-1])
    )
    return upper + down * (lower - upper)
