"""Which files are the frames of --dark or --flat, and how they are read. This module imports nothing heavy."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from emdm.capture import Capture, Overrides, read
from emdm.capture.extensions import BARE_EXTENSIONS, FITS_EXTENSIONS, RAW_EXTENSIONS, extension_of
from emdm.errors import InputError, PathLike
from emdm.formats.stamp import is_output

_EXTENSIONS = RAW_EXTENSIONS | FITS_EXTENSIONS | BARE_EXTENSIONS


class FrameReader(NamedTuple):
    overrides: Overrides = Overrides()  # the picture's, which hold for its frames too
    decode: Callable[[str, Overrides], Capture] = read


def list_frames(path: PathLike) -> list[Path]:
    """The file itself, or those directly in a folder that may hold a mosaic, and are neither hidden nor emdm's."""
    try:
        if not Path(path).is_dir():
            return [Path(path)]
        shown = [file for file in Path(path).iterdir() if not file.name.startswith(".") and file.is_file()]
        frames = sorted(file for file in shown if extension_of(file) in _EXTENSIONS and not is_output(file))
    except OSError as error:
        raise InputError(f"cannot be listed: {(error.strerror or str(error)).lower()}", path) from error
    if not frames:
        raise InputError("this folder holds no RAW, FITS or bare frames", path)
    return frames
