"""Where the sensor saturated, and at what level of light."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Floats, Window
from emdm.sensor.levels import Levels
from emdm.sensor.samples import Sensor
from emdm.simd.stream import STRIDE

Mask = NDArray[np.bool_]

_PATCH = 96, STRIDE - 32  # at most, with room for a formula's halo
_GAP = 256  # columns with no clipping, which are worth passing over


class Clipping:
    """The masks are None for a window in which no sample is saturated."""

    def __init__(self, levels: Levels) -> None:
        self.sensor = sensor = Sensor(levels.capture)
        # In the file's units, a hair low so that rounding cannot hide a sample that is right at the limit.
        limits = levels.capture.white - sensor.spans * (1 - levels.saturation * (1 - 1e-6))
        self.limits, self._lowest = sensor.table(limits[sensor.square]), limits.min()
        self._nearest = min(sensor.square.shape[1] // 2, 2)  # every channel has a sample this near
        self.rebuilding = levels.clipped == "censored"
        tops = levels.balance if levels.clipped == "full scale" else levels.clip
        self.tops = sensor.table(tops[sensor.square])
        # Whoever reads the numbers knows a saturated sample by its level. In a picture, that step would be a band.
        numbers = levels.metadata.layout == "monochrome" or (levels.metadata.bare and len(set(tops)) == 1)
        self._kept_high = levels.clipped == "full scale" or (numbers and not self.rebuilding)

    @property
    def occurs(self) -> bool:
        return self._lowest < np.inf and np.fmax.reduce(self.sensor.planes, axis=None) >= self._lowest

    def levels(self, window: Window) -> Floats:
        """(planes, rows, columns): the light that a saturated sample stands for. A flat or a gain map moves it."""
        levels = self.sensor.spread(self.tops, *window).astype(np.float32, copy=False)
        if self.sensor.shaded:
            for plane, level in enumerate(levels):
                least = level.copy() if self._kept_high else 0
                self.sensor.unshade(*window, plane, level)
                np.maximum(level, least, out=level)
        return levels

    def patches(self, window: Window, margin: int) -> Iterator[Window]:
        """Small windows that cover all of this one that lies within that margin of a saturated sample."""
        for top in range(window.rows.start, window.rows.stop, _PATCH[0]):
            band = Window(slice(top, top + _PATCH[0]), window.columns) & window
            wider = band.grown(margin) & self.sensor.bounds
            peaks = np.fmax.reduce(self.sensor.planes[:, *wider], axis=(0, 1))
            columns = wider.columns.start + np.flatnonzero(peaks >= self._lowest)
            for run in filter(len, np.split(columns, 1 + np.flatnonzero(np.diff(columns) > _GAP + 2 * margin))):
                first, last = max(run[0] - margin, band.columns.start), min(run[-1] + margin + 1, band.columns.stop)
                for left in range(first, last, _PATCH[1]):
                    yield Window(band.rows, slice(left, int(min(left + _PATCH[1], last))))

    def saturated(self, window: Window, plane: int = 0) -> Mask | None:
        samples = self.sensor.planes[plane, *window]
        if self._lowest == np.inf or samples.max() < self._lowest:
            return None
        return (samples >= self.sensor.spread(self.limits[plane], *window)) & (samples < np.inf)

    def clipped(self, window: Window) -> Mask | None:
        """(3, rows, columns): where a channel's sample is saturated, or all its nearest are."""
        sensor, clipped = self.sensor, None
        wider = window.grown(self._nearest) & sensor.bounds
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
        wider = window.grown(self._nearest) & self.sensor.bounds
        masks = [self.saturated(wider, plane) for plane in range(len(self.sensor.planes))]
        saturated = [mask for mask in masks if mask is not None]
        return _grown(np.any(saturated, axis=0), self._nearest)[window.within(wider)] if saturated else None


def _grown(mask: Mask, halo: int) -> Mask:
    """True wherever the mask is, within that many rows and columns."""
    for _ in range(halo):
        for _axis in range(2):
            before, mask = mask, mask.copy(order="K")
            mask[1:] |= before[:-1]
            mask[:-1] |= before[1:]
            mask = mask.T
    return mask
