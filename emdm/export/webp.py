"""WebP. Pillow would put the EXIF, and the stamp in it, at the file's end, so the chunks are put together here."""

import struct
from io import BytesIO

import numpy as np
from PIL import Image

from emdm.capture.picture import Picture
from emdm.errors import OutputError
from emdm.export import colors, exif
from emdm.export.formats import Encoding
from emdm.formats import Buffer, xmp
from emdm.formats.stamp import Encoded

_HAS_XMP, _HAS_EXIF, _HAS_PROFILE = 4, 8, 32
_AFTER_RIFF_HEADER = 12


def encode(picture: Picture, encoding: Encoding, jobs: int) -> Encoded:
    picture.wait(len(picture.pixels))
    picture = colors.in_color(picture)
    profile, packet = colors.profile(picture) or b"", xmp.packet(picture.source.xmp)
    flags = _HAS_EXIF | _HAS_PROFILE * bool(profile) | _HAS_XMP * bool(packet)
    canvas = struct.pack("<I", flags) + b"".join(
        (side - 1).to_bytes(3, "little") for side in picture.pixels.shape[1::-1]
    )
    body: list[Buffer] = [_compress(picture, encoding.quality)[_AFTER_RIFF_HEADER:], _chunk(b"XMP ", packet)]

    def head(line: str) -> bytes:
        chunks = _chunk(b"VP8X", canvas) + _chunk(b"ICCP", profile) + _chunk(b"EXIF", exif.block(picture, line))
        return b"RIFF" + struct.pack("<I", 4 + len(chunks) + sum(map(len, body))) + b"WEBP" + chunks

    return Encoded(head, body)


def _compress(picture: Picture, quality: int | None) -> memoryview:
    file, how = BytesIO(), {"quality": quality} if quality else {"lossless": True}
    try:
        Image.fromarray(np.ascontiguousarray(picture.pixels)).save(file, "webp", **how)
    except ValueError as error:  # a lossy file has 512 KiB for the modes of all its blocks
        cause = f"the picture is too large for WebP ({error}); give --resize, or --compression lossless"
        raise OutputError(cause, picture.source.path) from None
    return file.getbuffer()


def _chunk(name: bytes, data: bytes) -> bytes:
    """Nothing, if there is no data."""
    return data and name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)
