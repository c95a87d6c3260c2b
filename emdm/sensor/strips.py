"""A few dozen thin strips of the picture, to measure on at a cost that hardly grows with its size."""

import numpy as np
from numpy.typing import NDArray

from emdm.sensor.samples import Sensor

STRIPS = 24


def evenly(sensor: Sensor, count: int = STRIPS) -> NDArray:
    """The first rows of strips that are spread over the crop. A strip is two periods high, and starts on one."""
    height, rows = 2 * sensor.square.shape[1], sensor.capture.metadata.window[0]
    starts = np.arange(rows.start + -rows.start % height, rows.stop - height + 1, height)
    return starts if len(starts) <= count else starts[np.linspace(0, len(starts) - 1, count).round().astype(int)]


def read_strips(sensor: Sensor, starts: NDArray, raw: bool = False) -> NDArray:
    """(planes, strips, rows, columns), in whole periods. With `raw`, neither the dark nor any shading is taken out."""
    period, columns = sensor.square.shape[1], sensor.capture.metadata.window[1]
    first = columns.start + -columns.start % period
    columns = slice(first, max(first, columns.stop // period * period))
    strips = np.empty((len(sensor.planes), len(starts), 2 * period, columns.stop - first), np.float32)
    scales = sensor.table(1 / sensor.spans[sensor.square])
    for plane, index in np.ndindex(strips.shape[:2]):
        rows = slice(starts[index], starts[index] + 2 * period)
        sensor.level(rows, columns, plane, scales, strips[plane, index], raw)
        if not raw:
            sensor.unshade(rows, columns, plane, strips[plane, index])
    return strips


def cell_means(sensor: Sensor, strips: NDArray, most: int | None = None) -> NDArray:
    """(3, cells): the mean R, G and B of each whole period in which nothing is missing, of at `most` so many sites."""
    period = sensor.square.shape[1]
    sites = [np.argwhere(sensor.square == channel)[:most] for channel in range(3)]
    cells = np.array(
        [sum(strips[plane, :, row::period, column::period] for plane, row, column in own) / len(own) for own in sites]
    ).reshape(3, -1)
    return cells[:, whole] if not (whole := ~np.isnan(cells).any(axis=0)).all() else cells
