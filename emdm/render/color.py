"""From white-balanced camera colours to the output's primaries: one matrix."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Metadata
from emdm.color.spaces import COLOR_SPACES, D50, LINEAR, SRGB_CURVE, ColorSpace, Curve
from emdm.graph import Kind, Notes, Step, Tile, Window


@dataclass(frozen=True)
class Output:
    space: ColorSpace | None  # None: the camera's own colours
    curve: Curve
    matrix: NDArray
    notes: Notes = ()


def output(metadata: Metadata, color_space: str | None, linear: bool) -> Output:
    if color_space == "camera":
        return Output(None, LINEAR if linear else SRGB_CURVE, np.eye(3))
    space = COLOR_SPACES[color_space or "srgb"]
    curve, to_xyz, notes = LINEAR if linear else space.curve, metadata.camera_to_xyz, []
    if metadata.layout == "monochrome":
        return Output(space, curve, np.eye(3))
    if to_xyz is None:
        to_xyz = COLOR_SPACES["srgb"].to_xyz(D50)
        notes.append("the file has no colour matrix, so its colours are taken for linear sRGB")
    return Output(space, curve, np.linalg.solve(space.to_xyz(D50), to_xyz), tuple(notes))


class ColorMatrix(Step):
    takes, gives = (Kind.CAMERA_RGB,), Kind.OUTPUT_RGB

    def __init__(self, matrix: NDArray) -> None:
        self.matrix = matrix.astype(np.float32)

    def apply(self, tile: Tile, window: Window) -> Tile:
        result, (reds, greens, blues) = Tile.empty(window, 3), tile.planes
        for plane, (red, green, blue) in zip(result.planes, self.matrix, strict=True):
            plane[:] = red * reds + green * greens + blue * blues
        return result
