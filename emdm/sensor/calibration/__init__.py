"""Dark and flat frames: light = (sample − dark) / flat. The levels apply both, and all later measuring sees them."""

from dataclasses import fields
from math import isclose

from emdm.graph import Shot
from emdm.sensor.calibration.masters import Master, conditions, master
from emdm.sensor.samples import Calibrated

_TOLERANCE = 0.05  # a bulb exposure is never timed exactly


def measure(shot: Shot) -> None:
    parts = {field.name: getattr(shot.capture, field.name) for field in fields(shot.capture)}
    if path := shot.settings.dark:
        dark = master(shot, "dark", path)
        parts["dark"] = dark.planes
        shot.notes.append(f"dark: {_described(dark)}")
        shot.warnings += _mismatches(shot, dark)
    if path := shot.settings.flat:
        flat = master(shot, "flat", path)
        parts |= {"flat_gains": flat.planes, "gain_maps": ()}  # the flat shows the shading that those would undo
        shot.notes.append(f"flat: {_described(flat)}")
        shot.warnings += flat.warnings
    shot.capture = Calibrated(**parts)


def _described(master: Master) -> str:
    first, count = next(iter(master.frames)), len(master.frames)
    return str(first) if count == 1 else f"the median of {count} frames in {first.parent}"


def _mismatches(shot: Shot, dark: Master) -> list[str]:
    """One warning for each condition that differs, which names the first such frame."""
    found: dict[str, str] = {}
    for name, wanted in conditions(shot.metadata).items():
        unit = " s" if name == "exposure time" else ""
        for path, stated in dark.frames.items():
            if not isclose(value := stated.get(name, wanted), wanted, rel_tol=_TOLERANCE):
                found.setdefault(name, f"the {name} of the dark frame {path} is {value:g}{unit}, not {wanted:g}{unit}")
    return list(found.values())
