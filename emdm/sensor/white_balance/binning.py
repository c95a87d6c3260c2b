"""The sensor's colours before any white balance, as the means of square cells."""

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Floats, Window
from emdm.sensor.samples import Sensor

_BAND = 192  # rows
_NEARLY = 0.97  # of saturation


def binned(sensor: Sensor, window: Window, cell: int, saturation: NDArray) -> Floats:
    """(3, rows, columns), with NaN where a sample is saturated or missing. `cell` is a whole number of periods."""
    period, scales = sensor.square.shape[1], sensor.table(1 / sensor.spans[sensor.square])
    top, left = (start + -start % period for start in window.corner)
    down, across = max((window.rows.stop - top) // cell, 0), max((window.columns.stop - left) // cell, 0)
    means, step = np.zeros((3, down, across), np.float32), max(_BAND // cell, 1)
    limits = sensor.table(_NEARLY * saturation[sensor.square])
    counts = np.bincount(sensor.square.ravel()) * (cell // period) ** 2
    for first in range(0, down * bool(across), step):
        band = Window.at(top + first * cell, left, min(step, down - first) * cell, across * cell)
        samples = np.empty(band.shape, np.float32)
        for plane, square in enumerate(sensor.square):
            sensor.level(*band, plane, scales, samples)
            samples[samples >= sensor.spread(limits[plane], *band)] = np.nan
            sensor.unshade(*band, plane, samples)
            lines = samples.reshape(-1, cell // period, period, across * cell).sum(axis=1)
            for (row, column), channel in np.ndenumerate(square):
                sums = sum(lines[:, row, start::cell] for start in range(column, cell, period))
                means[channel, first : first + step] += sums / counts[channel]
    return means


def centroids(sensor: Sensor) -> NDArray:
    """(3, 2): how many pixels down and across each channel's sites lie from the middle of a cell."""
    middle = (sensor.square.shape[1] - 1) / 2
    return np.array([np.argwhere(sensor.square == channel)[:, 1:].mean(axis=0) - middle for channel in range(3)])
