"""Cut every channel off where the first one clips, so that blown areas are neutral before they are demosaiced."""

from dataclasses import dataclass

import numpy as np

from emdm.step import Shot, Step, Tile, Window


def measure(shot: Shot) -> Step | None:
    return None if has_headroom(shot) or shot.clip.min() == np.inf else Ceiling(np.float32(shot.clip.min()))


def has_headroom(shot: Shot) -> bool:
    """Whether the output has room for light above white."""
    return shot.settings.for_editor or shot.metadata.bare or shot.bits == 32


@dataclass(frozen=True)
class Ceiling(Step):
    level: np.float32

    def apply(self, tile: Tile, window: Window) -> Tile:
        np.minimum(tile.planes, self.level, out=tile.planes)
        return tile
