"""Where each container keeps its XMP and its IPTC."""

import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO, Literal

from emdm.capture.makers import containers
from emdm.errors import InputError
from emdm.formats import bmff, iptc, tiff, xmp
from emdm.formats.iptc import IPTC_TAG, JPEG_RESOURCES
from emdm.formats.tiff import read_at
from emdm.formats.xmp import JPEG_XMP, PNG_XMP, XMP_TAG

_RESOURCES_TAG = 34377
_CR3_XMP = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_PNG_IPTC = b"Raw profile type iptc\0"
_MOST_CHUNKS = 1 << 16
_TRAILER = 1 << 20

Block = tuple[Literal["xmp", "iptc"], bytes]


def blocks(file: BinaryIO) -> Iterator[Block]:
    """All that can be read. A later one beats an earlier one of its kind."""
    with suppress(InputError, zlib.error):
        match containers.kind(file):
            case "tiff":
                yield from _in_tiff(file, 0)
            case "rw2":
                yield from _in_preview(file)
                yield from _in_tiff(file, 0)
            case "raf":
                yield from _in_preview(file)
            case "mrw":
                if start := containers.mrw_blocks(file).get(b"\0TTW", 0):
                    yield from _in_tiff(file, start)
            case "cr3":
                for name, start, end in bmff.boxes(file, 0, tiff.file_length(file)):
                    if name == b"uuid" and read_at(file, start, 16) == _CR3_XMP:
                        yield "xmp", _limited(file, start + 16, end - start - 16)
            case "crw" | "x3f":
                yield from _at_the_ends(file)
            case "png":
                yield from _in_png(file)


def _limited(file: BinaryIO, start: int, length: int) -> bytes:
    """Of too long a block, enough for it to be refused."""
    return read_at(file, start, min(max(length, 0), xmp.MOST_BYTES + 1))


def _in_tiff(file: BinaryIO, base: int) -> Iterator[Block]:
    first = tiff.first_directory(file, base)
    with suppress(InputError):
        yield "iptc", iptc.in_resources(first.content(_RESOURCES_TAG))
    with suppress(InputError):
        yield "iptc", first.content(IPTC_TAG)
    yield "xmp", first.content(XMP_TAG)


def _in_preview(file: BinaryIO) -> Iterator[Block]:
    resources = b""
    for _, content in containers.preview_segments(file):
        if content.startswith(JPEG_XMP):
            yield "xmp", content.removeprefix(JPEG_XMP)
        elif content.startswith(JPEG_RESOURCES):
            resources += content.removeprefix(JPEG_RESOURCES)
    yield "iptc", iptc.in_resources(resources)


def _at_the_ends(file: BinaryIO) -> Iterator[Block]:
    """These formats have no place for XMP, so programs put it in a preview or a trailer, and it is searched for."""
    size = min(tiff.file_length(file), _TRAILER)
    for start in {0, tiff.file_length(file) - size}:
        _, opening, rest = read_at(file, start, size).rpartition(b"<x:xmpmeta")
        content, closing, _ = rest.partition(b"</x:xmpmeta>")
        if opening and closing:
            yield "xmp", opening + content + closing


def _in_png(file: BinaryIO) -> Iterator[Block]:
    offset = 8
    for _ in range(_MOST_CHUNKS):
        length, name = struct.unpack(">I4s", read_at(file, offset, 8))
        content = _limited(file, offset + 8, length) if name in (b"iTXt", b"zTXt") else b""
        offset += 12 + length
        if name == b"iTXt" and content.startswith(PNG_XMP):
            text = content[len(PNG_XMP) + 2 :].split(b"\0", 2)[-1]  # after its language and its translated name
            yield "xmp", _inflated(text) if content.startswith(PNG_XMP + b"\1") else text
        elif name == b"zTXt" and content.startswith(_PNG_IPTC):  # as ImageMagick has it: three lines, then hex
            digits = re.sub(rb"[^0-9a-fA-F]", b"", _inflated(content[len(_PNG_IPTC) + 1 :]).split(b"\n", 3)[-1])
            data = bytes.fromhex(digits[: len(digits) // 2 * 2].decode())
            yield "iptc", iptc.in_resources(data) or data


def _inflated(data: bytes) -> bytes:
    return zlib.decompressobj().decompress(data, xmp.MOST_BYTES + 1)
