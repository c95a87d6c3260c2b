"""The step that takes the aberration out of a mosaic."""

from functools import cache
from math import ceil

import numpy as np

from emdm.capture import Metadata
from emdm.demosaicing.em.mosaic import Mosaic
from emdm.graph import Image, Kind, Step, Tile, Window
from emdm.optics.aberration.colors import realigned
from emdm.optics.aberration.samples import Samples, file_samples
from emdm.optics.aberration.shifts import MOST, Shifts
from emdm.simd.kernel import Buffer
from emdm.simd.stream import STRIDE, Stream

_CELLS = 192  # along the longer side. The shift is constant in each, and a hundredth of the corner's from the next
_ROWS = 600  # of a tile; more would waste less on their overlap, and take more memory
_WIDEST_MARGIN = 48  # pixels of it that are worth reading
_ALIKE = 0.1  # by how much its mean may differ from that of the edge of the picture


class Realign(Step):
    takes = (Kind.SAMPLES,)
    largest = _ROWS, STRIDE

    def __init__(self, metadata: Metadata, shifts: Shifts, lit: Window | None = None) -> None:
        """Sites outside the `lit` window are neither read nor changed."""
        assert metadata.pattern
        self._square, shape = metadata.pattern.channels(), metadata.shape
        self._lit = lit or Window.at(0, 0, *shape)
        self._cell = ceil(max(shape) / _CELLS)
        middles = np.ix_(*(np.arange(0, length, self._cell) + (self._cell - 1) / 2 for length in shape))
        self._shifts = np.array(shifts.at(*middles).transpose(2, 3, 0, 1).clip(-MOST, MOST), np.float32, order="C")
        self._furthest = ceil(np.abs(self._shifts).max())

    def needs(self, window: Window) -> Window:
        return window.grown(_stream().halo + self._furthest)

    def apply(self, tile: Tile, window: Window) -> Tile:
        result = Tile.empty(window, 1) if window & self._lit == window else tile.part(window).copy()
        if min((window := window & self._lit).shape) <= 0:
            return result
        tile = tile.part(self.needs(window) & self._lit).mirrored(self.needs(window))
        result.part(window).planes[:] = self._realigned(tile, window).planes
        return result

    def _realigned(self, tile: Tile, window: Window) -> Tile:
        inner, (down, across) = window.grown(_stream().halo), tile.window.folded(self._lit)
        channels = np.ascontiguousarray(self._square[:, across % len(self._square)][down % len(self._square)])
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
        return out.part(window)


def lit_window(samples: Image, crop: Window, period: int) -> Window:
    """The crop with as much of its margins as continues the picture. Some are masked, or hold no samples at all."""
    limits = []
    for axis, (part, whole) in enumerate(zip(crop, samples.bounds, strict=True)):
        for edge, outward, room in (part.start, -1, part.start - whole.start), (part.stop, 1, whole.stop - part.stop):
            count = min(room, _WIDEST_MARGIN) // period if part.stop - part.start >= period else 0
            lines = slice(*sorted((edge - outward * period, edge + outward * period * count)))
            if count:
                strip = samples.read(Window(crop.rows, lines) if axis else Window(lines, crop.columns))
                inside, *beyond = strip[0].mean(axis=1 - axis).reshape(-1, period).mean(axis=1)[::outward]
                count = int(np.argmax([*(np.abs(np.subtract(beyond, inside)) > _ALIKE * abs(inside)), True]))
            limits.append(edge + outward * period * count)
    return Window(slice(*limits[:2]), slice(*limits[2:]))


@cache
def _stream() -> Stream:
    """Compiled when the first tile asks for it, so that measuring alone costs no compiling."""
    mosaic, (red, blue) = Mosaic(Buffer(), Buffer()), (Samples(*(Buffer() for _ in Samples._fields)) for _ in range(2))
    return Stream([mosaic.y, *red, *blue], mosaic.channel, [realigned(mosaic, [red, blue])])
