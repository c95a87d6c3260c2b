"""A RAW editor knows a clipped channel by its being at full scale, which a demosaiced one may miss by a little."""

import numpy as np

from emdm.graph import Shot, Step, Tile, Window
from emdm.sensor.clipping import Clipping


def measure(shot: Shot) -> Step | None:
    return KeepClipped(shot) if shot.settings.for_editor and not shot.headroom else None


class KeepClipped(Step):
    def __init__(self, shot: Shot) -> None:
        self._clipping, self._gray = Clipping(shot), shot.metadata.layout == "monochrome"
        self._full_scale = 1 / (2.0**shot.settings.exposure / shot.balance[:, None, None]).astype(np.float32)

    def apply(self, tile: Tile, window: Window) -> Tile:
        if (clipped := self._clipping.clipped(window)) is not None:
            np.maximum(tile.planes, self._full_scale, out=tile.planes, where=clipped[1] if self._gray else clipped)
        return tile
