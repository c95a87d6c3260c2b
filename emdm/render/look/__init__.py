"""The look: from the camera's linear colours to a finished photograph, in the output's primaries and linear light.

style.py      what a look is, and `standard`
tone.py       curves and their shoulder
hues.py       a DNG profile's tables
flavor.py     a camera's taste in colour
gamut.py      matrices, and colours that the output cannot hold
grade.py      a .cube file
camera.py     finds the camera's own look, with the help of:
fit.py        the style that turns the samples into the preview
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture, Metadata
from emdm.color.spaces import D50, SRGB, ColorSpace, conversion
from emdm.graph import Image, Kind, Notes, Step, Tile, Window
from emdm.preview import Shown
from emdm.render.cube import read_cube
from emdm.render.look.camera import fit_to_preview
from emdm.render.look.gamut import LUMINANCE, mix
from emdm.render.look.grade import Grade
from emdm.render.look.style import Style
from emdm.render.look.tone import end_of, with_shoulder
from emdm.sensor.clipping import Clipping
from emdm.sensor.levels import Levels
from emdm.settings import LOOK_NAMES
from emdm.simd.scratch import empty

_BAND = 1 << 15  # pixels, which stay in the cache from one kernel to the next
_VECTORS = 256  # pixels. A loop over a multiple of this has no scalar remainder, which would round differently


@dataclass(frozen=True)
class Look:
    style: Style
    grade: Grade | None = None
    fitted: bool = False  # to this picture's preview
    balance: NDArray | None = None  # the camera's white balance, if only the preview tells it
    notes: Notes = ()


def measure(capture: Capture, preview: Shown | None, name: str) -> Look:
    """`name` is standard, camera, or the path of a .cube file."""
    standard = Style.standard(capture.metadata)
    if name != "camera":
        return Look(standard, None if name in LOOK_NAMES else Grade(read_cube(name)))
    fit = fit_to_preview(capture, preview)
    style, balance = fit.value or (standard, None)
    return Look(style, None, fit.value is not None, balance, fit.notes)


def apply(rgb: Image, look: Look, levels: Levels, stops: float, space: ColorSpace | None, devignetted: bool) -> Image:
    """`stops` is the user's exposure."""
    style = look.style if devignetted else replace(look.style, gain=look.style.gain * look.style.corners)
    # More exposure moves white up with the light, so the highlights stay. Less leaves it, so they darken.
    curve, headroom = with_shoulder(style.curve, style.gain * _white(levels, style, look.fitted) * 2.0 ** max(stops, 0))
    style = replace(style, gain=style.gain * 2.0**stops, curve=curve, headroom=headroom)
    return ToneMap(style, look.grade, _output(levels.metadata, space))(rgb).noted(*look.notes)


def _white(levels: Levels, style: Style, fitted: bool) -> float:
    """The level that is to be white: where the first channel clips, or the last if highlights are rebuilt."""
    first_or_last = np.max if levels.clipped == "censored" else np.min
    if not fitted:  # by the stated white, since the real one shows only in those frames of a series that reach it
        return first_or_last(levels.balance)
    # The camera's curve changes no more than this picture needs.
    blown, own = first_or_last(levels.balance * np.minimum(levels.saturation, 1)), end_of(style.curve) / style.gain
    if blown < own:
        return blown if Clipping(levels).occurs else own
    return np.clip(style.peak, own, blown)


def _output(metadata: Metadata, space: ColorSpace | None) -> NDArray:
    """The matrix from linear sRGB."""
    if metadata.layout == "monochrome":
        return np.tile(LUMINANCE, (3, 1))
    if space:
        return conversion(SRGB, space)
    to_xyz = metadata.camera_to_xyz
    return np.eye(3) if to_xyz is None else np.linalg.solve(to_xyz, SRGB.to_xyz(D50))


@dataclass(frozen=True)
class ToneMap(Step):
    style: Style
    grade: Grade | None
    output: NDArray
    takes, gives = (Kind.CAMERA_RGB,), Kind.OUTPUT_RGB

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
