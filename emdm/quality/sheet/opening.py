"""A scene from any file: a RAW file, a bare mosaic, or a colour picture, which is mosaiced and becomes the truth."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from emdm.capture import Capture, Metadata, Overrides, read
from emdm.capture.extensions import BARE_EXTENSIONS
from emdm.cfa import Pattern
from emdm.errors import InputError
from emdm.quality.metrics import srgb_decode
from emdm.quality.pictures import EXTENSIONS, read_picture
from emdm.quality.sheet.scene import Scene
from emdm.settings import Settings


def open_scene(
    path: str, overrides: Overrides, settings: Settings, add_noise: Callable[[NDArray], NDArray] | None = None
) -> Scene:
    """`add_noise` is applied to the mosaic of a colour picture only."""
    if not _is_color_picture(path):
        return Scene(read(path, overrides), settings)
    truth, pattern = srgb_decode(read_picture(path)), Pattern.parse(overrides.pattern or "RGGB")
    if min(truth.shape[:2]) < 2:
        raise InputError("the picture must be at least 2x2", path)
    mosaic = pattern.sample(truth)
    metadata = Metadata(path, "npy", truth.shape[:2], pattern=pattern, black=np.zeros((1, 1, 1)), white=1.0)
    return Scene(Capture(metadata, add_noise(mosaic) if add_noise else mosaic), settings, truth)


def _is_color_picture(path: str) -> bool:
    """A PNG or a TIFF is a bare mosaic if it has one channel."""
    extension = Path(path).suffix.lower()
    if extension not in EXTENSIONS & BARE_EXTENSIONS:
        return extension in EXTENSIONS
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
            return Image.getmodebase(image.mode) != "L"
    except (OSError, ValueError, Image.DecompressionBombError):
        return False  # the reader of mosaics knows more kinds of TIFF, and explains what it cannot read
