"""JPEG XL, in its container, which has boxes for EXIF and XMP."""

from emdm.capture.picture import Picture
from emdm.color.spaces import PQ, SRGB
from emdm.export import colors, exif
from emdm.export.formats import Encoding
from emdm.export.jxl import libjxl, relabel
from emdm.formats import Buffer, xmp
from emdm.formats.bmff import box, header, split
from emdm.formats.stamp import Encoded

_FIRST_BOXES = b"JXL ", b"ftyp", b"jxll"  # the signature, the type and the level


def encode(picture: Picture, encoding: Encoding, jobs: int) -> Encoded:
    picture = colors.as_pq(picture, jobs)
    picture.wait(len(picture.pixels))
    floating = picture.pixels.dtype.kind == "f"  # the lossy coder would flatten whatever is far above white
    quality = encoding.quality if encoding.quality and not floating else libjxl.LOSSLESS
    peak = colors.peak_luminance(picture) if picture.curve == PQ else None
    if libjxl.is_usable():
        plain: Buffer | bytearray = libjxl.compress(picture.pixels, colors.profile(picture), quality, jobs, peak)
    else:
        space, curve = (picture.space, picture.curve) if picture.space else (SRGB, SRGB.curve)
        plain = relabel.compress(picture.pixels, space, curve, quality, jobs, peak)
    packet = xmp.packet(picture.source.xmp)
    start = b""
    body: list[Buffer] = [box(b"xml ", packet)] if packet else []
    for name, content in split(plain):
        if name in _FIRST_BOXES:
            start += box(name, content)
        else:
            body += [header(name, len(content)), content]
    return Encoded(lambda line: start + box(b"Exif", bytes(4), exif.block(picture, line)), body)
