"""The boxes of ISO media files, which hold CR3, AVIF and JPEG XL."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from emdm.formats import Buffer
from emdm.formats.tiff import read_at

_MOST_BOXES = 256


def header(name: bytes, length: int) -> bytes:
    """What stands before that many bytes of content."""
    return struct.pack(">I4s", 8 + length, name)


def box(name: bytes, *content: Buffer) -> bytes:
    return header(name, sum(map(len, content))) + b"".join(content)


def full_box(name: bytes, *content: Buffer, version: int = 0) -> bytes:
    return box(name, bytes([version, 0, 0, 0]), *content)


def split(data: Buffer | bytearray) -> Iterator[tuple[bytes, memoryview]]:
    """The name and content of each box in what an encoder has made."""
    rest = memoryview(data)
    while rest:
        size, name = struct.unpack_from(">I4s", rest)
        yield name, rest[8:size]
        rest = rest[size or len(rest) :]


def boxes(file: BinaryIO, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """The name of each box in that part of a file, and the start and end of its content."""
    for _ in range(_MOST_BOXES):
        if start >= end:
            return
        size, name = struct.unpack(">I4s", read_at(file, start, 8))
        skip, size = (16, int.from_bytes(read_at(file, start + 8, 8), "big")) if size == 1 else (8, size or end - start)
        yield name, start + skip, start + size
        start += size
