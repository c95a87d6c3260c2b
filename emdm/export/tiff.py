"""TIFF, which becomes BigTIFF past 4 GiB."""

from collections.abc import Callable, Iterable

from emdm.capture.picture import Picture
from emdm.export import colors, exif, raster
from emdm.export.formats import Encoding
from emdm.formats import Buffer, iptc, xmp
from emdm.formats.iptc import IPTC_TAG
from emdm.formats.stamp import Encoded
from emdm.formats.tiff import Tag
from emdm.formats.tiff.ifd import BYTE, UNDEFINED, Code, Directory, longs, serialize
from emdm.formats.xmp import XMP_TAG


def encode(picture: Picture, encoding: Encoding, jobs: int) -> Encoded:
    compression = "deflate" if encoding.compression == "lossless" else str(encoding.compression)
    photometric = raster.RGB if picture.pixels.ndim == 3 else raster.GRAY
    image = raster.strips(picture.pixels, photometric, compression, picture.wait, jobs)
    fields = metadata(picture)
    if profile := colors.profile(picture):
        fields[Code.ICCProfile] = Tag(UNDEFINED, profile)
    return container(lambda: fields | image.fields, image, image.data)


def metadata(picture: Picture) -> Directory:
    fields = exif.directory(picture)
    if packet := xmp.packet(picture.source.xmp):
        fields[XMP_TAG] = Tag(BYTE, packet)
    if block := iptc.block(picture.source.xmp, picture.source.iptc):  # readers expect 32-bit numbers, as from Photoshop
        fields[IPTC_TAG] = longs(*(int.from_bytes(block[at : at + 4], "little") for at in range(0, len(block), 4)))
    return fields


def container(fields: Callable[[], Directory], image: raster.Raster, data: Iterable[Buffer]) -> Encoded:
    def head(line: str) -> bytes:
        return serialize(fields() | exif.software(line), big=sum(image.sizes) > raster.CLASSIC_LIMIT)

    return Encoded(head, data)
