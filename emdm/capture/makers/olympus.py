"""The lens polynomials in the maker note of Olympus and OM System."""

from typing import BinaryIO

import numpy as np
from numpy.polynomial.polynomial import polyval

from emdm.capture.lens import LensProfile, Radial
from emdm.capture.makers import containers
from emdm.formats.tiff import Directory, read_at

_HEADERS = b"OLYMPUS\0", b"OM SYSTEM\0\0\0"  # the byte order and a version follow; offsets count from the note's start
_IMAGE_PROCESSING, _SHADING, _DISTORTION, _ABERRATION = 0x2040, 0x1012, 0x150A, 0x150C


def lens_profile(file: BinaryIO) -> LensProfile:
    if not (processing := _image_processing(file)):
        return LensProfile()
    *terms, scale = processing.numbers(_DISTORTION, 4) or (0, 0, 0, 1)
    colors, r = processing.numbers(_ABERRATION, 6), np.linspace(0, 1, 33)
    red, blue = (Radial.of(r, 1 + polyval(r**2, own or [0])) for own in (colors[:3], colors[3:]))
    return LensProfile(
        distortion=Radial.of(r, scale * polyval((scale * r) ** 2, (1, *terms))) if any(terms) else None,
        aberration=(red, blue) if any(colors) else None,
        compensated=processing.integer(_SHADING) == 1,
    )


def _image_processing(file: BinaryIO) -> Directory | None:
    if note := containers.maker_note(file):
        start = read_at(file, note.start, 16)
        for header in filter(start.startswith, _HEADERS):
            order = "<" if start.startswith(b"II", len(header)) else ">"
            return Directory(file, note.start, order, False, len(header) + 4).child(_IMAGE_PROCESSING)
    return None
