"""The size that a JPEG or JPEG XL stream claims, which is what its decoder will allocate."""

import re
import struct
from typing import NamedTuple

JPEG_START = b"\xff\xd8"

_JPEG_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_JPEG_MARKER = re.compile(rb"\xff([\xc0-\xcf\xd9-\xfe])")
_JPEG_XL_START = re.compile(rb"(?:^|jxlc|jxlp....)\xff\x0a", re.DOTALL)
_JPEG_XL_RATIOS = (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1)


class Frame(NamedTuple):
    rows: int
    columns: int
    components: int = 1
    process: int = 0  # JPEG's marker


def frame(stream: bytes) -> Frame | None:
    """None if the stream is of another kind, or ends too soon to tell."""
    if stream.startswith(JPEG_START):
        return _jpeg_frame(stream)
    start = _JPEG_XL_START.search(stream) if stream.startswith((b"\xff\x0a", b"\0\0\0\x0cJXL ")) else None
    return _jpeg_xl_frame(int.from_bytes(stream[start.end() : start.end() + 9], "little")) if start else None


def _jpeg_frame(stream: bytes) -> Frame | None:
    offset = 2
    while (marker := _JPEG_MARKER.search(stream, offset)) and marker.end() + 8 <= len(stream):
        length, rows, columns, components = struct.unpack_from(">HxHHB", stream, marker.end())
        if (process := ord(marker[1])) in _JPEG_FRAMES:
            return Frame(rows, columns, components, process)
        offset = marker.end() + length
    return None


def _jpeg_xl_frame(bits: int) -> Frame:
    def take(count: int) -> int:
        nonlocal bits
        bits, value = divmod(bits, 1 << count)
        return value

    def side() -> int:
        return 8 * (take(5) + 1) if small else take((9, 13, 18, 30)[take(2)]) + 1

    small = take(1)
    rows, ratio = side(), take(3)
    return Frame(rows, rows * _JPEG_XL_RATIOS[ratio - 1][0] // _JPEG_XL_RATIOS[ratio - 1][1] if ratio else side())
