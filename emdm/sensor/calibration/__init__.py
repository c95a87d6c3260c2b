"""Dark-frame subtraction and flat-field correction: light = (sample − dark) / flat.

Linearisation applies both, and every later measurement sees them.
"""

from dataclasses import fields
from math import isclose

from emdm.capture import Capture, Metadata
from emdm.graph import Caution
from emdm.sensor.calibration.masters import Master, conditions, master
from emdm.sensor.frames import FrameReader
from emdm.sensor.samples import Calibrated

_TOLERANCE = 0.05  # a bulb exposure is never timed exactly


def calibrate(capture: Capture, dark: str | None, flat: str | None, reader: FrameReader) -> Calibrated:
    """Each path names a frame, or a folder of them."""
    parts, notes = {field.name: getattr(capture, field.name) for field in fields(capture)}, []
    if dark:
        found = master(capture, "dark", dark, reader)
        parts["dark"] = found.planes
        notes += [f"dark: {_described(found)}", *map(Caution, _mismatches(capture.metadata, found))]
    if flat:
        found = master(capture, "flat", flat, reader)
        parts |= {"flat_gains": found.planes, "gain_maps": ()}  # the flat shows the shading that those would undo
        notes += [f"flat: {_described(found)}", *map(Caution, found.warnings)]
    return Calibrated(**parts, notes=tuple(notes))


def _described(master: Master) -> str:
    first, count = next(iter(master.frames)), len(master.frames)
    return str(first) if count == 1 else f"the median of {count} frames in {first.parent}"


def _mismatches(picture: Metadata, dark: Master) -> list[str]:
    """One warning for each condition that differs, which names the first such frame."""
    found: dict[str, str] = {}
    for name, wanted in conditions(picture).items():
        unit = " s" if name == "exposure time" else ""
        for path, stated in dark.frames.items():
            if not isclose(value := stated.get(name, wanted), wanted, rel_tol=_TOLERANCE):
                found.setdefault(name, f"the {name} of the dark frame {path} is {value:g}{unit}, not {wanted:g}{unit}")
    return list(found.values())
