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

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Metadata
from emdm.capture.lens import LensOpcode, Radial, Warp
from emdm.cfa import BLUE, GREEN
from emdm.graph import Image, Measured
from emdm.optics.aberration.edges import Edges
from emdm.optics.aberration.fit import find_shifts
from emdm.optics.aberration.shifts import MOST, Shifts
from emdm.optics.lens.geometry import Geometry, corner_radius
from emdm.sensor.levels import Levels

_UNSEEN = 0.08  # pixels; a smaller shift is not worth the time, and may lie in the scene


def measure(samples: Image, levels: Levels, passed_on: Sequence[LensOpcode] = ()) -> Measured[Shifts | None]:
    """The opcodes that are `passed_on` will be applied by an editor."""
    start = _stated(levels, passed_on)
    if isinstance(start, str):
        return Measured(None, (f"aberration not corrected: {start}",))
    assert levels.metadata.pattern
    found = find_shifts(Edges(samples, levels.metadata.pattern, levels.crop, levels.clip), start)
    if not found and not start.weights.any():
        return Measured(None, ("aberration not corrected: the picture has too few sharp edges to measure it on",))
    if (shifts := found or start).typical < _UNSEEN:
        return Measured(shifts, ("no aberration to correct: red and blue lie on green",))
    red, blue = (f"{abs(x):.2f} {'in' if x < 0 else 'out'}" for x in shifts.at_corner)
    note = f"aberration of up to {shifts.largest:.2f} pixels corrected; at the corner, red {red}, blue {blue}"
    if not found:
        note += "; that is as the file states it, unchecked"
    elif start.weights.any():
        note += (
            f"; the file's own figures are within {replace(found, weights=found.weights - start.weights).largest:.2f}"
        )
    return Measured(shifts, (note,))


def correct(mosaic: Image, levels: Levels, shifts: Measured[Shifts | None]) -> Image:
    if shifts.value and shifts.value.typical >= _UNSEEN:
        from emdm.optics.aberration.realign import Realign, lit_window

        assert levels.metadata.pattern
        lit = lit_window(mosaic, levels.crop, levels.metadata.pattern.period)
        mosaic = Realign(levels.metadata, shifts.value, lit)(mosaic).cached()
    return mosaic.noted(*shifts.notes)


def at_corner(shifts: Shifts | None) -> tuple[float, float] | None:
    """What is corrected of red and of blue, in pixels outward."""
    return None if shifts is None else (0.0, 0.0) if shifts.typical < _UNSEEN else shifts.at_corner


def _stated(levels: Levels, passed_on: Sequence[LensOpcode]) -> Shifts | str:
    """What the file states, for the measurement to start from. Or else, why nothing is to be corrected."""
    metadata = levels.metadata
    if not metadata.pattern:
        return "emdm does that only while it demosaics"
    start = Shifts(levels.crop, metadata.pixel_aspect)
    warps = [op for op in metadata.lens_opcodes if isinstance(op, Warp)]
    if apart := [warp for warp in warps if len(set(warp.planes)) > 1]:
        if apart[0] in passed_on:
            return f"the file's {apart[0].name} is passed on to the editor, and does that"
        with np.errstate(all="ignore"):
            start = start.like(Geometry(warps, metadata.pixel_aspect).recorded)
        if not start.largest < MOST:
            return f"the file's {apart[0].name} states more than a lens can have"
    elif stated := metadata.lens_profile.aberration:
        start = start.like(partial(_recorded, metadata, stated))
        start = start if start.largest < MOST else Shifts(levels.crop, metadata.pixel_aspect)
    return start


def _recorded(
    metadata: Metadata, stated: tuple[Radial, Radial], rows: NDArray, columns: NDArray, channel: int
) -> tuple[NDArray, NDArray]:
    """Where, by the maker's tables, a colour has what green has at those places."""
    ratio = 1 if channel == GREEN else np.interp(corner_radius(metadata, rows, columns), *stated[channel == BLUE])
    row, column = ((part.start + part.stop - 1) / 2 for part in metadata.window)
    return row + (rows - row) * ratio, column + (columns - column) * ratio
