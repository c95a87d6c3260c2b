"""The look: from the camera's linear colours to a finished photograph, in the output's primaries and linear light.

style.py        what a look is, and `standard`
tone.py         curves, and how one is applied to colours
shoulder.py     room for highlights, and HDR
hues.py         a DNG profile's tables
per_hue.py      a camera's taste in colour
gamut.py        matrices, the way to white, saturation, and colours that the output cannot hold
grade.py        a .cube file
display.py      the step that applies all that
camera.py       finds the camera's own look, with the help of:
patches.py      colours of the samples, paired with those of the preview
fit.py          the style that turns the one into the other
brightening.py  and the local gains that no style explains
"""

from dataclasses import replace

import numpy as np

from emdm.capture import Capture, Metadata
from emdm.preview import Shown
from emdm.preview.miniature import Gain, OfPlaces
from emdm.render.cube import read_cube
from emdm.render.look import display
from emdm.render.look.camera import camera_look, with_fitted_matrix
from emdm.render.look.grade import Grade
from emdm.render.look.style import Look
from emdm.settings import LOOK_NAMES

__all__ = ["Look", "borrowed", "display", "measure", "with_fitted_matrix"]


def measure(
    capture: Capture, preview: Shown | None, name: str, recorded: OfPlaces | None = None, vignetting: Gain | None = None
) -> Look:
    """`name` is standard, camera, or the path of a .cube file. `camera_look` explains the rest."""
    standard = Look.standard(capture.metadata)
    if name == "camera":
        return camera_look(capture, preview, standard, recorded, vignetting)
    return standard if name in LOOK_NAMES else replace(standard, grade=Grade(read_cube(name)))


def borrowed(look: Look, lender: Metadata, metadata: Metadata) -> Look:
    """Another picture's look. What it changed of that one's standard look, it changes of this one's."""
    theirs, own, style = Look.standard(lender).style, Look.standard(metadata), look.portable
    matrix = style.matrix @ np.linalg.solve(theirs.matrix, own.style.matrix)
    table = own.style.table if style.toning is None else None
    style = replace(style, gain=style.gain * own.style.gain / theirs.gain, matrix=matrix, table=table)
    return replace(look, style=style, portable=style, grids=own.grids, balance=None, notes=())
