"""Dark-frame subtraction and flat-field correction: light = (sample − dark) / flat.

Linearisation applies both, and every later measurement sees them.
"""

from math import isclose
from typing import Any

import numpy as np

from emdm.capture import Capture
from emdm.graph import Caution
from emdm.sensor.calibration import offset
from emdm.sensor.calibration.masters import Master, conditions, master
from emdm.sensor.frames import FrameReader
from emdm.sensor.samples import Calibrated

_TOLERANCE = 0.05  # a bulb exposure is never timed exactly


def calibrate(capture: Capture, dark: str | None, flat: str | None, reader: FrameReader) -> Calibrated:
    """Each path names a frame, or a folder of them."""
    notes: list[str] = []
    parts: dict[str, Any] = {}
    floor = capture.black
    if dark:
        found = master(capture, "dark", dark, reader)
        parts["dark"], floor = found.planes, floor + offset.dark_floor(found.planes)
        notes += [f"dark: {_described(found)}", *found.notes, *map(Caution, _mismatches(capture, found, floor))]
    if flat:
        found = master(capture, "flat", flat, reader, floor)
        parts |= {"flat_gains": found.planes, "gain_maps": ()}  # the flat shows the shading that those would undo
        notes += [f"flat: {_described(found)}", *found.notes]
        if not dark and reader.overrides.black is None and (pedestal := offset.pedestal(capture.metadata)):
            parts["dark"] = pedestal * (1 - 1 / found.planes)  # so that the pedestal stays as it is, and stays even
    return Calibrated.of(capture, *notes, **parts)


def _described(master: Master) -> str:
    first, count = next(iter(master.frames)), len(master.frames)
    return str(first) if count == 1 else f"the median of {count} frames in {first.parent}"


def _mismatches(picture: Capture, dark: Master, floor: float) -> list[str]:
    """One warning for each condition that differs, which names the first such frame."""
    found: dict[str, str] = {}
    for name, wanted in conditions(picture.metadata).items():
        unit = " s" if name == "exposure time" else ""
        for path, stated in dark.frames.items():
            if not isclose(value := stated.get(name, wanted), wanted, rel_tol=_TOLERANCE):
                found.setdefault(name, f"the {name} of the dark frame {path} is {value:g}{unit}, not {wanted:g}{unit}")
    if floor > max(1.5 * np.nanmean(picture.pixels[::7, ::7], dtype=float), picture.black):
        found["level"] = f"the dark, {_described(dark)}, is brighter than the picture; are they in the same units?"
    return list(found.values())
