"""Which corrections a picture gets: the file's own, else Lensfun's, with the preview as the referee.

Each is made once: not if the camera, a flat frame, a gain map or another program has made it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture, Metadata
from emdm.capture.lens import LensOpcode, Radial, Vignette, Warp
from emdm.errors import InputError
from emdm.graph import Caution, Measured, Notes, Window
from emdm.optics.lens.geometry import Geometry, corner_radius, lattice
from emdm.preview import Shown
from emdm.settings import Settings

# Adobe's marks, which tell an editor to leave its own profile off.
APPLIED = {Warp: "aux:DistortionCorrectionAlreadyApplied", Vignette: "aux:VignetteCorrectionAlreadyApplied"}
_GAINS = 1 / 16, 64  # no lens needs less, or more


@dataclass(frozen=True)
class Choice:
    metadata: Metadata
    geometry: Geometry  # the file's opcodes that are applied, then any further warp; zoomed to fill the picture
    unapplied: tuple[LensOpcode, ...] = ()  # the rest of the file's opcodes
    vignetting: Radial | None = None  # besides the opcodes'
    marks: tuple[str, ...] = ()  # of what is corrected besides them
    origin: str | None = None  # "file", "preview" or Lensfun's name
    recorded: Callable[[NDArray], NDArray] | None = None  # see `Registration.recorded`, if the preview was registered
    notes: Notes = ()

    @property
    def left_out(self) -> Notes:
        """What to say of the unapplied opcodes, if no editor comes after."""
        return tuple(
            f"the file's optional {op.name} is not applied; --lens auto would"
            if op.optional
            else Caution(f"the file needs its {op.name}, which --lens none leaves out")
            for op in self.unapplied
        )

    @property
    def brightens(self) -> bool:
        return bool(self.vignetting) or any(isinstance(op, Vignette) for op in self.geometry.opcodes)

    def gain_at(self, rows: NDArray, columns: NDArray) -> NDArray:
        """Against vignetting, for those places on the sensor."""
        with np.errstate(all="ignore"):
            gain = np.nan_to_num(replace(self.geometry, zoom=1).gain(rows, columns), nan=1).clip(*_GAINS)
        if self.vignetting:
            gain *= np.interp(corner_radius(self.metadata, rows, columns), *self.vignetting)
        return gain

    def gain(self, at: NDArray) -> NDArray:
        """The same, for places from −1 to 1 across the picture."""
        sides = zip(at, self.metadata.window, strict=True)
        return self.gain_at(*(part.start - 0.5 + (x + 1) / 2 * (part.stop - part.start) for x, part in sides))


def choose(capture: Capture, settings: Settings, preview: Shown | None = None) -> Choice:
    metadata, automatic = capture.metadata, settings.corrects_lens
    stated = [op for op in metadata.lens_opcodes if not (settings.flat and isinstance(op, Vignette))]
    wanted = [op for op in stated if automatic or (settings.lens == "required" and not op.optional)]
    whole, geometry = Window(*metadata.window), Geometry(wanted, metadata.pixel_aspect)
    choice = Choice(metadata, _checked(geometry, whole, metadata), tuple(op for op in stated if op not in wanted))
    if automatic:
        from emdm.optics.lens.referee import completed

        choice = completed(choice, capture, settings, preview)
    applied = (f"applied the file's {op.name}" for op in wanted if op in choice.geometry.opcodes)
    return replace(choice, notes=(*applied, *choice.notes))


def _checked(geometry: Geometry, whole: Window, metadata: Metadata) -> Geometry:
    """A DNG's opcodes are part of its picture, so a damaged one is an error. Only what is visible counts."""
    if not geometry.opcodes:
        return geometry
    if not (fitted := geometry.filling(whole, Window.at(0, 0, *metadata.shape))):
        name = next(op.name for op in geometry.opcodes if isinstance(op, Warp))
        raise InputError(f"its {name} is damaged: no lens bends so; try --lens none", metadata.path)
    with np.errstate(all="ignore"):
        gains = geometry.gain(*fitted.recorded(*lattice(whole)))
    if not _GAINS[0] < gains.min() <= gains.max() < _GAINS[1]:
        raise InputError("its FixVignetteRadial is damaged: no lens darkens so; try --lens none", metadata.path)
    return fitted


def passed_on(choice: Choice, window: Window, rotated: bool) -> Measured[Metadata]:
    """The source as an editor is to know it, with what was applied marked. `window` is the part that it gets."""
    lost = (
        Caution(f"a DNG cannot pass on its {op.name} {'after --rotate' if rotated else 'from outside the crop'}")
        for op in choice.unapplied
        if rotated or not all(side.start <= at + 0.5 <= side.stop for at, side in zip(op.origin, window, strict=True))
    )
    marked = choice.metadata.xmp | dict.fromkeys(choice.marks, "True")
    return Measured(replace(choice.metadata, xmp=marked), tuple(lost))
