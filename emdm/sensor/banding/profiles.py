"""The evidence for row offsets: means along the rows, in the picture and in its masked margins.

Columns are rows of the transposed picture, so "line" stands for either.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Floats, Window
from emdm.sensor.samples import Sensor

RUN = 24  # lines that are looked at together, and the narrowest block: a whole number of every filter's periods
_MOST_BLOCKS = 64


@dataclass(frozen=True)
class Lines:
    """A sensor's rows, or its columns. Black is 0 and white is 1."""

    sensor: Sensor
    transposed: bool

    @property
    def shape(self) -> tuple[int, int]:
        height, width = self.sensor.bounds.shape
        return (width, height) if self.transposed else (height, width)

    def blocks(self, first: int, count: int) -> Floats:
        """(lines, blocks, samples), from a first line that starts a period."""
        length, sensor = self.shape[1], self.sensor
        width = RUN * -(-length // (RUN * _MOST_BLOCKS))
        window = Window.at(first, 0, min(count, self.shape[0] - first), length // width * width)
        window = Window(*window[::-1]) if self.transposed else window
        samples = np.empty(window.shape, np.float32)
        sensor.level(*window, 0, sensor.table([[[1 / sensor.span]]]), samples)
        return (samples.T if self.transposed else samples).reshape(-1, length // width, width)

    def profiles(self, blocks: Floats) -> Floats:
        """(2, lines, blocks): the means of green, which every line of every filter has, and of its other samples."""
        square = self.sensor.square[0].T if self.transposed else self.sensor.square[0]
        green = np.tile(square == 1, (len(blocks), blocks.shape[2] // len(square)))[: len(blocks)]
        members = np.stack([green, green if green.all() else ~green], axis=2)
        means = blocks @ (members / members.sum(axis=1, keepdims=True)).astype(np.float32)
        return np.nan_to_num(np.moveaxis(means, 2, 0))

    def margin(self) -> NDArray | None:
        """(lines, samples): the stored samples at the lines' ends that are dark, and as noisy as one another."""
        sensor, capture = self.sensor, self.sensor.capture
        if capture.margins is None or sensor.dark is not None:  # the dark has changed the offsets in the picture alone
            return None
        stored = capture.margins[1].T if self.transposed else capture.margins[0]
        stated = capture.black_by_column if self.transposed else capture.black_by_row
        if len(stored) != self.shape[0] or stored.shape[1] < 4:
            return None
        samples = (stored[:, :128] - (0.0 if stated is None else (stated - stated.mean())[:, None])) / sensor.span
        levels = samples.mean(axis=0) - capture.black / sensor.span
        samples = without_period(samples, sensor.period)
        deviations = samples.std(axis=0)
        if not (dark := np.abs(levels) < 2 * deviations).any():
            return None
        masked = dark & (deviations < 1.5 * np.median(deviations[dark]))
        return samples[:, masked] if masked.sum() >= 4 else None


def without_period(values: NDArray, period: int, average: Callable[..., NDArray] = np.mean) -> NDArray:
    """Less the average of each phase of the first axis. What repeats is the filter's colour, or its black."""
    values = values.copy()
    for phase in range(period):
        values[phase::period] -= average(values[phase::period], axis=0)
    return values
