"""Sony's lens tables: int16 arrays that start with their count, in the raw directory and again in the SR2 one."""

import struct
from contextlib import suppress
from io import BytesIO
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from emdm.capture.lens import LensProfile, Radial
from emdm.capture.makers import containers
from emdm.errors import InputError
from emdm.formats import tiff
from emdm.formats.tiff import Directory

# The shading setting, vignetting, aberration and distortion.
_RAW_TAGS, _SR2_TAGS = (0x7031, 0x7032, 0x7035, 0x7037), (0x797C, 0x797D, 0x7980, 0x7982)
_PRIVATE, _SR2_OFFSET, _SR2_LENGTH, _SR2_KEY = 50740, 0x7200, 0x7201, 0x7221
_FULL_SIZE = 0xB02B  # in the maker note
_SHADING_OFF = 256, 511  # switched off; no data from the lens
_MOST_KNOTS, _LONGEST_SR2 = 16, 1 << 20


def lens_profile(file: BinaryIO) -> LensProfile:
    first = tiff.first_directory(file)
    raw = next((directory for directory in first.walk() if any(code in directory for code in _RAW_TAGS)), None)
    if raw and (_RAW_TAGS[-1] in raw or not _sr2(first)):
        return _profile(raw, *_RAW_TAGS)
    return _profile(sr2, *_SR2_TAGS) if (sr2 := _sr2(first)) else LensProfile()


def aspect_ratio(file: BinaryIO) -> float | None:
    """That of the camera's JPEG, which LibRaw does not tell."""
    if not (note := containers.maker_note(file)):
        return None
    header = 12 if tiff.read_at(file, note.start, 4) == b"SONY" else 0
    height, width = note.directory(header).integers(_FULL_SIZE, 2)
    return width / height


def _profile(directory: Directory, setting: int, vignetting: int, aberration: int, distortion: int) -> LensProfile:
    """The knots run evenly from the centre to the corner, which is how Adobe's converter restates them too."""

    def curve(values: NDArray) -> Radial:
        return Radial.of(np.linspace(0, 1, len(values)), values)

    (gains,), (red, blue), (ratios,) = (
        _tables(directory, code, count) for code, count in ((vignetting, 1), (aberration, 2), (distortion, 1))
    )
    return LensProfile(
        distortion=curve(1 + ratios / 2**14) if ratios.any() else None,
        aberration=(curve(1 + red / 2**21), curve(1 + blue / 2**21)) if red.any() or blue.any() else None,
        vignetting=curve(2 ** (2 ** (gains / 2**13 - 1) - 0.5)) if gains.any() else None,
        compensated=directory.integer(setting) not in _SHADING_OFF,
    )


def _tables(directory: Directory, code: int, count: int) -> NDArray:
    length, *values = np.array(directory.integers(code) or [0], float).astype(np.int64).astype(np.int16)
    if length and not (2 * count <= length <= min(len(values), count * _MOST_KNOTS) and length % count == 0):
        raise ValueError
    return np.array(values[:length], float).reshape(count, length // count)


def _sr2(first: Directory) -> Directory | None:
    """It is enciphered, and its offsets count from the start of the file."""
    with suppress(InputError):
        if len(pointer := first.content(_PRIVATE)) == 4:
            private = Directory(first.file, 0, "<", False, int.from_bytes(pointer, "little"))
            offset, length = private.integer(_SR2_OFFSET), private.integer(_SR2_LENGTH)
            if _SR2_KEY in private and 0 < length < _LONGEST_SR2:
                key = int.from_bytes(private.content(_SR2_KEY)[:4], "little")
                plain = _deciphered(tiff.read_at(first.file, offset, length - length % 4), key)
                return Directory(BytesIO(plain), -offset, "<", False, offset)
    return None


def _deciphered(data: bytes, key: int) -> bytes:
    """XOR with a lagged Fibonacci stream of 32-bit words, whose first 127 are grown from the key."""
    mask, words = 0xFFFFFFFF, [key := (key * 48828125 + 1) & 0xFFFFFFFF for _ in range(4)]
    words[3] = (words[3] << 1 | (words[0] ^ words[2]) >> 31) & mask
    while len(words) < 127:
        words.append(((words[-4] ^ words[-2]) << 1 | (words[-3] ^ words[-1]) >> 31) & mask)
    for _ in range(len(data) // 4):
        words.append(words[-127] ^ words[-63])
    stream = struct.pack(f">{len(data) // 4}I", *words[127:])
    return (int.from_bytes(data) ^ int.from_bytes(stream)).to_bytes(len(data))
