"""The step from camera RGB to the display's light, and the curve that it gets for one picture."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Metadata
from emdm.color.spaces import D50, SRGB, ColorSpace, conversion
from emdm.graph import Floats, Kind, Step, Tile, Window
from emdm.preview.miniature import MOST_LIGHT
from emdm.render.look.gamut import LUMINANCE, mix, saturate
from emdm.render.look.shoulder import KNEE, past_white, with_room, with_shoulder
from emdm.render.look.style import Look, Style
from emdm.render.look.tone import end_of, reaching
from emdm.sensor.clipping import Clipping
from emdm.sensor.levels import Levels
from emdm.simd.scratch import empty

_BAND = 1 << 15  # pixels, which stay in the cache from one kernel to the next
_VECTORS = 256  # pixels. A loop over a multiple of this has no scalar remainder, which would round differently
_CAMERA_KNEE = 0.9  # of the display's light. A camera's own curve is left alone for longer than the standard one


class Range(NamedTuple):
    """Levels of the white-balanced samples, after the look's own local gains."""

    gray: float  # shows as middle grey
    end: float  # is white on the curve as it stands
    shaped: float  # up to here, the curve must keep shapes
    white: float  # is to be white
    blown: float  # where the first channel clips, or the last if highlights are rebuilt


def range_of(look: Look, levels: Levels) -> Range:
    def gained(level: float) -> float:
        return reduce(lambda level, grid: grid.least(level), look.grids, float(level))

    gray, end = (light / look.style.gain for light in (reaching(look.style.curve, 0.18), end_of(look.style.curve)))
    if look.peak is None:  # by the stated white, since only some frames of a series may show the real one
        blown = gained(levels.lost_at(levels.saturation.clip(1, MOST_LIGHT)))
        return Range(gray, end, gained(levels.balance.min()), gained(levels.lost_at(1)), blown)
    # The camera's curve changes no more than this picture needs.
    blown = gained(levels.lost_at(levels.saturation.clip(0, MOST_LIGHT)))
    white = np.clip(look.peak, end, blown) if blown > end else blown if Clipping(levels).occurs else end
    return Range(gray, end, end, white, blown)


def exposed(look: Look, exposure: float, shaped: float, white: float) -> Style:
    """The look's style under that exposure, with a shoulder for those levels, which the exposure is already in."""
    style = look.style
    curve = with_room(style.curve, style.gain * shaped)
    held = with_shoulder(curve, style.gain * white, KNEE if look.peak is None else _CAMERA_KNEE)
    headroom = np.log2(end_of(held if look.peak is None else curve) / end_of(style.curve))
    return replace(style, gain=style.gain * exposure, curve=held, headroom=headroom)


def from_srgb(metadata: Metadata, space: ColorSpace | None) -> NDArray:
    """The matrix to the output's colours, which with no space are the camera's own."""
    if metadata.layout != "monochrome" and space:
        return conversion(SRGB, space)
    to_xyz = None if metadata.layout == "monochrome" else metadata.camera_to_xyz
    return np.eye(3) if to_xyz is None else np.linalg.solve(to_xyz, SRGB.to_xyz(D50))


@dataclass(frozen=True)
class Display(Step):
    style: Style | NDArray  # or with no look, the matrix to the output's colours
    grade: Callable[[Floats], None] | None
    saturation: float
    output: NDArray  # from sRGB
    gray: bool  # whether one channel must stand for all
    peak: float = 1.0  # times white
    takes, gives = (Kind.CAMERA_RGB,), Kind.OUTPUT_RGB

    def for_hdr(self, stops: float) -> "Display":
        if not isinstance(style := self.style, Style):
            return replace(self, peak=2.0**stops)
        curve = past_white(style.curve, stops) / 2.0**stops
        return replace(self, style=replace(style, curve=curve, headroom=0.0), peak=2.0**stops)

    def apply(self, tile: Tile, window: Window) -> Tile:
        rows, columns = window.shape
        height = min(-(-_BAND // columns), rows)
        rgb = empty((3, -(-height * columns // _VECTORS) * _VECTORS))
        for top in range(0, rows, height):
            band = tile.planes[:, top : top + height]
            held = rgb[:, : band[0].size].reshape(band.shape)
            held[:], rgb[:, band[0].size :] = band, 0
            self._render(rgb)
            band[:] = held
        return tile

    def _render(self, rgb: Floats) -> None:
        if isinstance(self.style, Style):
            self.style.apply(rgb, np.eye(3) if self.grade else self.output)
        else:
            mix(rgb, self.style / self.peak)
        # A grade knows nothing above white, so it is given such colours scaled down to that.
        if self.peak != 1:
            rgb *= np.float32(self.peak)
            rgb /= (scale := np.maximum(rgb.max(axis=0), 1))
        if self.grade:
            self.grade(rgb)
            mix(rgb, np.tile(LUMINANCE, (3, 1)) if self.gray else self.output)
        if self.saturation != 1:
            saturate(rgb, self.saturation, self.output)
        if self.peak != 1:
            np.clip(rgb * scale, 0, self.peak, out=rgb)
