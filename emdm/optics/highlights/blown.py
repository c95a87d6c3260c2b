"""Blown pixels, in an output that has room above white."""

import numpy as np

from emdm.optics.highlights.ceiling import has_headroom
from emdm.sensor.clipping import Clipping
from emdm.step import Shot, Step, Tile, Window


def measure(shot: Shot) -> Step | None:
    if shot.settings.for_editor:
        return KeepClipped(shot)
    return Neutralize(shot) if has_headroom(shot) and len(set(shot.clip)) > 1 else None


class KeepClipped(Step):
    """An editor knows a clipped channel by its being at full scale, which an estimate may miss by a little."""

    def __init__(self, shot: Shot) -> None:
        self._clipping, self._gray = Clipping(shot), shot.metadata.layout == "monochrome"
        self._full_scale = 1 / (2.0**shot.settings.exposure / shot.balance[:, None, None]).astype(np.float32)

    def apply(self, tile: Tile, window: Window) -> Tile:
        if (clipped := self._clipping.clipped(window)) is not None:
            np.maximum(tile.planes, self._full_scale, out=tile.planes, where=clipped[1] if self._gray else clipped)
        return tile


class Neutralize(Step):
    """Give a blown pixel the colour that a ceiling would, at the brightness of its brightest channel."""

    def __init__(self, shot: Shot) -> None:
        self._clipping, self._ceiling = Clipping(shot), np.float32(shot.clip.min())

    def apply(self, tile: Tile, window: Window) -> Tile:
        if (blown := self._clipping.blown(window)) is not None:
            colors = tile.planes[:, blown]
            tile.planes[:, blown] = np.minimum(colors, self._ceiling) * np.maximum(
                colors.max(axis=0) / self._ceiling, 1
            )
        return tile
