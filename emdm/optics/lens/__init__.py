"""Distortion and dark corners, as the file or Lensfun describes them.

This step brightens the corners. It leaves the warp to `render.resample`, so that pixels are moved only once.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from emdm.capture.lens import Vignette, Warp
from emdm.errors import InputError
from emdm.graph import Shot, Step, Tile, Window
from emdm.graph.field import Field
from emdm.optics.lens.choice import chosen
from emdm.optics.lens.geometry import GREEN, Geometry

_GAINS = 1 / 16, 64  # no lens needs less, or more


def measure(shot: Shot) -> Step | None:
    opcodes = chosen(shot)
    if not opcodes:
        return None
    metadata, geometry = shot.metadata, Geometry(opcodes, shot.metadata.pixel_aspect)
    warps = [opcode for opcode in opcodes if isinstance(opcode, Warp)]
    # Aberration is corrected once: if that was done on the mosaic, all colours now lie where green does.
    apart = not shot.aberration and metadata.layout != "monochrome" and any(len(set(w.planes)) > 1 for w in warps)
    planes = range(3) if apart else [GREEN]
    with np.errstate(all="ignore"):
        if any(geometry.moves(shot.crop, plane) for plane in planes):
            fitted = geometry.filling(shot.crop, Window.at(0, 0, *metadata.shape) if metadata.lens_opcodes else None)
            if fitted is None:
                raise InputError(f"its {warps[0].name} is damaged: no lens bends so; try --lens none", metadata.path)
            shot.warps = [partial(fitted.recorded, plane=plane) for plane in planes]
        if not any(isinstance(opcode, Vignette) for opcode in opcodes):
            return None
        gain = Field(metadata.shape, lambda rows, columns: [geometry.gain(rows, columns)])
    if not _GAINS[0] < gain.nodes.min() <= gain.nodes.max() < _GAINS[1]:
        raise InputError("its FixVignetteRadial is damaged: no lens darkens so; try --lens none", metadata.path)
    return Brighten(gain)


@dataclass(frozen=True)
class Brighten(Step):
    gain: Field

    def apply(self, tile: Tile, window: Window) -> Tile:
        np.multiply(tile.planes, self.gain.over(window), out=tile.planes)
        return tile
