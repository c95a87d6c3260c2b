"""Colour that the scene did not have: the haloes of axial chromatic aberration, and moiré.

Both are rare. So a cheap screen gives each pixel a gate for either fault. A remedy changes
nothing where its gate is shut, and so is run only where some are open.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Metadata
from emdm.graph import Image, Kind, Step, Tile, Window
from emdm.optics.defringe import haloes, moire
from emdm.sensor.levels import Levels
from emdm.sensor.noise.model import Noise
from emdm.sensor.samples import mirrored_channels
from emdm.simd.kernel import Buffer, number
from emdm.simd.stream import STRETCH, STRIDE, Stream


def defringe(rgb: Image, levels: Levels, strength: float, noise: Noise) -> Image:
    if levels.metadata.layout == "monochrome":
        return rgb
    return Defringe(levels.metadata, strength, float(min(levels.clip.min(), 1)), noise)(rgb)


class Defringe(Step):
    takes = (Kind.CAMERA_RGB,)
    largest = 1 << 12, STRIDE

    def __init__(self, metadata: Metadata, strength: float, white: float, noise: Noise) -> None:
        """`white` is the level at which grey begins to clip."""
        rgb, gate, channel = (Buffer(), Buffer(), Buffer()), Buffer(), Buffer()
        gates = haloes.gate(rgb, number(white)), moire.gate(rgb[1], number(noise.gain[1]), number(noise.variance[1]))
        changes = haloes.change(rgb, gate, number(white)), moire.change(rgb, gate, channel)
        self._screen = Stream(rgb, channel, gates)
        self._remedies = [Stream([*rgb, gate], channel, change) for change in changes]
        self._metadata, self._strength = metadata, np.float32(strength)

    def needs(self, window: Window) -> Window:
        return window.grown(max(stream.halo for stream in (self._screen, *self._remedies)))

    def apply(self, tile: Tile, window: Window) -> Tile:
        whole = self.needs(window)
        seen, gates = tile.mirrored(whole), Tile.empty(whole, 2)
        self._screen.run(seen.planes, np.zeros(whole.shape, np.uint8), gates.planes)
        changes = [
            self._change(remedy, seen, Tile(whole, gate[None]), part)
            for remedy, gate in zip(self._remedies, gates.planes, strict=True)
            for part in _open_parts(gate[window.within(whole)], window)
        ]
        for part, change in changes:
            seen.part(part).planes[:] += self._strength * change
        return seen.part(window)

    def _change(self, remedy: Stream, seen: Tile, gate: Tile, part: Window) -> Tile:
        around = part.grown(remedy.halo)
        given, change = Tile.empty(around, 4), Tile.empty(around, 3)
        np.concatenate([seen.part(around).planes, gate.part(around).planes], out=given.planes)
        mosaic = self._metadata.pattern is not None
        channels = mirrored_channels(self._metadata, around) if mosaic else np.ones(around.shape, np.uint8)
        remedy.run(given.planes, np.ascontiguousarray(channels), change.planes)
        return change.part(part)


def _open_parts(gate: NDArray, window: Window) -> Iterator[Window]:
    """Band by band, a box round each cluster of open gates."""
    for top in range(0, len(gate), STRETCH):
        band = gate[top : top + STRETCH]
        columns = np.flatnonzero(band.max(axis=0) > 0)
        for run in np.split(columns, np.flatnonzero(np.diff(columns) > STRETCH) + 1) if len(columns) else ():
            rows = np.flatnonzero(band[:, run[0] : run[-1] + 1].max(axis=1) > 0)
            first, left = window.rows.start + top + int(rows[0]), window.columns.start + int(run[0])
            yield Window.at(first, left, int(np.ptp(rows)) + 1, int(np.ptp(run)) + 1)
