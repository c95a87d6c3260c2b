"""The source's EXIF, with the fields that describe the new file."""

from emdm.capture.capture import Tag
from emdm.capture.color import COLOR_SPACES
from emdm.capture.picture import Picture
from emdm.export.ifd import BYTE, FRACTIONS, UNDEFINED, Code, Directory, longs, rationals, serialize, shorts, text
from emdm.version import __version__

_SRGB, _UNCALIBRATED = 1, 0xFFFF
_GPS_VERSION = 0
_BLOCK_LIMIT = 0xFFFF - 8  # what one JPEG segment holds, after its length and its name


def software(stamp_line: str | None = None) -> Directory:
    return {Code.Software: text(f"emdm {__version__}" + (f" ({stamp_line})" if stamp_line else ""))}


def directory(picture: Picture) -> Directory:
    """The fields for the first directory of a TIFF or a DNG."""
    main, photo, gps = _fields(picture)
    return _nest(main, photo, gps)


def block(picture: Picture, stamp_line: str | None = None) -> bytes:
    """The EXIF of a JPEG or a PNG. Should it be too long for JPEG, its longest fields are left out."""
    main, photo, gps = _fields(picture)
    main[Code.YCbCrPositioning] = shorts(1)
    photo |= {
        Code.ComponentsConfiguration: Tag(UNDEFINED, b"\1\2\3\0" if picture.pixels.ndim == 3 else b"\1\0\0\0"),
        Code.PixelXDimension: longs(picture.pixels.shape[1]),
        Code.PixelYDimension: longs(picture.pixels.shape[0]),
    }
    while len(data := serialize(_nest(main, photo, gps) | software(stamp_line))) > _BLOCK_LIMIT:
        fields = ((tags, code) for tags in (main, photo, gps) for code in tags)
        tags, longest = max(fields, key=lambda field: len(field[0][field[1]].value))
        del tags[longest]
    return data


def defined(tags: dict[int, Tag]) -> dict[int, Tag]:
    """Without the fractions over zero by which cameras say "unknown", and which some readers divide by."""
    return {code: tag for code, tag in tags.items() if tag.type not in FRACTIONS or all(tag.value[1::2])}


def _fields(picture: Picture) -> tuple[dict[int, Tag], dict[int, Tag], dict[int, Tag]]:
    source, srgb = picture.source, COLOR_SPACES["srgb"]
    main: dict[int, Tag] = {
        **{code: text(name) for code, name in ((Code.Make, source.make), (Code.Model, source.model)) if name},
        **source.exif.main,
        Code.XResolution: rationals(300),
        Code.YResolution: rationals(300),
        Code.ResolutionUnit: shorts(2),
        Code.Orientation: shorts(1),  # the pixels are upright already
    }
    photo: dict[int, Tag] = {
        **({Code.ISO: shorts(min(round(source.iso), 0xFFFF))} if source.iso else {}),
        **defined(source.exif.photo),
        Code.ExifVersion: Tag(UNDEFINED, b"0232"),
        Code.FlashpixVersion: Tag(UNDEFINED, b"0100"),
        Code.ColorSpace: shorts(_SRGB if (picture.space, picture.curve) == (srgb, srgb.curve) else _UNCALIBRATED),
    }
    gps = {_GPS_VERSION: Tag(BYTE, b"\2\3\0\0"), **source.exif.gps} if source.exif.gps else {}
    return main, photo, gps


def _nest(main: dict[int, Tag], photo: dict[int, Tag], gps: dict[int, Tag]) -> Directory:
    return {**main, Code.ExifIFD: {**photo}, **({Code.GPSIFD: {**gps}} if gps else {})}
