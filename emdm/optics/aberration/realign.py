"""The step that takes the aberration out of a mosaic."""

from functools import cache, partial
from math import ceil, inf

import numpy as np

from emdm.capture import Metadata
from emdm.demosaicing.em.mosaic import Mosaic
from emdm.graph import Kind, Step, Tile, Window
from emdm.optics.aberration.colors import realigned
from emdm.optics.aberration.samples import Samples, file_samples
from emdm.optics.aberration.shifts import MOST, Shifts
from emdm.sensor.samples import mirrored_channels
from emdm.simd.kernel import Buffer
from emdm.simd.stream import STRIDE, Stream

_CELLS = 192  # along the longer side. The shift is constant in each, and a hundredth of the corner's from the next
_ROWS = 600  # at a time; more would waste less on their overlap, and take more memory


class Realign(Step):
    takes = (Kind.SAMPLES,)
    largest = inf, STRIDE

    def __init__(self, metadata: Metadata, shifts: Shifts) -> None:
        self._channels, shape = partial(mirrored_channels, metadata), metadata.shape
        self._cell = ceil(max(shape) / _CELLS)
        middles = np.ix_(*(np.arange(0, length, self._cell) + (self._cell - 1) / 2 for length in shape))
        self._shifts = np.array(shifts.at(*middles).transpose(2, 3, 0, 1).clip(-MOST, MOST), np.float32, order="C")
        self._furthest = ceil(np.abs(self._shifts).max())

    def needs(self, window: Window) -> Window:
        return window.grown(_stream().reach + self._furthest)

    def apply(self, tile: Tile, window: Window) -> Tile:
        tile, result = tile.mirrored(self.needs(window)), Tile.empty(window, 1)
        rows = ceil(window.shape[0] / ceil(window.shape[0] / _ROWS))
        for top in range(window.rows.start, window.rows.stop, rows):
            band = Window(slice(top, top + rows), window.columns) & window
            result.part(band).planes[:] = self._realigned(tile.part(self.needs(band)), band).planes
        return result

    def _realigned(self, tile: Tile, band: Window) -> Tile:
        inner, channels = band.grown(_stream().reach), np.ascontiguousarray(self._channels(tile.window))
        rows, columns = (
            (np.arange(part.start, part.stop) // self._cell).clip(0, count - 1)
            for part, count in zip(tile.window, self._shifts.shape, strict=False)
        )
        inputs, out = Tile.empty(inner, 9).planes, Tile.empty(inner, 1)
        inputs[0] = tile.part(inner).planes[0]
        starts = np.flatnonzero(np.diff(columns, prepend=-1))
        shifts, cuts = self._shifts.take(columns[starts], axis=1), np.append(starts, len(columns))
        file_samples(np.ascontiguousarray(tile.planes[0]), channels, shifts, rows, cuts, inputs[1:])
        _stream().run(inputs, channels[inner.within(tile.window)], out.planes)
        return out.part(band)


@cache
def _stream() -> Stream:
    """Compiled when the first tile asks for it, so that measuring alone costs no compiling."""
    mosaic, (red, blue) = Mosaic(Buffer(), Buffer()), (Samples(*(Buffer() for _ in Samples._fields)) for _ in range(2))
    return Stream([mosaic.y, *red, *blue], mosaic.channel, [realigned(mosaic, [red, blue])])
