"""TIFF, which becomes BigTIFF past 4 GiB."""

from collections.abc import Callable, Iterable

from emdm.capture.annotations.embedded import IPTC_TAG, XMP_TAG
from emdm.capture.capture import Tag
from emdm.capture.picture import Picture
from emdm.export import exif, iptc, raster
from emdm.export.formats import Encoding
from emdm.export.stamp import Buffer, Unsealed
from emdm.formats import icc, xmp
from emdm.formats.tiff.ifd import BYTE, UNDEFINED, Code, Directory, longs, serialize


def encode(picture: Picture, encoding: Encoding, jobs: int) -> Unsealed:
    compression = "deflate" if encoding.compression == "lossless" else str(encoding.compression)
    photometric = raster.RGB if picture.pixels.ndim == 3 else raster.GRAY
    image = raster.strips(picture.pixels, photometric, compression, picture.wait, jobs)
    fields = metadata(picture)
    if profile := icc.profile(picture):
        fields[Code.ICCProfile] = Tag(UNDEFINED, profile)
    return container(lambda: fields | image.fields, image, image.data)


def metadata(picture: Picture) -> Directory:
    fields = exif.directory(picture)
    if packet := xmp.packet(picture.source.xmp):
        fields[XMP_TAG] = Tag(BYTE, packet)
    if block := iptc.block(picture.source):  # Photoshop declares it as 32-bit numbers, and readers expect that
        fields[IPTC_TAG] = longs(*(int.from_bytes(block[at : at + 4], "little") for at in range(0, len(block), 4)))
    return fields


def container(fields: Callable[[], Directory], image: raster.Raster, data: Iterable[Buffer]) -> Unsealed:
    def head(line: str) -> bytes:
        return serialize(fields() | exif.software(line), big=sum(image.sizes) > raster.CLASSIC_LIMIT)

    return Unsealed(head, data)
