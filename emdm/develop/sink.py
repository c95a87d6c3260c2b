"""What becomes of the solver's result, a tile at a time: highlights, colour, curve, and its place in the picture."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture
from emdm.capture.color import COLOR_SPACES, D50, LINEAR, SRGB_CURVE, ColorSpace, Curve
from emdm.develop.canvas import Canvas
from emdm.develop.encode import curve_constants, encode
from emdm.develop.source import Levels
from emdm.em.tiles import Floats
from emdm.settings import Settings
from emdm.simd.scratch import borrowed

_TYPES = {8: np.uint8, 16: np.uint16, 32: np.float32}


@dataclass(frozen=True)
class Rendering:
    """From white-balanced camera colours to the output: a matrix, then a curve, with full scale at 1."""

    matrix: NDArray
    curve: Curve
    bits: int
    space: ColorSpace | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, levels: Levels, settings: Settings) -> Rendering:
        capture = levels.sensor.capture
        metadata, bits = capture.metadata, output_bits(capture, settings)
        exposure = 2.0**settings.exposure * np.eye(3)
        if settings.for_editor:
            return cls(exposure / levels.balance, LINEAR, bits)
        if _keeps_units(capture, settings):
            full_scale = 1 if bits == 32 else 2**bits - 1
            counts = capture.pixels.dtype.kind != "f" or capture.white >= 255
            if bits == 32 or (counts and capture.white <= full_scale):
                return cls(exposure * levels.sensor.span / full_scale, LINEAR, bits)
            return cls(exposure, LINEAR, bits, notes=(f"white, {capture.white:g}, is scaled to {full_scale}",))
        if settings.color_space == "camera":
            return cls(exposure, LINEAR if settings.linear else SRGB_CURVE, bits)
        space = COLOR_SPACES[settings.color_space or "srgb"]
        curve = LINEAR if settings.linear else space.curve
        if metadata.layout == "monochrome":
            return cls(exposure, curve, bits, space)
        to_xyz = metadata.camera_to_xyz
        notes: tuple[str, ...] = ()
        if to_xyz is None:
            to_xyz = COLOR_SPACES["srgb"].to_xyz(D50)
            notes = ("the file has no colour matrix, so its colours are taken for linear sRGB",)
        return cls(exposure @ np.linalg.solve(space.to_xyz(D50), to_xyz), curve, bits, space, notes)


def output_bits(capture: Capture, settings: Settings) -> int:
    """Unless the user chose, 16; or for a bare mosaic, the depth that holds its units."""
    if settings.bits or not _keeps_units(capture, settings):
        return settings.bits or 16
    kind = capture.pixels.dtype
    return 32 if kind.kind == "f" or capture.white > 0xFFFF else 8 if kind.itemsize == 1 else 16


def _keeps_units(capture: Capture, settings: Settings) -> bool:
    return capture.metadata.bare and settings.color_space in (None, "camera") and not settings.for_editor


class Painter:
    """The `Sink` of `solve_tiles`. It changes the tile that it is given."""

    def __init__(self, levels: Levels, rendering: Rendering, *, for_editor: bool, neutralize: bool) -> None:
        self._levels, self._rendering = levels, rendering
        self._for_editor = for_editor
        self._neutralize = neutralize and len(set(levels.clip)) > 1
        self._type = _TYPES[rendering.bits]
        self._matrix = rendering.matrix.astype(np.float32)
        self.canvas = Canvas(levels.sensor.capture.metadata, self._type)

    def __call__(self, rows: slice, columns: slice, rgb: Floats) -> None:
        if self._for_editor:
            self._keep_clipped(rows, columns, rgb)
        elif self._neutralize:
            self._neutralize_blown(rows, columns, rgb)
        curve, bits = self._rendering.curve, self._rendering.bits
        with borrowed((*rgb.shape[1:], 3), self._type) as block:
            if bits == 32:
                for channel, (red, green, blue) in enumerate(self._matrix):
                    light = red * rgb[0] + green * rgb[1] + blue * rgb[2]
                    block[..., channel] = light if curve == LINEAR else curve.encode(light)
            else:
                encode(
                    rgb, tuple(self._matrix.flat), curve_constants(curve, 2**bits - 1), block.reshape(len(block), -1)
                )
            self.canvas.paint(rows, columns, block)

    def _keep_clipped(self, rows: slice, columns: slice, rgb: Floats) -> None:
        """An editor knows a clipped channel by its being at full scale, which an estimate may miss by a little."""
        if (clipped := self._levels.clipped(rows, columns)) is not None:
            full_scale = 1 / self._matrix.diagonal()
            if self._levels.sensor.capture.metadata.layout == "monochrome":
                clipped = clipped[1]
            np.maximum(rgb, full_scale[:, None, None], out=rgb, where=clipped)

    def _neutralize_blown(self, rows: slice, columns: slice, rgb: Floats) -> None:
        """Give a blown pixel the colour that a ceiling would, at the brightness of its brightest channel."""
        if (blown := self._levels.blown(rows, columns)) is not None:
            ceiling, colors = np.float32(self._levels.clip.min()), rgb[:, blown]
            rgb[:, blown] = np.minimum(colors, ceiling) * np.maximum(colors.max(axis=0) / ceiling, 1)
