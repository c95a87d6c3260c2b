"""The boxes of ISO media files, which hold AVIF and JPEG XL."""

import struct
from collections.abc import Iterator

from emdm.export.stamp import Buffer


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
