"""Defect correction: stuck pixels, which demosaicing would spread into coloured crosses.

A stuck sample stands far out from the others of its colour, by the measure of the noise and the detail round it. And it
stands alone: a lens spreads real light, even a star's, over the sites next door. Pairs are found too.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Floats, Image, Kind, Step, Tile, Window
from emdm.sensor.levels import Levels
from emdm.sensor.samples import Sensor
from emdm.simd.jit import jit

_DEVIATIONS = 11.0  # by which a stuck sample stands out
_HOT, _DEAD = 0.1, 0.5  # and by this share of the light round it, upward or downward
_SPILL = 0.17  # of its excess: what a point that is blurred by 0.45 pixels gives the three dimmer sites next door
_SPILL_DEVIATIONS = 7.0  # more than noise can feign of that
_COUNTS = 6  # the least excess, since noise may hide below one count


def mend(samples: Image, levels: Levels) -> Image:
    if levels.metadata.layout == "other":
        return samples
    sensor = Sensor(levels.capture)
    count = 2.0**-16 if levels.capture.pixels.dtype.kind == "f" else 1 / sensor.span
    period = max(len(sensor.square[0]), 2)
    return Defects(sensor, period, 3 if period == 4 else 2, np.float32(_COUNTS * count * levels.balance.max()))(samples)


@dataclass(frozen=True)
class Defects(Step):
    sensor: Sensor
    period: int
    near: int  # every site has several of its own colour this near
    least: np.float32
    takes = (Kind.SAMPLES,)

    def needs(self, window: Window) -> Window:
        return window.grown(self.period)

    def apply(self, tile: Tile, window: Window) -> Tile:
        inner, result = window.within(tile.window), tile.part(window)
        for plane, samples in enumerate(tile.planes):
            samples, suspects = np.ascontiguousarray(samples), np.ones(tile.window.shape, bool)
            _screen(samples, self.period, self.least, suspects)
            rows, columns = np.divmod(np.flatnonzero(suspects[inner]), window.shape[1])
            mended, channels = np.empty(len(rows), np.float32), self.sensor.channels(*tile.window, plane)
            sites = rows + inner.rows.start, columns + inner.columns.start
            _mend(samples, channels, sites, self.near, self.least, mended)
            result.planes[plane, rows, columns] = mended
        return result


@jit
def _top_two(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    first, second = max(a, b), max(c, d)
    return max(first, second), max(min(first, second), max(min(a, b), min(c, d)))


@jit
def _screen(samples: Floats, period: int, least: np.float32, suspects: NDArray[np.bool_]) -> None:
    """One vectorised pass clears nearly every site, by the eight that lie a period away. Those at the edge stay."""
    for row in range(period, len(samples) - period):
        above, level, below = samples[row - period], samples[row], samples[row + period]
        north, here, south = above[period:], level[period:], below[period:]
        north_east, east, south_east = north[period:], here[period:], south[period:]
        found = suspects[row, period:]
        for x in range(len(east)):
            a, b, c, d = above[x], north[x], north_east[x], level[x]
            e, f, g, h = east[x], below[x], south[x], south_east[x]
            high = _top_two(*_top_two(a, b, c, d), *_top_two(e, f, g, h))[1]
            low = -_top_two(*_top_two(-a, -b, -c, -d), *_top_two(-e, -f, -g, -h))[1]
            room = np.float32(2.5) * (high - low) + least
            found[x] = (here[x] - high > room) | (low - here[x] > room)


@jit
def _mend(
    samples: Floats, channels: NDArray, sites: tuple[NDArray, ...], near: int, least: np.float32, out: Floats
) -> None:
    """For each of those sites its sample, or if it is stuck the mean of its colour round it."""
    height, width = samples.shape
    totals, counts, highest, lowest, means = np.empty(3), np.empty(3), np.empty(3), np.empty(3), np.empty(3)
    for n in range(len(out)):
        row, column = sites[0][n], sites[1][n]
        down = range(max(row - near, 0), min(row + near + 1, height))
        across = range(max(column - near, 0), min(column + near + 1, width))
        out[n] = sample = samples[row, column]

        # Each colour's mean: not next door, where light may have spilt, and without the extremes, which may be stuck.
        for c in range(3):
            totals[c], counts[c], highest[c], lowest[c] = 0, 0, -1e30, 1e30
        for y in down:
            for x in across:
                if abs(y - row) + abs(x - column) > 1:
                    c, other = channels[y, x], samples[y, x]
                    totals[c], counts[c] = totals[c] + other, counts[c] + 1
                    highest[c], lowest[c] = max(highest[c], other), min(lowest[c], other)
        for c in range(3):
            means[c] = (totals[c] - highest[c] - lowest[c]) / (counts[c] - 2) if counts[c] > 2 else lowest[c]
        mean = means[channels[row, column]]
        excess = sample - mean

        # The deviation from those, and the excess next door. Each leaves out its worst site.
        squares = worst = most = spill = 0.0
        for y in down:
            for x in across:
                off, distance = samples[y, x] - means[channels[y, x]], abs(y - row) + abs(x - column)
                if distance > 1:
                    squares, worst = squares + off**2, max(worst, off**2)
                elif distance == 1 and counts[channels[y, x]]:
                    off *= 1 if excess > 0 else -1
                    spill, most = spill + off, max(most, off)
        area = len(down) * len(across)
        if area < (2 * near + 1) ** 2:  # at the picture's edge, a pair may be the end of a line
            worst = 0.0
        deviation = (max(squares - worst, 0) / max(area - 10, 1)) ** 0.5

        far_out = abs(excess) > max(_DEVIATIONS * deviation, (_HOT if excess > 0 else _DEAD) * mean, least)
        alone = spill - most < min(_SPILL * abs(excess), _SPILL_DEVIATIONS * deviation + least)
        if far_out and alone and counts[channels[row, column]]:
            out[n] = mean
