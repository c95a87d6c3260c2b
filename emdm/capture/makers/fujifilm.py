"""Fujifilm's lens tables, which are rationals in the RAF's TIFF, and the underexposure of its dynamic range modes."""

import struct
from typing import BinaryIO

import numpy as np

from emdm.capture.lens import LensProfile, Radial
from emdm.capture.makers import containers
from emdm.formats import tiff
from emdm.formats.tiff import Directory, read_at

_RECORDS_AT, _TIFF_AT = 92, 100  # places in the RAF's header
_RAW_DIRECTORY, _DISTORTION, _ABERRATION, _VIGNETTING = 0xF000, 0xF00B, 0xF00F, 0xF010
_CROP_MODE, _CROPPED, _CROP_FACTOR = 0x104D, (2, 4), 1.25
_EXPOSURE_BIAS, _MOST_RECORDS = 0x9650, 255
_KNOTS = {19: 9, 23: 11}, {29: 9, 31: 10}  # by the length of a table of one curve, and of two


def lens_profile(file: BinaryIO) -> LensProfile:
    (start,) = struct.unpack(">I", read_at(file, _TIFF_AT, 4))
    if read_at(file, start, 4) not in (b"II*\0", b"MM\0*"):  # early models start with their samples
        return LensProfile()
    if not (raw := tiff.first_directory(file, start).child(_RAW_DIRECTORY)):
        return LensProfile()
    scale = _CROP_FACTOR if _crop_mode(file) in _CROPPED else 1.0

    def table(code: int, at_center: tuple[float, ...]) -> list[np.ndarray]:
        """Radii on the sensor, then each curve's values. The first number is unused, and the centre may be left out."""
        if not (numbers := raw.numbers(code)) or not any(numbers[1:]):
            return []
        count = _KNOTS[len(at_center) - 1][len(numbers)]
        rows = np.reshape(numbers[1 : 1 + count * (1 + len(at_center))], (-1, count)).astype(float)
        rows[0] *= scale
        return list(np.insert(rows, 0, (0, *at_center), axis=1) if rows[0, 0] > 0 else rows)

    bend, colors, light = table(_DISTORTION, (0,)), table(_ABERRATION, (0, 0)), table(_VIGNETTING, (100,))
    return LensProfile(
        distortion=Radial.of(bend[0] / (1 + bend[1] / 100), 1 + bend[1] / 100) if bend else None,
        aberration=(Radial.of(colors[0], 1 + colors[1]), Radial.of(colors[0], 1 + colors[2])) if colors else None,
        vignetting=Radial.of(light[0], 100 / light[1]) if light else None,
    )


def _crop_mode(file: BinaryIO) -> int:
    if not (note := containers.maker_note(file)) or read_at(file, note.start, 8) != b"FUJIFILM":
        return 0
    (offset,) = struct.unpack("<I", read_at(file, note.start + 8, 4))
    return Directory(file, note.start, "<", False, offset).integer(_CROP_MODE)


def exposure_offset(file: BinaryIO) -> float | None:
    """RawExposureBias, turned round: 0.72 at DR100, and a stop more at each of DR200 and DR400."""
    (at,) = struct.unpack(">I", read_at(file, _RECORDS_AT, 4))
    (count,), at = struct.unpack(">I", read_at(file, at, 4)), at + 4
    for _ in range(min(count, _MOST_RECORDS)):
        code, length = struct.unpack(">HH", read_at(file, at, 4))
        if code == _EXPOSURE_BIAS:
            numerator, denominator = struct.unpack(">hH", read_at(file, at + 4, 4))
            return -numerator / max(denominator, 1)
        at += 4 + length
    return None
