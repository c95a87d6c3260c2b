"""Stuck pixels, which demosaicing would spread into coloured crosses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emdm.sensor.samples import Sensor
from emdm.simd.jit import jit
from emdm.step import Floats, Shot, Step, Tile, Window

REACH = 2  # every site of every pattern has neighbours of its own colour this near
_RATIO = 1.25
_MARGIN = 0.02  # of white, so that noise in the shadows is left alone


def measure(shot: Shot) -> Step | None:
    return None if shot.metadata.layout == "other" else Defects(Sensor(shot.capture))


@dataclass(frozen=True)
class Defects(Step):
    sensor: Sensor

    def needs(self, window: Window) -> Window:
        return window.grown(REACH)

    def apply(self, tile: Tile, window: Window) -> Tile:
        for plane, samples in enumerate(tile.planes):
            channels = self.sensor.channels(*tile.window, plane)
            samples[:] = mended(np.ascontiguousarray(samples), np.ascontiguousarray(channels))
        return tile.part(window)


@jit
def mended(samples: Floats, channels: NDArray[np.uint8]) -> Floats:
    """A copy in which each stuck sample has the mean of its own colour's neighbours.

    A sample is stuck if it lies well outside the range of those neighbours. A lens spreads real detail over the sites
    next door, so it must also stand out from these more than they do from their own surroundings.
    """
    rows, columns = samples.shape
    result = samples.copy()
    for row in range(rows):
        for column in range(columns):
            sample = samples[row, column]
            low, high, total, count = 1e30, -1e30, 0.0, 0
            for y in range(max(row - REACH, 0), min(row + REACH + 1, rows)):
                for x in range(max(column - REACH, 0), min(column + REACH + 1, columns)):
                    if channels[y, x] == channels[row, column] and (y != row or x != column):
                        low, high = min(low, samples[y, x]), max(high, samples[y, x])
                        total, count = total + samples[y, x], count + 1
                if count and low / _RATIO - _MARGIN <= sample <= high * _RATIO + _MARGIN:
                    break
            else:
                if count and not _is_shared(samples, channels, row, column, sample - total / count):
                    result[row, column] = total / count
    return result


@jit
def _is_shared(samples: Floats, channels: NDArray[np.uint8], row: int, column: int, excess: float) -> bool:
    """Whether the four sites next door show, on average, a quarter of that excess over their own colour's level."""
    rows, columns = samples.shape
    shared = 0.0
    for y, x in (row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1):
        if 0 <= y < rows and 0 <= x < columns:
            total, count = 0.0, 0
            for v in range(max(row - REACH, 0), min(row + REACH + 1, rows)):
                for u in range(max(column - REACH, 0), min(column + REACH + 1, columns)):
                    if channels[v, u] == channels[y, x] and abs(v - row) + abs(u - column) > 1:
                        total, count = total + samples[v, u], count + 1
            if count:
                shared += samples[y, x] - total / count
    return shared / excess > 1
