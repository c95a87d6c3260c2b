"""PNG. Bands of rows are compressed apart and joined into one stream, so that every core helps.

libpng, through imagecodecs, works on one core and takes no metadata; Pillow writes no 16-bit colour.
"""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

from emdm.capture.picture import Picture
from emdm.export import exif, icc
from emdm.export.formats import Encoding
from emdm.export.raster import bands, in_parallel
from emdm.export.stamp import Buffer, Unsealed

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_GRAY, _RGB = 0, 2
_FILTER_UP = 2
_ZLIB_HEADER, _FINAL_BLOCK = b"\x78\x01", b"\x03\x00"


def encode(picture: Picture, encoding: Encoding, jobs: int) -> Unsealed:
    pixels = picture.pixels
    kind = _RGB if pixels.ndim == 3 else _GRAY
    header = _chunk(b"IHDR", struct.pack(">IIBB3x", pixels.shape[1], pixels.shape[0], 8 * pixels.itemsize, kind))
    body: list[Buffer] = []
    if profile := icc.profile(picture):
        body.append(_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(profile)))
    body += [_chunk(b"eXIf", exif.block(picture)), *_image_chunks(pixels, jobs), _chunk(b"IEND", b"")]
    return Unsealed(lambda line: _SIGNATURE + header + _chunk(b"tEXt", b"Software\0" + line.encode()), body)


def _image_chunks(pixels: NDArray, jobs: int) -> list[bytes]:
    def compress(rows: slice) -> bytes:
        # Photographs repeat no strings, so a search for them costs several times the time and gains nothing.
        deflate = zlib.compressobj(wbits=-zlib.MAX_WBITS, strategy=zlib.Z_RLE)
        return _chunk(b"IDAT", deflate.compress(_filtered(pixels, rows)) + deflate.flush(zlib.Z_SYNC_FLUSH))

    checksum = zlib.adler32(b"")
    for rows in bands(pixels):
        checksum = zlib.adler32(_filtered(pixels, rows), checksum)
    ending = _FINAL_BLOCK + struct.pack(">I", checksum)
    return [_chunk(b"IDAT", _ZLIB_HEADER), *in_parallel(compress, bands(pixels), jobs), _chunk(b"IDAT", ending)]


def _filtered(pixels: NDArray, rows: slice) -> memoryview:
    """Each row's bytes less those of the row above, after a byte that says so."""
    band = pixels[max(rows.start - 1, 0) : rows.stop]
    lines = np.ascontiguousarray(band, pixels.dtype.newbyteorder(">")).reshape(len(band), -1).view(np.uint8)
    if rows.start == 0:
        lines = np.concatenate([np.zeros_like(lines[:1]), lines])
    filtered = np.full((len(lines) - 1, 1 + lines.shape[1]), _FILTER_UP, np.uint8)
    np.subtract(lines[1:], lines[:-1], out=filtered[:, 1:])
    return filtered.data


def _chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
