"""All that turns one picture's camera RGB into the output's: the exposure, local gains, and the look or the matrix."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from emdm import render
from emdm.graph import Image, Kind, Notes
from emdm.preview.miniature import MOST_LIGHT, Gain, gains_over, miniature, peak
from emdm.render.color import ColorMatrix, Output
from emdm.render.metering import metered
from emdm.sensor.levels import Levels
from emdm.settings import Settings

if TYPE_CHECKING:
    from emdm.render.local.grid import GainGrid
    from emdm.render.look import Look
    from emdm.render.look.display import Display

_SHAPED = 0.98  # the quantile of a picture that its shoulder must keep in shape. What is brighter is lamps and glints
_LONGEST = 3  # times that level, at which an automatic exposure's white lies at most
_STEEPEST = 3  # the gain that what clipped may need after an automatic exposure, to be white again


@dataclass(frozen=True)
class Toning:
    output: Output
    vignetting: Gain | None  # the gain that the lens's correction gives, before all this
    grids: tuple[GainGrid, ...]
    matrix: NDArray  # with the exposure
    display: Display | None  # None if the matrix is all there is to do
    hdr_stops: float
    look: Look | None
    notes: Notes

    @property
    def curved(self) -> bool:
        return self.look is not None

    def local(self, rgb: Image) -> Image:
        """The local gains. They come before any resampling, so that a small picture has the tones of a large one."""
        return reduce(lambda rgb, grid: grid(rgb), self.grids, rgb)

    def encoded(self, rgb: Image, bits: int) -> Image:
        if not self.display:
            return render.curve.encode(rgb, self.output.curve, bits, self.matrix)
        shown = self.hdr(rgb) if self.hdr_stops and bits == 32 else self.display(rgb)  # floats can pass white
        return render.curve.encode(shown, self.output.curve, bits, dither=self.curved)

    def hdr(self, rgb: Image) -> Image:
        """Output RGB, in which highlights pass white."""
        assert self.display
        return self.display.for_hdr(self.hdr_stops)(rgb)

    def rendered(self, rgb: NDArray, rows: NDArray, columns: NDArray) -> NDArray:
        """The output RGB of colours (3, rows, columns) that lie where those rows and columns of the sensor cross."""
        if self.vignetting:
            rgb = rgb * self.vignetting(*np.meshgrid(rows, columns, indexing="ij"))
        for grid in self.grids:
            rgb = grid.applied(rgb, rows, columns)
        return (self.display or ColorMatrix(self.matrix))(Image.of(rgb.astype(np.float32), Kind.CAMERA_RGB)).read()


def measure(
    levels: Levels, look: Look | None, settings: Settings, output: Output, vignetting: Gain | None = None
) -> Toning:
    if look and not vignetting:  # the camera's cure for vignetting brightened its picture as a whole
        look = replace(look, style=replace(look.style, gain=look.style.gain * look.corners))
    if settings.exposure == "auto":  # it may darken the picture, and then all up to the last channel's clipping shows
        levels = replace(levels, clipped="censored")
    room = levels.saturation.clip(1, MOST_LIGHT)  # a bracket has light above white, and so may a file of floats
    plain = 0.18, 1, 1, 1, levels.lost_at(room)
    gray, end, shaped, white, blown = render.look.display.range_of(look, levels) if look else plain
    grids, notes = (look.grids, look.notes) if look else ((), ())
    if settings.corrects_tones or settings.exposure == "auto" or (look and room.min() > 1):
        scene, brightest = _scene(levels, grids, vignetting)
        bright, top = min(float(np.quantile(scene.max(axis=0), _SHAPED)), blown), min(brightest, blown)

    if settings.exposure == "auto":  # the shoulder goes by the scene, so that it is the same for any exposure of that
        clipped = brightest == np.inf
        exposure = max(2.0 ** metered(scene, gray, end), clipped * end / blown / _STEEPEST)
        shaped = max(end, exposure * bright)
        white = min(max(end, exposure * top), _LONGEST * shaped)
        kept = end / exposure if clipped else min(end / exposure, blown)  # the least that what clipped may become
        notes += (f"automatic exposure: {np.log2(exposure):+.2f} stops",)
    else:
        if look and room.min() > 1:
            shaped, white = max(shaped, bright), max(white, top)
        exposure = 2.0**settings.exposure
        # More exposure moves a look's white up with the light, so the highlights stay. Less leaves it, so they darken.
        shaped, white = (level * (max(exposure, 1) if look else 1) for level in (shaped, white))
        kept = min(end / exposure, white / exposure, blown)

    if settings.corrects_tones or kept > blown:
        from emdm.render.local.corrections import correcting_grid

        corrections = settings.lift_shadows, settings.lower_highlights, settings.contrast
        grid = correcting_grid(scene, levels.crop, gray / exposure, blown, kept, *corrections)
        grids = *grids, grid
        if kept <= blown:  # the shoulder follows: lowered highlights need less of it, and so get their contrast back
            shaped, white = (max(exposure * grid.least(x / exposure), min(end, x)) for x in (shaped, white))

    matrix, display = exposure * output.matrix, None
    if look or settings.saturation != 1 or settings.hdr:
        steps = render.look.display
        style = steps.exposed(look, exposure, shaped, white) if look else matrix
        grade = look.grade.apply if look and look.grade else None
        to_output, one_channel = steps.from_srgb(levels.metadata, output.space), levels.metadata.layout == "monochrome"
        display = steps.Display(style, grade, settings.saturation, to_output, one_channel)
    return Toning(output, vignetting, grids, matrix, display, settings.hdr, look, notes + output.notes)


def _scene(levels: Levels, grids: tuple[GainGrid, ...], vignetting: Gain | None) -> tuple[NDArray, float]:
    """A miniature as the corrections will find the picture, and its brightest level. A speck of a picture has none."""
    if (small := miniature(levels.capture, levels.saturation)) is None:
        return np.zeros((3, 2, 2)), np.inf
    scene = small[:3] * levels.balance[:, None, None] * gains_over(vignetting, levels.crop, small.shape[1:])
    for grid in grids:
        scene = grid.on_miniature(scene, levels.crop)
    return scene, peak(scene, small[3])
