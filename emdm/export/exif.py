"""The source's EXIF, with the fields that describe the new file."""

from emdm.capture.picture import Picture
from emdm.color.spaces import COLOR_SPACES
from emdm.formats.exif import FOCAL_PLANE_RESOLUTIONS, FOCAL_PLANE_UNIT, PIXEL_DIMENSIONS
from emdm.formats.tiff import Tag
from emdm.formats.tiff.ifd import BYTE, FRACTIONS, UNDEFINED, Code, Directory, longs, rationals, serialize, shorts, text
from emdm.version import __version__

_SRGB, _UNCALIBRATED = 1, 0xFFFF
_GPS_VERSION = 0
_OF_THE_OLD_FRAME = *FOCAL_PLANE_RESOLUTIONS, FOCAL_PLANE_UNIT, *PIXEL_DIMENSIONS
_BLOCK_LIMIT = 0xFFFF - 8  # what one JPEG segment holds, after its length and its name


def software(stamp_line: str | None = None) -> Directory:
    return {Code.Software: text(f"emdm {__version__}" + (f" ({stamp_line})" if stamp_line else ""))}


def directory(picture: Picture) -> Directory:
    """The fields for the first directory of a TIFF or a DNG."""
    main, photo, gps = _fields(picture)
    return _nest(main, photo, gps)


def block(picture: Picture, stamp_line: str | None = None) -> bytes:
    """The EXIF of any other format. Should it be too long for JPEG, its longest fields are left out."""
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
        **{code: tag for code, tag in defined(source.exif.photo).items() if code not in _OF_THE_OLD_FRAME},
        **_focal_plane(picture),
        Code.ExifVersion: Tag(UNDEFINED, b"0232"),
        Code.FlashpixVersion: Tag(UNDEFINED, b"0100"),
        Code.ColorSpace: shorts(_SRGB if (picture.space, picture.curve) == (srgb, srgb.curve) else _UNCALIBRATED),
    }
    gps = {_GPS_VERSION: Tag(BYTE, b"\2\3\0\0"), **source.exif.gps} if source.exif.gps else {}
    return main, photo, gps


def _focal_plane(picture: Picture) -> dict[int, Tag]:
    """The picture's pixels to a unit of the sensor's length, which tells panorama programs the field of view."""
    source, tags = picture.source, picture.source.exif.photo

    def pair(codes: tuple[int, int]) -> list[float]:
        numbers = [tags[code].numbers[0] for code in codes if code in tags and 0 < tags[code].numbers[0] < 1e7]
        return numbers if len(numbers) == 2 else []

    if not (resolutions := pair(FOCAL_PLANE_RESOLUTIONS)):
        return {}
    sites = [side.stop - side.start for side in source.window[::-1]]
    # Where the EXIF is that of a preview, so is the resolution. A few pixels of margin are no sign of that.
    stated = pair(PIXEL_DIMENSIONS) or sites
    reduction = min(max(sites) / max(stated), min(sites) / min(stated))
    lengths = [
        (side.stop - side.start) / each / (reduction if reduction > 1.1 else 1)
        for side, each in zip(picture.window[::-1], resolutions, strict=True)
    ]
    upright = zip(picture.pixels.shape[1::-1], lengths[:: -1 if source.orientation >= 5 else 1], strict=True)
    values = (rationals(min(count / length, 1e7)) for count, length in upright)
    unit = {FOCAL_PLANE_UNIT: tags[FOCAL_PLANE_UNIT]} if FOCAL_PLANE_UNIT in tags else {}
    return dict(zip(FOCAL_PLANE_RESOLUTIONS, values, strict=True)) | unit


def _nest(main: dict[int, Tag], photo: dict[int, Tag], gps: dict[int, Tag]) -> Directory:
    return {**main, Code.ExifIFD: {**photo}, **({Code.GPSIFD: {**gps}} if gps else {})}
