"""JPEG, with colour at full resolution: halving it would throw away what demosaicing has just estimated."""

import hashlib
import struct
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from emdm.capture.picture import Picture
from emdm.export import colors, exif, gain_map
from emdm.export.bands import as_rendered, bands
from emdm.export.formats import Encoding
from emdm.formats import Buffer, iptc, xmp
from emdm.formats.iptc import JPEG_RESOURCES, RESOURCE
from emdm.formats.stamp import Encoded
from emdm.formats.xmp import JPEG_XMP
from emdm.formats.xmp.reading import Properties

_START, _END = b"\xff\xd8", b"\xff\xd9"
_FRAME, _FIRST_RESTART, _SCAN, _RESTART_INTERVAL = 0xC0, 0xD0, 0xDA, 0xDD
_JFIF, _APP1, _APP2, _APP13 = 0xE0, 0xE1, 0xE2, 0xED
_MORE_XMP = b"http://ns.adobe.com/xmp/extension/\0"
_ROOM = 62_000  # of a segment's 65,533 bytes, with some left for headers
_BLOCK = 8
_STRIP_ROWS = 64  # at the greatest width, this is just within the 65,535 blocks that a restart interval may have
_MOST_PIXELS_IN_ONE_STRIP = 1 << 22


def encode(picture: Picture, encoding: Encoding, jobs: int) -> Encoded:
    assert encoding.quality
    if picture.hdr is None:
        return Encoded(partial(_head, picture), chain(_metadata(picture), _image(picture, encoding.quality, jobs)))

    picture = colors.in_color(picture)  # libultrahdr takes no grey one
    gains = gain_map.measure(picture, jobs)
    second = _START + _segment(_APP1, JPEG_XMP + gains.packet()) + _segment(_APP2, gains.iso_metadata())
    second += b"".join(_image(replace(picture, pixels=gains.codes), encoding.quality, jobs))
    metadata = b"".join([*_metadata(picture, gain_map.directory(len(second))), _segment(_APP2, gain_map.ISO_HEADER)])
    first = b"".join(_image(picture, encoding.quality, jobs))

    def head(line: str) -> bytes:
        start = _head(picture, line) + metadata
        place = len(start) + 4
        length = place + len(gain_map.index(0, 0, 0)) + len(first)
        return start + _segment(_APP2, gain_map.index(place, length, len(second)))

    return Encoded(head, [first, second])


def _head(picture: Picture, line: str) -> bytes:
    return _START + _segment(_APP1, b"Exif\0\0" + exif.block(picture, line))


def _metadata(picture: Picture, description: str = "") -> Iterator[bytes]:
    yield from _xmp_segments(picture.source.xmp, description)
    if profile := colors.profile(picture):
        yield _segment(_APP2, b"ICC_PROFILE\0\1\1" + profile)
    yield from _iptc_segments(iptc.block(picture.source.xmp, picture.source.iptc))


def compress(pixels: NDArray, quality: int, *, optimize: bool = True) -> bytes:
    pixels = np.ascontiguousarray(pixels)
    return bytes(imagecodecs.jpeg8_encode(pixels, quality, subsampling="444", optimize=optimize))


def _image(picture: Picture, quality: int, jobs: int) -> Iterator[Buffer]:
    """A large picture is coded in strips, which restart markers join into one scan.

    They must then share the standard Huffman tables. Tables of its own take twice the time, and save a few percent.
    """
    pixels = picture.pixels
    rows, columns = pixels.shape[:2]
    whole = rows * columns <= _MOST_PIXELS_IN_ONE_STRIP
    strips = bands(pixels, rows if whole else _STRIP_ROWS)
    coded = as_rendered(lambda strip: compress(pixels[strip], quality, optimize=whole), strips, picture.wait, jobs)
    for number, (headers, scan) in enumerate(map(_taken_apart, coded)):
        if number:
            yield bytes([0xFF, _FIRST_RESTART + (number - 1) % 8])
        else:
            if not whole:
                yield _segment(_RESTART_INTERVAL, struct.pack(">H", _STRIP_ROWS // _BLOCK * -(-columns // _BLOCK)))
            for marker, data in headers:
                yield _segment(marker, data[:1] + struct.pack(">H", rows) + data[3:] if marker == _FRAME else data)
        yield scan
    yield _END


def _taken_apart(file: bytes) -> tuple[list[tuple[int, bytes]], memoryview]:
    """The segments, but for JFIF's, whose place EXIF takes; and the coded pixels."""
    headers, offset, marker = [], len(_START), None
    while marker != _SCAN:
        marker, length = struct.unpack_from(">xBH", file, offset)
        if marker != _JFIF:
            headers.append((marker, file[offset + 4 : offset + 2 + length]))
        offset += 2 + length
    return headers, memoryview(file)[offset : -len(_END)]


def _xmp_segments(properties: Properties, description: str) -> Iterator[bytes]:
    """What one segment cannot hold follows as Extended XMP, which is named by its digest."""
    first, rest = xmp.divided(properties, _ROOM - len(description))
    extension = xmp.document(rest) if rest else b""
    name = hashlib.md5(extension, usedforsecurity=False).hexdigest().upper()
    if properties or description:
        yield _segment(_APP1, JPEG_XMP + xmp.packet(first | {xmp.CONTINUED: name} if rest else first, description))
    for start in range(0, len(extension), _ROOM):
        place = name.encode() + struct.pack(">II", len(extension), start)
        yield _segment(_APP1, _MORE_XMP + place + extension[start : start + _ROOM])


def _iptc_segments(block: bytes) -> Iterator[bytes]:
    resource = block and RESOURCE + struct.pack(">2xI", len(block)) + block + bytes(len(block) % 2)
    for start in range(0, len(resource), _ROOM):
        yield _segment(_APP13, JPEG_RESOURCES + resource[start : start + _ROOM])


def _segment(marker: int, data: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, 2 + len(data)) + data
