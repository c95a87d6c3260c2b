"""Distortion and vignetting. The warp is left to `render.resample`, so that pixels are moved only once.

choice.py        which of a DNG's opcodes are applied
referee.py       what `--lens auto` adds to them: the maker's data, Lensfun's, or what the preview shows
registration.py  the distortion that the camera corrected in its preview,
vignetting.py    and the vignetting
regression.py    the estimator behind both
lensfun/         the profile of a lens, by its name
geometry.py      where the warps put each place
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from emdm.capture.lens import LensOpcode, Warp
from emdm.graph import Image, Kind, Notes, Step, Tile, Window
from emdm.graph.field import Field
from emdm.optics.lens.choice import Choice, choose, passed_on
from emdm.optics.lens.geometry import GREEN, Places

__all__ = ["Correction", "choose", "devignette", "measure", "passed_on"]


@dataclass(frozen=True)
class Correction:
    warps: tuple[Callable[..., Places], ...] = ()  # (rows, columns) → where the lens put them: for all colours, or each
    gain: Field | None = None  # against vignetting
    unapplied: tuple[LensOpcode, ...] = ()  # of the file's opcodes
    notes: Notes = ()


def measure(choice: Choice, aligned: bool) -> Correction:
    """A mosaic is `aligned` if its aberration was corrected: then all colours lie where green does."""
    metadata, geometry = choice.metadata, choice.geometry
    warps = [opcode for opcode in geometry.opcodes if isinstance(opcode, Warp)]
    apart = not aligned and metadata.layout != "monochrome" and any(len(set(w.planes)) > 1 for w in warps)
    planes = range(3) if apart else [GREEN]
    moves = bool(warps) and any(geometry.moves(Window(*metadata.window), plane) for plane in planes)
    gain = Field(metadata.shape, lambda *places: [choice.gain_at(*places)]) if choice.brightens else None
    moved = tuple(partial(geometry.recorded, plane=plane) for plane in planes if moves)
    return Correction(moved, gain, choice.unapplied, choice.notes)


def devignette(rgb: Image, correction: Correction) -> Image:
    return (Brighten(correction.gain)(rgb) if correction.gain else rgb).noted(*correction.notes)


@dataclass(frozen=True)
class Brighten(Step):
    gain: Field
    takes = (Kind.CAMERA_RGB,)

    def apply(self, tile: Tile, window: Window) -> Tile:
        tile.planes[:] *= self.gain.over(window)
        return tile
