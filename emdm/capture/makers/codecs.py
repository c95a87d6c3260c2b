"""Compressions that LibRaw has no decoder for. It would refuse them in vague words, or make noise of them."""

from contextlib import suppress
from typing import BinaryIO

from emdm.capture.makers import containers
from emdm.errors import InputError
from emdm.formats import tiff
from emdm.formats.tiff import Directory

_NIKON, _JPEG_XS = 34713, b"\xff\x10\xff\x50"  # Nikon has one number for all its compressions
_CODECS = {
    9: ("GoPro's VC-5", "or with GoPro's gpr_tools"),
    32766: ("Sony's lossy ARW 6 (Compressed or Compressed HQ)", "or set the camera to Lossless Compressed"),
    _NIKON: ("Nikon's High Efficiency", "or set the camera to Lossless compression"),
}


def undecodable(directory: Directory) -> InputError | None:
    """The error that names the codec of a directory's samples, if it is one of those."""
    with suppress(InputError, IndexError):
        compression = directory.integer(tiff.COMPRESSION)
        if compression == _NIKON and tiff.read_at(directory.file, directory.segments()[0][0], 4) != _JPEG_XS:
            return None
        if compression in _CODECS:
            codec, other_way = _CODECS[compression]
            way_out = f"convert it with Adobe DNG Converter, {other_way}"
            return InputError(f"its compression is {codec}, which emdm cannot decode; {way_out}")
    return None


def undecodable_in(file: BinaryIO) -> InputError | None:
    """The same for any directory, if the file is a TIFF."""
    with suppress(InputError):
        if containers.kind(file) == "tiff":
            return next(filter(None, map(undecodable, tiff.first_directory(file).walk())), None)
    return None
