"""The lens polynomials of Nikon's Z cameras, in a small TIFF of their own inside the raw directory."""

import struct
from io import BytesIO
from typing import BinaryIO

import numpy as np

from emdm.capture.lens import LensProfile, Radial
from emdm.formats import tiff

_LENS_DATA, _HEADER, _TIFF_AT, _DISTORTION, _VIGNETTING = 0xC7D5, b"Nikon\0", 10, 5, 6
_OPTIONAL, _REQUIRED, _MOST_TERMS = 1, 3, 16


def lens_profile(file: BinaryIO) -> LensProfile:
    data = next((raw.content(_LENS_DATA) for raw in tiff.first_directory(file).walk() if _LENS_DATA in raw), None)
    if not data:
        return LensProfile()
    if not data.startswith(_HEADER):
        raise ValueError
    directory = tiff.first_directory(BytesIO(data), _TIFF_AT)
    distortion, vignetting = (_curve(directory.content(code), directory.order) for code in (_DISTORTION, _VIGNETTING))
    return LensProfile(distortion, vignetting=vignetting)


def _curve(record: bytes, order: str) -> Radial | None:
    """A flag at byte 4, a count at byte 16, and so many fractions, from the highest power down to the first."""
    if not record:
        return None
    flag, count = struct.unpack_from(f"{order}4xB11xI", record)
    if flag not in (_OPTIONAL, _REQUIRED):
        return None
    if count > _MOST_TERMS:
        raise ValueError
    parts, r = struct.unpack_from(f"{order}{2 * count}i", record, 20), np.linspace(0, 1, 33)
    terms = [above and above / below for above, below in zip(parts[::2], parts[1::2], strict=True)]  # 0/0 is unused
    return Radial.of(r, np.polyval([*terms, 1], r)) if any(terms) else None
