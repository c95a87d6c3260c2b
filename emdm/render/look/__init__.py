"""The look: from the camera's linear colours to a finished photograph, in the output's primaries and linear light.

style.py      what a look is, and `standard`
tone.py       curves and their shoulder
hues.py       a DNG profile's tables
flavor.py     a camera's taste in colour
gamut.py      matrices, and colours that the output cannot hold
grade.py      a .cube file
camera.py     the step that finds the camera's own look, with the help of:
preview.py    the picture that the camera left in the file
miniature.py  a small picture of the samples
alignment.py  which part of the one shows which part of the other
fit.py        the style that turns the one into the other
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from emdm.color.spaces import D50
from emdm.graph import Shot, Step, Tile, Window
from emdm.render.color import Color
from emdm.render.cube import read_cube
from emdm.render.look.gamut import LUMINANCE, SRGB, conversion, mix
from emdm.render.look.grade import Grade
from emdm.render.look.style import Style
from emdm.render.look.tone import end_of, with_shoulder
from emdm.sensor.clipping import Clipping
from emdm.settings import LOOK_NAMES
from emdm.simd.scratch import empty

_BAND = 1 << 15  # pixels, which stay in the cache from one kernel to the next
_VECTORS = 256  # pixels. A loop over a multiple of this has no scalar remainder, which would round differently


def measure(shot: Shot) -> Step:
    shot.absorb(Color)  # a style has a matrix of its own
    settings, style = shot.settings, shot.style or Style.standard(shot.metadata)
    if "optics.lens" not in shot.steps:
        style = replace(style, gain=style.gain * style.corners)
    # More exposure moves white up with the light, so the highlights stay. Less leaves it, so they darken.
    curve, headroom = with_shoulder(style.curve, style.gain * _white(shot, style) * 2.0 ** max(settings.exposure, 0))
    style = replace(style, gain=style.gain * 2.0**settings.exposure, curve=curve, headroom=headroom)
    return Look(style, None if settings.look in LOOK_NAMES else Grade(read_cube(settings.look)), _output(shot))


def _white(shot: Shot, style: Style) -> float:
    """The level that is to be white: where the first channel clips, or the last if highlights are rebuilt."""
    first_or_last = np.max if shot.settings.highlights == "rebuild" else np.min
    if not shot.style:  # by the stated white, since the real one shows only in those frames of a series that reach it
        return first_or_last(shot.balance)
    # The camera's curve changes no more than this picture needs.
    blown, own = first_or_last(shot.balance * np.minimum(shot.saturation, 1)), end_of(style.curve) / style.gain
    if blown < own:
        return blown if Clipping(shot).occurs else own
    return np.clip(style.peak, own, blown)


def _output(shot: Shot) -> NDArray:
    """The matrix from linear sRGB."""
    if shot.metadata.layout == "monochrome":
        return np.tile(LUMINANCE, (3, 1))
    if shot.space:
        return conversion(SRGB, shot.space)
    to_xyz = shot.metadata.camera_to_xyz
    return np.eye(3) if to_xyz is None else np.linalg.solve(to_xyz, SRGB.to_xyz(D50))


@dataclass(frozen=True)
class Look(Step):
    style: Style
    grade: Grade | None
    output: NDArray

    def apply(self, tile: Tile, window: Window) -> Tile:
        rows, columns = window.shape
        height = min(-(-_BAND // columns), rows)
        rgb = empty((3, -(-height * columns // _VECTORS) * _VECTORS))
        for top in range(0, rows, height):
            band = tile.planes[:, top : top + height]
            held = rgb[:, : band[0].size].reshape(band.shape)
            held[:], rgb[:, band[0].size :] = band, 0
            self.style.apply(rgb, np.eye(3) if self.grade else self.output)
            if self.grade:
                self.grade.apply(rgb)
                mix(rgb, self.output)
            band[:] = held
        return tile
