"""Lateral chromatic aberration: the lens draws red and blue a little larger or smaller than green.

The solver rests on colour being constant across an edge, and warping its result does not undo the harm. So the shifts
are measured on the samples, and the solver is given the mosaic that a perfect lens would have drawn.

    shifts.py     the shifts, as a polynomial in the place
    edges.py      what each small block of the picture says of them
    fit.py        the polynomial that the blocks bear out
    samples.py    red and blue samples, at the places in the scene that they saw
    green.py      green at every site, by EM on those samples
    colors.py     red and blue at their own sites, from that green
    realign.py    the step that runs the last three on a tile
"""

import numpy as np

from emdm.capture.lens import Warp
from emdm.graph import Shot, Step
from emdm.optics.aberration.edges import Edges
from emdm.optics.aberration.fit import find_shifts
from emdm.optics.aberration.shifts import MOST, Shifts
from emdm.optics.lens.geometry import Geometry
from emdm.sensor.patches import sensor_chain

_UNSEEN = 0.08  # pixels; a smaller shift is not worth the time, and may lie in the scene


def measure(shot: Shot) -> Step | None:
    shifts = shifts_of(shot)
    if isinstance(shifts, str):
        shot.notes.append(f"aberration not corrected: {shifts}")
        return None
    if shifts.typical < _UNSEEN:
        shot.aberration = 0.0, 0.0
        shot.notes.append("no aberration to correct: red and blue lie on green")
        return None
    from emdm.optics.aberration.realign import Realign

    shot.aberration = shifts.at_corner
    red, blue = (f"{abs(x):.2f} {'in' if x < 0 else 'out'}" for x in shot.aberration)
    shot.notes.append(
        f"aberration of up to {shifts.largest:.2f} pixels corrected; at the corner, red {red}, blue {blue}"
    )
    return Realign(shot, shifts)


def shifts_of(shot: Shot) -> Shifts | str:
    """What the file states, as far as the samples do not know better. Or else, why nothing can be said.

    The shot must have been measured as far as its levels.
    """
    metadata = shot.metadata
    if not metadata.pattern:
        return "emdm does that only while it demosaics"
    start = Shifts(shot.crop, metadata.pixel_aspect)
    warps = [op for op in metadata.lens_opcodes if isinstance(op, Warp)]
    if apart := [warp for warp in warps if len(set(warp.planes)) > 1]:
        left_out = shot.settings.lens == "none" or (shot.settings.lens == "required" and apart[0].optional)
        if left_out and shot.settings.for_editor:
            return f"the file's {apart[0].name} is passed on to the editor, and does that"
        with np.errstate(all="ignore"):
            start = start.like(Geometry(warps, metadata.pixel_aspect).recorded)
        if not start.largest < MOST:
            return f"the file's {apart[0].name} states more than a lens can have"
    # Rebuilt highlights are copied from other channels, and so show no shift.
    found = find_shifts(Edges(sensor_chain(shot), metadata.pattern, shot.crop, shot.clip), start)
    return found or (start if apart else "the picture has too few sharp edges to measure it on")
