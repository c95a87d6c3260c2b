"""Distortion and vignetting, as the file or Lensfun describes them.

The warp is left to `render.resample`, so that pixels are moved only once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from emdm.capture import Metadata
from emdm.capture.lens import LensOpcode, Vignette, Warp
from emdm.errors import InputError
from emdm.graph import Image, Kind, Notes, Step, Tile, Window
from emdm.graph.field import Field
from emdm.optics.lens.choice import Choice, choose, passed_on
from emdm.optics.lens.geometry import GREEN, Geometry, Places

__all__ = ["Correction", "choose", "devignette", "measure", "passed_on"]

_GAINS = 1 / 16, 64  # no lens needs less, or more


@dataclass(frozen=True)
class Correction:
    warps: tuple[Callable[..., Places], ...] = ()  # (rows, columns) → where the lens put them: for all colours, or each
    gain: Field | None = None  # against vignetting
    unapplied: tuple[LensOpcode, ...] = ()  # of the file's opcodes
    notes: Notes = ()


def measure(metadata: Metadata, choice: Choice, aligned: bool) -> Correction:
    """A mosaic is `aligned` if its aberration was corrected: then all colours lie where green does."""
    if not (opcodes := choice.opcodes):
        return Correction((), None, choice.unapplied, choice.notes)
    crop, geometry, moves = Window(*metadata.window), Geometry(opcodes, metadata.pixel_aspect), []
    warps = [opcode for opcode in opcodes if isinstance(opcode, Warp)]
    apart = not aligned and metadata.layout != "monochrome" and any(len(set(w.planes)) > 1 for w in warps)
    planes = range(3) if apart else [GREEN]
    with np.errstate(all="ignore"):
        if any(geometry.moves(crop, plane) for plane in planes):
            fitted = geometry.filling(crop, Window.at(0, 0, *metadata.shape) if metadata.lens_opcodes else None)
            if fitted is None:
                raise InputError(f"its {warps[0].name} is damaged: no lens bends so; try --lens none", metadata.path)
            moves = [partial(fitted.recorded, plane=plane) for plane in planes]
        if not any(isinstance(opcode, Vignette) for opcode in opcodes):
            return Correction(tuple(moves), None, choice.unapplied, choice.notes)
        gain = Field(metadata.shape, lambda rows, columns: [geometry.gain(rows, columns)])
    if not _GAINS[0] < gain.nodes.min() <= gain.nodes.max() < _GAINS[1]:
        raise InputError("its FixVignetteRadial is damaged: no lens darkens so; try --lens none", metadata.path)
    return Correction(tuple(moves), gain, choice.unapplied, choice.notes)


def devignette(rgb: Image, correction: Correction) -> Image:
    return (Brighten(correction.gain)(rgb) if correction.gain else rgb).noted(*correction.notes)


@dataclass(frozen=True)
class Brighten(Step):
    gain: Field
    takes = (Kind.CAMERA_RGB,)

    def apply(self, tile: Tile, window: Window) -> Tile:
        np.multiply(tile.planes, self.gain.over(window), out=tile.planes)
        return tile
