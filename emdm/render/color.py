"""From white-balanced camera colours to the output's, with the exposure: one matrix, after which full scale is 1."""

import numpy as np
from numpy.typing import NDArray

from emdm.color.spaces import COLOR_SPACES, D50, LINEAR, SRGB_CURVE
from emdm.graph import Shot, Step, Tile, Window
from emdm.sensor.samples import Sensor


def measure(shot: Shot) -> Step:
    settings, exposure = shot.settings, 2.0**shot.settings.exposure * np.eye(3)
    if settings.for_editor:
        return Color(exposure / shot.balance / 2.0**shot.headroom)
    if shot.keeps_units:
        return Color(_in_own_units(shot, exposure))
    if settings.color_space == "camera":
        shot.curve = LINEAR if settings.linear else SRGB_CURVE
        return Color(exposure)
    shot.space = space = COLOR_SPACES[settings.color_space or "srgb"]
    shot.curve = LINEAR if settings.linear else space.curve
    if shot.metadata.layout == "monochrome":
        return Color(exposure)
    if (to_xyz := shot.metadata.camera_to_xyz) is None:
        to_xyz = COLOR_SPACES["srgb"].to_xyz(D50)
        shot.notes.append("the file has no colour matrix, so its colours are taken for linear sRGB")
    return Color(exposure @ np.linalg.solve(space.to_xyz(D50), to_xyz))


def _in_own_units(shot: Shot, exposure: NDArray) -> NDArray:
    capture, full_scale = shot.capture, 1 if shot.bits == 32 else 2**shot.bits - 1
    counts = capture.pixels.dtype.kind != "f" or capture.white >= 255
    if shot.bits == 32 or (counts and capture.white <= full_scale):
        return exposure * Sensor(capture).span / full_scale
    shot.notes.append(f"white, {capture.white:g}, is scaled to {full_scale}")
    return exposure


class Color(Step):
    def __init__(self, matrix: NDArray) -> None:
        self.matrix = matrix.astype(np.float32)

    def apply(self, tile: Tile, window: Window) -> Tile:
        result, (reds, greens, blues) = Tile.empty(window, 3), tile.planes
        for plane, (red, green, blue) in zip(result.planes, self.matrix, strict=True):
            plane[:] = red * reds + green * greens + blue * blues
        return result
