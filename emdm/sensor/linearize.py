"""From the file's samples to linear light, in one pass: black, dark, flat, gain maps, the greens and the white balance.

Black becomes 0, and the stated white of channel c becomes `levels.balance[c]`. Samples below black stay negative.
"""

from collections.abc import Sequence

import numpy as np

from emdm.graph import Image, Kind, Operation, Tile, Window
from emdm.sensor.clipping import Clipping
from emdm.sensor.levels import Levels
from emdm.simd.plane import Plane, maximum, where
from emdm.simd.pointwise import pointwise


def linearize(levels: Levels) -> Image:
    return Linearize(levels)()


class Linearize(Operation):
    """The source of every pipeline: it reads the capture's own samples."""

    takes, gives = (), Kind.SAMPLES

    def __init__(self, levels: Levels) -> None:
        self.notes = levels.notes
        self._clipping = Clipping(levels)
        self._sensor = sensor = self._clipping.sensor
        gains = levels.balance[sensor.square]
        if levels.green_ratio != 1:
            gains = gains * np.where(sensor.square == 1, levels.green_ratio ** np.array([[-0.5], [0.5]]), 1)
        self._scales = sensor.table(gains / sensor.spans[sensor.square])
        # Saturated samples all get one level, or their noise would show. A bare mosaic's keep what they have above it.
        self._keep = levels.metadata.bare
        capture, pixels = levels.capture, levels.capture.pixels
        plain = (
            not sensor.shaded
            and sensor.dark is None
            and capture.black_by_row is None
            and levels.saturation.max() < np.inf
        )
        usual = plain and pixels.dtype == np.uint16 and pixels.ndim == 2 and pixels.flags.c_contiguous
        self._tables = (
            np.concatenate([sensor.black, self._scales, self._clipping.limits, self._clipping.tops]) if usual else None
        )

    def bounds(self, given: Sequence[Window]) -> Window:
        return self._sensor.bounds

    def compute(self, tiles: Sequence[Tile], window: Window) -> Tile:
        sensor, light = self._sensor, Tile.empty(window, len(self._sensor.planes))
        if self._tables is not None:
            samples, period = sensor.capture.pixels[window], sensor.period
            for first in range(period):
                tables = self._tables[:, (window.rows.start + first) % period, None, window.columns]
                _level(samples[first::period], *tables, self._keep, out=light.planes[0, first::period, :, None])
            return light
        for plane, out in enumerate(light.planes):
            sensor.level(*window, plane, self._scales, out)
            sensor.unshade(*window, plane, out)
            if (saturated := self._clipping.saturated(window, plane)) is not None:
                level = self._clipping.levels(window)[plane]
                np.copyto(out, np.maximum(out, level) if self._keep else level, where=saturated)
                if (stuck := sensor.stuck(window, plane)) is not None:
                    out[saturated & stuck] = np.nan
        return light


@pointwise
def _level(sample: Plane, black: Plane, scale: Plane, limit: Plane, top: Plane, keep: bool) -> list[Plane]:
    """The usual case. At `limit` a sample saturates, and then stands for the light `top`."""
    light = (sample - black) * scale
    return [where(limit > sample, light, maximum(light, top) if keep else top)]
