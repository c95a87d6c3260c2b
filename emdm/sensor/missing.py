"""Stand-ins for samples that are missing, or that a hot site has lost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture
from emdm.graph import Floats, Image, Kind, Step, Tile, Window
from emdm.sensor.samples import Sensor

RADII = (1, 2, 4, 8, 16)


def fill(samples: Image, capture: Capture) -> Image:
    sensor, pixels = Sensor(capture), capture.pixels
    holes = pixels.dtype.kind == "f" and not np.isfinite([pixels.min(), pixels.max()]).all()
    lost = holes or any(np.any(sensor.stuck(sensor.bounds, n)) for n in range(len(sensor.planes)))
    return Missing(sensor)(samples) if lost else samples


@dataclass(frozen=True)
class Missing(Step):
    sensor: Sensor
    takes = (Kind.SAMPLES,)

    def needs(self, window: Window) -> Window:
        return window.grown(RADII[-1])

    def apply(self, tile: Tile, window: Window) -> Tile:
        for plane, samples in enumerate(tile.planes):
            fill_missing(samples, self.sensor.channels(*tile.window, plane))
        return tile.part(window)


def fill_missing(samples: Floats, channels: NDArray[np.uint8]) -> None:
    """Give each NaN the mean of its own colour's samples in the smallest square round it that holds any.

    Deep inside a hole, where no square does, it becomes black.
    """
    missing = np.isnan(samples)
    for channel in np.unique(channels[missing]):
        known = ~missing & (channels == channel)
        totals = np.zeros((2, *np.add(samples.shape, 1)))  # summed-area tables: samples, and their count
        totals[0, 1:, 1:], totals[1, 1:, 1:] = np.where(known, samples, 0), known
        totals = totals.cumsum(axis=1).cumsum(axis=2)
        rows, columns = np.nonzero(missing & (channels == channel))
        for radius in RADII:
            top, bottom = np.clip([rows - radius, rows + radius + 1], 0, samples.shape[0])
            left, right = np.clip([columns - radius, columns + radius + 1], 0, samples.shape[1])
            total, count = (
                totals[:, bottom, right] - totals[:, top, right] - totals[:, bottom, left] + totals[:, top, left]
            )
            samples[rows, columns] = total / np.maximum(count, 1)
            rows, columns = rows[count == 0], columns[count == 0]
        samples[rows, columns] = 0
