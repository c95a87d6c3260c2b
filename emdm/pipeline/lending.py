"""--look-from: one picture's white balance and look, for others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from emdm import render
from emdm.capture import Capture, Metadata
from emdm.errors import EmdmError, InputError
from emdm.graph import Notes
from emdm.pipeline.photograph import photograph
from emdm.pipeline.stages import calibrated
from emdm.sensor.frames import FrameReader
from emdm.settings import Settings
from emdm.system.files import version

if TYPE_CHECKING:
    from emdm.render.look import Look

_MEASURED_UNDER = "white_balance", "rotate", "dark", "flat", "lens", "lens_profile", "lens_database"
_FOREIGN = "with no colour matrix, --look-from can lend only its gains, which may not suit another camera"
_last: dict[object, Lender] = {}  # so that a batch reads it once


@dataclass(frozen=True)
class Lender:
    metadata: Metadata
    balance: NDArray
    look: Look | None
    notes: Notes

    def lend(self, capture: Capture) -> tuple[Capture, Look | None]:
        """The capture, as if it had recorded the lender's white balance, and its look."""
        own, theirs, gains = capture.metadata, self.metadata, self.balance
        if "monochrome" in (own.layout, theirs.layout):  # it has no white balance
            return capture, self.look and render.look.borrowed(self.look, theirs, own)
        if own.camera == theirs.camera and own.bare == theirs.bare:  # its matrices depend on the balance
            table = own.profile.gain_table if own.profile else None
            profile = replace(theirs.profile, gain_table=table) if theirs.profile else own.profile
            own = replace(own, xyz_to_camera=theirs.xyz_to_camera, camera_to_xyz=theirs.camera_to_xyz, profile=profile)
            own = replace(own, color_tags=theirs.color_tags)
        elif own.xyz_to_camera is not None and theirs.xyz_to_camera is not None:  # another sensor, under the same light
            gains = 1 / (own.xyz_to_camera @ np.linalg.lstsq(theirs.xyz_to_camera, 1 / gains)[0]).clip(1e-3)
        elif own.camera != theirs.camera:
            own = replace(own, warnings=(*own.warnings, _FOREIGN))
        red, _, blue = (gains / gains[1]).tolist()
        own = replace(own, balance=(red, 1.0, blue), auto_balance=False, temperature=theirs.temperature)
        return replace(capture, metadata=own), self.look and render.look.borrowed(self.look, theirs, own)


def lender(path: str, settings: Settings, frames: FrameReader) -> Lender:
    """What that file gets under these settings. It is measured, and never rendered."""
    name = "camera" if settings.look == "camera" else "none"  # any other is the same for every picture anyway
    settings = Settings(look=name, **{field: getattr(settings, field) for field in _MEASURED_UNDER})
    key = path, version(path), settings, frames.overrides
    if found := _last.get(key):
        return found
    try:
        made = photograph(calibrated(frames.decode(path, frames.overrides), settings, frames), settings, 16)
    except EmdmError as error:
        raise InputError(f"--look-from {path} cannot be used: {error.cause}") from None
    look = made.toning.look if made.toning else None
    said = [type(note)(f"{path}: {note}") for note in (look.notes if look else ())]
    notes = f"the white balance{' and the look are' if look else ' is'} from {path}", *said
    _last.clear()
    _last[key] = found = Lender(made.source, made.camera.levels.balance, look, notes)
    return found
