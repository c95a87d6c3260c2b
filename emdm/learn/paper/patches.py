"""The paper's "collection of patches of uniform color", and how well a model demosaics one."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emdm import capture
from emdm.cfa import Pattern
from emdm.demosaicing.models.paper import PaperModel
from emdm.demosaicing.paper.solver import PaperSolver
from emdm.errors import InputError
from emdm.learn.collection import SENSOR_EXTENSIONS
from emdm.learn.material import FULL_SCALE
from emdm.learn.raw_truth import raw_patches
from emdm.quality.metrics import as_displayed, scielab_map, srgb_decode
from emdm.quality.pictures import read_picture

SIZE = 64
MARGIN = 8  # not scored, because a patch has no surroundings
INSIDE = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
PATTERN = Pattern.parse("RGGB")
FLOOR = 0.1  # added to a patch's S-CIELAB before ratios are taken, so that faultless patches do not rule


def collect_patches(paths: Iterable[Path], each: int, random: np.random.Generator) -> list[NDArray]:
    """At most so many patches from each picture or RAW file, on the sRGB curve and in random order."""
    patches = [np.rot90(patch, int(random.integers(4))).copy() for path in paths for patch in _cut(path, each, random)]
    return [patches[n] for n in random.permutation(len(patches))]


def _cut(path: Path, count: int, random: np.random.Generator) -> list[NDArray]:
    if path.suffix.lower() in SENSOR_EXTENSIONS:
        shot = capture.read(path)
        if shot.metadata.pattern is None or shot.metadata.pattern.family != PaperModel.family:
            raise InputError("the paper's model learns from Bayer mosaics only; leave this file out", path)
        return [patch[:, :SIZE, :SIZE].T / np.float32(FULL_SCALE) for patch in raw_patches(shot, count, random)]
    picture = read_picture(path)
    if min(picture.shape[:2]) < SIZE:
        return []
    corners = random.integers(np.subtract(picture.shape[:2], SIZE - 1), size=(count, 2))
    return [picture[top : top + SIZE, left : left + SIZE] for top, left in corners]


def uniform_half(patches: list[NDArray]) -> list[NDArray]:
    """The half of the patches whose colour is the more uniform, in the same order."""
    order = np.argsort([color_change(patch) for patch in patches], kind="stable")
    return [patches[n] for n in sorted(order[: (len(patches) + 1) // 2])]


def color_change(patch: NDArray) -> float:
    """How much colour changes from pixel to pixel, against how much green does. Small for a texture of one colour."""

    def change(planes: NDArray) -> float:
        return sum(float(np.abs(np.diff(planes, axis=axis)).mean()) for axis in (0, 1)) + 1 / 255

    green = patch[..., 1:2]
    return change(patch[..., ::2] - green) / change(green)


def demosaiced(patch: NDArray, model: PaperModel) -> NDArray:
    """What the model makes of an sRGB patch's mosaic: linear light, (3, rows, columns)."""
    rgb = np.empty((3, *patch.shape[:2]), np.float32)
    PaperSolver(model).solve(PATTERN.sample(srgb_decode(patch)), PATTERN.channels(patch.shape), rgb)
    return rgb


def errors(patch: NDArray, rgb: NDArray) -> NDArray:
    """The S-CIELAB of a demosaiced patch at each pixel inside the margin."""
    return scielab_map(patch, as_displayed(np.moveaxis(rgb, 0, -1)))[INSIDE]


def patch_error(patch: NDArray, model: PaperModel) -> float:
    return float(errors(patch, demosaiced(patch, model)).mean())
