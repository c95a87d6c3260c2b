"""Where the sensor saturated."""

import numpy as np
from numpy.typing import NDArray

from emdm.sensor.samples import Sensor
from emdm.step import Shot, Window

Mask = NDArray[np.bool_]


class Clipping:
    """Each method gives None for a window in which no sample is saturated."""

    def __init__(self, shot: Shot) -> None:
        self.sensor = sensor = Sensor(shot.capture)
        # In the file's units, a hair low so that rounding cannot hide a sample that is right at the limit.
        limits = shot.capture.white - sensor.span * (1 - shot.saturation * (1 - 1e-6))
        self.limits, self._lowest = sensor.table(limits[sensor.square]), limits.min()
        self._nearest = min(sensor.square.shape[1] // 2, 2)  # every channel has a sample this near

    def saturated(self, window: Window, plane: int = 0) -> Mask | None:
        samples = self.sensor.planes[plane, *window]
        if self._lowest == np.inf or samples.max() < self._lowest:
            return None
        return (samples >= self.sensor.spread(self.limits[plane], *window)) & (samples < np.inf)

    def clipped(self, window: Window) -> Mask | None:
        """(3, rows, columns): where a channel's sample is saturated, or all its nearest are."""
        sensor, clipped = self.sensor, None
        wider = window.grown(self._nearest) & sensor.frame
        for plane in range(len(sensor.planes)):
            if (saturated := self.saturated(wider, plane)) is None:
                continue
            clipped = np.zeros((3, *saturated.shape), bool) if clipped is None else clipped
            channels = sensor.channels(*wider, plane)
            for channel in set(sensor.square[plane].flat):
                own = channels == channel
                clipped[channel] = (own & saturated) | ~_grown(own & ~saturated, self._nearest)
        return None if clipped is None else clipped[:, *window.within(wider)]

    def blown(self, window: Window) -> Mask | None:
        """Where a pixel's colour rests on a saturated sample of any channel."""
        wider = window.grown(self._nearest) & self.sensor.frame
        masks = [self.saturated(wider, plane) for plane in range(len(self.sensor.planes))]
        saturated = [mask for mask in masks if mask is not None]
        return _grown(np.any(saturated, axis=0), self._nearest)[window.within(wider)] if saturated else None


def _grown(mask: Mask, reach: int) -> Mask:
    """True wherever the mask is, within that many rows and columns."""
    for _ in range(reach):
        for _axis in range(2):
            before, mask = mask, mask.copy(order="K")
            mask[1:] |= before[:-1]
            mask[:-1] |= before[1:]
            mask = mask.T
    return mask
