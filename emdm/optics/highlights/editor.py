"""A RAW editor knows a clipped channel by its being at full scale, which a demosaiced one may miss by a little."""

from math import ceil, log2

import numpy as np

from emdm.graph import Image, Kind, Step, Tile, Window
from emdm.sensor.clipping import Clipping
from emdm.sensor.levels import Levels

_HEADROOM = 2  # stops, which 16 bits can spare for a sensor of 14


def headroom(levels: Levels) -> int:
    """The stops by which the levels are scaled down instead, to make room for rebuilt highlights."""
    return max(_HEADROOM, ceil(log2(levels.clip.max() / levels.balance.min())))


def keep_clipped(rgb: Image, levels: Levels, exposure: float) -> Image:
    """`exposure` is the gain that is still to come."""
    return KeepClipped(levels, exposure)(rgb)


class KeepClipped(Step):
    takes = (Kind.CAMERA_RGB,)

    def __init__(self, levels: Levels, exposure: float) -> None:
        self._clipping, self._gray = Clipping(levels), levels.metadata.layout == "monochrome"
        self._full_scale = 1 / (exposure / levels.balance[:, None, None]).astype(np.float32)

    def apply(self, tile: Tile, window: Window) -> Tile:
        if (clipped := self._clipping.clipped(window)) is not None:
            np.maximum(tile.planes, self._full_scale, out=tile.planes, where=clipped[1] if self._gray else clipped)
        return tile
