"""PNG. Bands of rows are compressed apart and joined into one stream, so that every core helps.

libpng, through imagecodecs, works on one core and takes no metadata; Pillow writes no 16-bit colour.
"""

import struct
import zlib
from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from emdm.capture.picture import Picture
from emdm.export import colors, exif
from emdm.export.bands import as_rendered, bands
from emdm.export.formats import Encoding
from emdm.formats import xmp
from emdm.formats.stamp import Encoded
from emdm.formats.xmp import PNG_XMP

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_GRAY, _RGB = 0, 2
_FILTER_UP = 2
_ZLIB_HEADER, _FINAL_BLOCK = b"\x78\x01", b"\x03\x00"
_ADLER_MODULUS = 65521


def encode(picture: Picture, encoding: Encoding, jobs: int) -> Encoded:
    pixels = picture.pixels
    kind = _RGB if pixels.ndim == 3 else _GRAY
    header = _chunk(b"IHDR", struct.pack(">IIBB3x", pixels.shape[1], pixels.shape[0], 8 * pixels.itemsize, kind))
    profile = colors.profile(picture)
    chunks = [_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(profile))] if profile else []
    chunks.append(_chunk(b"eXIf", exif.block(picture)))
    if packet := xmp.packet(picture.source.xmp):
        chunks.append(_chunk(b"iTXt", PNG_XMP + bytes(4) + packet))  # plain, and in no language
    body = chain(chunks, _image_chunks(picture, jobs), [_chunk(b"IEND", b"")])
    return Encoded(lambda line: _SIGNATURE + header + _chunk(b"tEXt", b"Software\0" + line.encode()), body)


def _image_chunks(picture: Picture, jobs: int) -> Iterator[bytes]:
    def compress(rows: slice) -> tuple[bytes, int, int]:
        filtered = _filtered(picture.pixels, rows)
        # Photographs repeat no strings, so a search for them costs several times the time and gains nothing.
        deflate = zlib.compressobj(wbits=-zlib.MAX_WBITS, strategy=zlib.Z_RLE)
        chunk = _chunk(b"IDAT", deflate.compress(filtered) + deflate.flush(zlib.Z_SYNC_FLUSH))
        return chunk, len(filtered), zlib.adler32(filtered, 0)

    yield _chunk(b"IDAT", _ZLIB_HEADER)
    total, total_of_totals = 1, 0  # the stream's Adler-32 is these two sums, so it follows from those of the bands
    for chunk, length, sums in as_rendered(compress, bands(picture.pixels), picture.wait, jobs):
        total_of_totals = (total_of_totals + length * total + (sums >> 16)) % _ADLER_MODULUS
        total = (total + (sums & 0xFFFF)) % _ADLER_MODULUS
        yield chunk
    yield _chunk(b"IDAT", _FINAL_BLOCK + struct.pack(">HH", total_of_totals, total))


def _filtered(pixels: NDArray, rows: slice) -> memoryview:
    """Each row's bytes less those of the row above, after a byte that says so."""
    band = pixels[max(rows.start - 1, 0) : rows.stop]
    lines = np.ascontiguousarray(band, pixels.dtype.newbyteorder(">")).reshape(len(band), -1).view(np.uint8)
    if rows.start == 0:
        lines = np.concatenate([np.zeros_like(lines[:1]), lines])
    filtered = np.full((len(lines) - 1, 1 + lines.shape[1]), _FILTER_UP, np.uint8)
    np.subtract(lines[1:], lines[:-1], out=filtered[:, 1:])
    return filtered.ravel().data


def _chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
