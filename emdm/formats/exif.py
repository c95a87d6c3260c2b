"""The EXIF fields that describe the photograph, as against the file that it came in."""

from contextlib import suppress
from dataclasses import dataclass, field
from math import isfinite

from emdm.errors import InputError
from emdm.formats.tiff import ASCII, Directory, Tag, Tags, first_directory, read_at

DESCRIPTION, MAKE, MODEL, ARTIST, COPYRIGHT, UNIQUE_MODEL = 270, 271, 272, 315, 33432, 50708
EXPOSURE_TIME, F_NUMBER, ISO, TIME_TAKEN, FOCAL_LENGTH, LENS_MODEL = 33434, 33437, 34855, 36867, 37386, 42036
RATING, ZONE_TAKEN, BIAS, DISTANCE = 18246, 36881, 37380, 37382
FOCAL_PLANE_RESOLUTIONS, FOCAL_PLANE_UNIT = (41486, 41487), 41488
PIXEL_DIMENSIONS = 40962, 40963  # of the picture that the focal plane's resolutions count the pixels of
_EARLY_FOCAL_PLANE = {37390: 41486, 37391: 41487, 37392: 41488}  # TIFF/EP's codes, and EXIF's
PHOTO_DIRECTORY, _GPS_DIRECTORY, _INTEROPERABILITY_DIRECTORY = 34665, 34853, 40965
_MAKER_NOTE, _COLOR_SPACE, _NIKON_COLOR_SPACE = 37500, 40961, 0x1E
_SPACES = {1: "srgb", 2: "adobe-rgb"}
_WIDE_ISO = 34866, 34867, 34865  # where a speed above 65535 goes

_MAIN = (DESCRIPTION, MAKE, MODEL, 306, ARTIST, RATING, COPYRIGHT)  # with the date
_PHOTO = (
    *(EXPOSURE_TIME, F_NUMBER, 34850, 34852, ISO, *range(34864, 34870)),  # exposure and sensitivity
    *(TIME_TAKEN, 36868, 36880, ZONE_TAKEN, 36882, 37520, 37521, 37522),  # times, their zones and their fractions
    *(*range(37377, 37387), 37510, *range(37888, 37894), 41483, 41493),  # metering, flash, comment, surroundings
    *(41986, 41987, 41988, 41989, 41990, 41996),  # modes, and the focal length on 35 mm film
    *range(42032, 42038),  # owner, body and lens
    *(*FOCAL_PLANE_RESOLUTIONS, FOCAL_PLANE_UNIT, *_EARLY_FOCAL_PLANE, *PIXEL_DIMENSIONS),
)
_GPS = range(32)


@dataclass(frozen=True)
class Exif:
    """The fields that still hold for a developed picture: none on the mosaic or orientation, and no maker notes."""

    main: Tags = field(default_factory=dict)
    photo: Tags = field(default_factory=dict)  # the Exif directory
    gps: Tags = field(default_factory=dict)
    space: str | None = None  # of the camera's own JPEG, as a key of COLOR_SPACES

    @property
    def iso(self) -> float | None:
        speeds = [self.photo[code].numbers[0] for code in (ISO, *_WIDE_ISO) if code in self.photo]
        return min((each for each in speeds if isfinite(each) and each > 0), key=lambda s: s == 0xFFFF, default=None)


def of(main: Directory | None, photo: Directory | None, gps: Directory | None) -> Exif:
    def take(directory: Directory | None, codes: tuple[int, ...] | range) -> Tags:
        tags = directory.tags(codes) if directory else {}
        return {_EARLY_FOCAL_PLANE.get(code, code): tag for code, tag in tags.items() if not _is_blank(code, tag)}

    # TIFF/EP, which early RAW files follow, keeps the exposure in the main directory.
    exposure = take(main, _PHOTO) | take(photo, _PHOTO)
    return Exif(take(main, _MAIN), exposure, take(gps, _GPS), _space(photo) if photo else None)


def text(value: str) -> Tag:
    return Tag(ASCII, value.encode(errors="replace").replace(b"\0", b" ") + b"\0")


def nikon_note(photo: Directory) -> Directory | None:
    """Nikon's maker note is a TIFF of its own."""
    if _MAKER_NOTE in photo and read_at(photo.file, note := photo.position(_MAKER_NOTE), 7) == b"Nikon\0\2":
        return first_directory(photo.file, note + 10)
    return None


def _space(photo: Directory) -> str | None:
    """That of the camera's JPEG. EXIF has a number for sRGB alone, so makers name Adobe RGB in several ways."""
    with suppress(InputError):
        if (note := nikon_note(photo)) and (stated := note.integer(_NIKON_COLOR_SPACE)) in _SPACES:
            return _SPACES[stated]
    with suppress(InputError):
        rules = photo.child(_INTEROPERABILITY_DIRECTORY)
        return "adobe-rgb" if rules and rules.content(1) == b"R03\0" else _SPACES.get(photo.integer(_COLOR_SPACE))
    return None


def _is_blank(code: int, tag: Tag) -> bool:
    """Some cameras write a field even when they have nothing to put in it."""
    if tag.type == ASCII:
        return set(tag.value) <= set(b" \0")
    return code in (EXPOSURE_TIME, F_NUMBER, FOCAL_LENGTH, ISO) and not tag.numbers[0] > 0


def of_tiff(first: Directory) -> Exif:
    return of(first, first.child(PHOTO_DIRECTORY), first.child(_GPS_DIRECTORY))


def merged(exif: Exif, fallback: Exif) -> Exif:
    main, photo = fallback.main | exif.main, fallback.photo | exif.photo
    return Exif(main, photo, exif.gps or fallback.gps, exif.space or fallback.space)
