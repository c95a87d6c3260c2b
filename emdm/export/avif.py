"""AVIF, with colour at full resolution.

Pillow writes 8 bits only and imagecodecs no metadata, so the picture that imagecodecs encodes gets new boxes here.
"""

import struct
from itertools import accumulate

import imagecodecs
import numpy as np

from emdm.capture.picture import Picture
from emdm.color.spaces import LINEAR, PQ
from emdm.export import colors, exif
from emdm.export.bands import bands
from emdm.export.formats import Encoding
from emdm.formats import Buffer, xmp
from emdm.formats.bmff import box, full_box, header, split
from emdm.formats.stamp import Encoded

_SPEED = 8  # libavif's usual 6 takes three times as long, for a file a few percent smaller
_LOSSLESS = 100
_PICTURE, _EXIF, _XMP = 1, 2, 3  # the items' numbers
_ITEM_TYPES = {_PICTURE: b"av01\0", _EXIF: b"Exif\0", _XMP: b"mime\0application/rdf+xml\0"}
_ESSENTIAL = 0x80
_BT2100 = struct.pack(">HH", 9, 16)  # H.273's numbers for its primaries and for PQ


def encode(picture: Picture, encoding: Encoding, jobs: int) -> Encoded:
    picture = colors.in_color(colors.as_pq(picture, jobs))
    plain = dict(split(_compress(picture, encoding.quality or _LOSSLESS, jobs)))
    meta = dict(split(plain[b"meta"][4:]))
    properties = [box(*pair) for pair in split(dict(split(meta[b"iprp"]))[b"ipco"])]
    if picture.curve == PQ:  # the encoder's own matrix and range stay
        properties = [each[:12] + _BT2100 + each[16:] if each[4:12] == b"colrnclx" else each for each in properties]
        properties.append(box(b"clli", struct.pack(">HH", round(colors.peak_luminance(picture)), 0)))
    if profile := colors.profile(picture):
        properties.append(box(b"colr", b"prof", profile))
    packet = xmp.packet(picture.source.xmp)
    body: dict[int, Buffer] = {_XMP: packet} if packet else {}
    body[_PICTURE] = plain[b"mdat"]

    def head(line: str) -> bytes:
        tags = bytes(4) + exif.block(picture, line)
        lengths = {_EXIF: len(tags)} | {item: len(data) for item, data in body.items()}

        def before_items(start: int) -> bytes:
            index = full_box(b"meta", box(b"hdlr", meta[b"hdlr"]), *_items(lengths, start), _described(properties))
            return box(b"ftyp", plain[b"ftyp"]) + index + header(b"mdat", sum(lengths.values()))

        return before_items(len(before_items(0))) + tags

    return Encoded(head, list(body.values()))


def _compress(picture: Picture, quality: int, jobs: int) -> bytes | bytearray:
    """AV1 has at most 12 bits. More decoders take 10, which is enough unless the curve is straight."""
    pixels = picture.pixels
    bits = 8 if pixels.itemsize == 1 else 12 if quality == _LOSSLESS or picture.curve == LINEAR else 10
    most = (1 << bits) - 1
    samples, scale = np.empty(pixels.shape, pixels.dtype), most / max(_full_scale(picture), most)
    for rows in bands(pixels):
        picture.wait(rows.stop)
        samples[rows] = np.rint(scale * pixels[rows])
    threads = max(jobs, 2)  # libaom gives other bytes on one thread than on any greater number
    return imagecodecs.avif_encode(
        samples, quality, speed=_SPEED, bitspersample=bits, pixelformat="yuv444", numthreads=threads
    )


def _full_scale(picture: Picture) -> int:
    """A bare mosaic keeps its units, so a sensor of 10 or 12 bits fills only the lowest of the 16."""
    source, most = picture.source, int(np.iinfo(picture.pixels.dtype).max)
    if not (source.bare and picture.space is None and picture.curve == LINEAR and 255 <= (source.white or 0) < most):
        return most
    picture.wait(len(picture.pixels))
    return (1 << max(int(source.white or 0), int(picture.pixels.max())).bit_length()) - 1


def _items(lengths: dict[int, int], start: int) -> list[bytes]:
    """The boxes that say what the items are, where they stand, and that the others describe the picture."""
    count = struct.pack(">H", len(lengths))
    starts = dict(zip(lengths, accumulate(lengths.values(), initial=start), strict=False))
    items = sorted(lengths)
    places = (struct.pack(">HHHII", item, 0, 1, starts[item], lengths[item]) for item in items)
    types = (full_box(b"infe", struct.pack(">HH", item, 0), _ITEM_TYPES[item], version=2) for item in items)
    references = (box(b"cdsc", struct.pack(">HHH", item, 1, _PICTURE)) for item in items if item != _PICTURE)
    return [
        full_box(b"pitm", struct.pack(">H", _PICTURE)),
        full_box(b"iloc", b"\x44\0", count, *places),  # offsets and lengths have four bytes each
        full_box(b"iinf", count, *types),
        full_box(b"iref", *references),
    ]


def _described(properties: list[bytes]) -> bytes:
    """The box that gives the picture those properties."""
    numbers = bytes(number | _ESSENTIAL * (each[4:8] == b"av1C") for number, each in enumerate(properties, 1))
    owner = full_box(b"ipma", struct.pack(">IHB", 1, _PICTURE, len(numbers)), numbers)
    return box(b"iprp", box(b"ipco", *properties), owner)
