"""The distortion polynomial in Panasonic's RW2, which Leica's models of those cameras share."""

import struct
from contextlib import suppress
from math import hypot
from typing import BinaryIO

import numpy as np
from numpy.polynomial.polynomial import polyval

from emdm.capture.lens import LensProfile, Radial
from emdm.capture.makers import containers
from emdm.errors import InputError
from emdm.formats import tiff

_DISTORTION, _BORDERS, _SHADING = 0x0119, (4, 5, 6, 7), 0x8A
_HEADERS = b"Panasonic\0\0\0", b"LEICA\0\0\0"
_ONE = 32768


def lens_profile(file: BinaryIO) -> LensProfile:
    first = tiff.first_directory(file)
    words = struct.unpack("<16h", first.content(_DISTORTION) or bytes(32))
    terms = np.array([0, words[8], words[4], words[11]]) / (_ONE + words[5])
    if words[7] & 15 != 1 or not terms.any():
        return LensProfile(compensated=_compensated(file))
    # Word 12 is the radius in pixels at which r = 1: the full frame's, whatever the aspect ratio or the zoom.
    top, left, bottom, right = map(first.integer, _BORDERS)
    corner = hypot(bottom - top, right - left) / 2 / max(words[12], 1)
    recorded = np.linspace(0, 1, 33)
    stretch = 1 + polyval((recorded * (corner if 0.4 < corner < 1.1 else 1)) ** 2, terms)
    return LensProfile(Radial.of(recorded * stretch, 1 / stretch), compensated=_compensated(file))


def _compensated(file: BinaryIO) -> bool:
    with suppress(InputError):
        if note := containers.maker_note(file):
            for header in filter(tiff.read_at(file, note.start, 12).startswith, _HEADERS):
                return note.directory(len(header)).integer(_SHADING, 1) != 0
    return True
