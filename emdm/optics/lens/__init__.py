"""Distortion and dark corners, as the file or Lensfun describes them.

This step brightens the corners. It leaves the warp to `render.resample`, so that pixels are moved only once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from emdm.capture.lens import LensOpcode, Vignette, Warp
from emdm.errors import InputError
from emdm.optics.lens.geometry import GREEN, Geometry
from emdm.step import Shot, Step, Tile, Window
from emdm.step.field import Field

_GAINS = 1 / 16, 64  # no lens needs less, or more


def measure(shot: Shot) -> Step | None:
    opcodes = _chosen(shot)
    if not opcodes:
        return None
    metadata, geometry = shot.metadata, Geometry(opcodes, shot.metadata.pixel_aspect)
    warps = _warps(opcodes)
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


def _chosen(shot: Shot) -> Sequence[LensOpcode]:
    """A flat frame or a gain map has evened out the corners already."""
    mode = shot.settings.lens
    stated: Sequence[LensOpcode] = shot.metadata.lens_opcodes
    if mode == "auto" and not stated:
        from emdm.optics.lens.profile import find_profile

        profile = find_profile(shot.metadata)
        if isinstance(profile, str):
            shot.notes.append(f"no lens correction: {profile}")
            return ()
        opcodes = _warps(profile.opcodes) if shot.settings.flat or shot.capture.gain_maps else profile.opcodes
        shot.notes += [f"{op.name} corrected by Lensfun's profile of the {profile.name}" for op in opcodes]
        return opcodes
    stated = _warps(stated) if shot.settings.flat else stated
    wanted = [op for op in stated if mode == "auto" or (mode == "required" and not op.optional)]
    shot.unapplied = tuple(op for op in stated if op not in wanted)
    shot.notes += [f"applied the file's {op.name}" for op in wanted]
    for op in () if shot.settings.for_editor else shot.unapplied:
        if op.optional:
            shot.notes.append(f"the file's optional {op.name} is not applied; --lens auto would")
        else:
            shot.warnings.append(f"the file needs its {op.name}, which --lens none leaves out")
    return wanted


def _warps(opcodes: Sequence[LensOpcode]) -> list[Warp]:
    return [opcode for opcode in opcodes if isinstance(opcode, Warp)]


@dataclass(frozen=True)
class Brighten(Step):
    gain: Field

    def apply(self, tile: Tile, window: Window) -> Tile:
        np.multiply(tile.planes, self.gain.over(window), out=tile.planes)
        return tile
