"""What people said of a photograph: ratings, keywords, captions, rights and places.

A sidecar beats the file's XMP, which beats its IPTC and its EXIF, one property at a time.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from emdm.capture import sidecar
from emdm.capture.annotations import embedded
from emdm.capture.annotations.framing import cropped, turned
from emdm.capture.annotations.merging import merged
from emdm.capture.capture import Metadata
from emdm.errors import InputError
from emdm.formats import iptc, xmp
from emdm.formats.exif import ARTIST, COPYRIGHT, DESCRIPTION, RATING, TIME_TAKEN, ZONE_TAKEN, Exif, text
from emdm.formats.tiff import BYTE, RATIONAL, Tag, Tags

_TIME = re.compile(r"([12]\d{3})[-:](\d\d)[-:](\d\d)[T ](\d\d:\d\d)(:\d\d)?(?:\.\d+)?([-+]\d\d:\d\d)?", re.ASCII)
_ANGLE = re.compile(r"(\d{1,3}(?:\.\d*)?)(?:,(\d\d?(?:\.\d*)?))?(?:,(\d\d?(?:\.\d*)?))?([NSEW])", re.ASCII)
_HEIGHT = re.compile(r"(\d{1,9})(?:/([1-9]\d{0,8}))?", re.ASCII)
_LATITUDE, _LONGITUDE, _ALTITUDE = 2, 4, 6  # the tag before each gives its side
_PARTS_OF_A_SECOND = 10_000


def annotated(metadata: Metadata) -> Metadata:
    """What cannot be read becomes a warning, since the picture can be made without it."""
    warnings = list(metadata.warnings)

    @contextmanager
    def optional(what: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            warnings.append(f"{what} is left out: {error.cause}")
        except OSError as error:
            warnings.append(f"{what} is left out: {(error.strerror or str(error)).lower()}")

    stated: xmp.Properties = {}
    twins: xmp.Properties = {}
    datasets: iptc.Datasets = {}
    with Path(metadata.path).open("rb") as file:
        blocks = list(embedded.blocks(file))
    for kind, block in blocks:
        if kind == "iptc" and block:
            twins, datasets = iptc.parse(block)
        elif block.strip(b" \t\r\n\0"):  # some cameras reserve room for a rating
            with optional("its XMP"):
                stated = merged(stated, xmp.parse(block))
    stated.pop("tiff:Orientation", None)  # within the file, its own tag counts
    for path in sidecar.find(metadata.path):
        with optional(f"the sidecar {path.name}"), path.open("rb") as file:
            stated = merged(stated, xmp.parse(file.read(xmp.MOST_BYTES + 1)))
    framing = {name: stated.pop(name) for name in list(stated) if name.startswith(sidecar.FRAMING)}
    with optional("the crop or the turn in its XMP"):
        metadata = turned(metadata, framing)
        metadata = cropped(metadata, framing)
    exif = _corrected(metadata.exif, stated)
    lens = replace(metadata.lens, distortion=_distortion(xmp.texts(stated.pop("aux:LensDistortInfo", None))))
    return replace(
        metadata,
        exif=exif,
        lens=lens,
        xmp=_stars(metadata.exif) | twins | stated,
        iptc=datasets,
        warnings=tuple(warnings),
    )


def _stars(exif: Exif) -> xmp.Properties:
    """Windows and some cameras keep the rating in the EXIF, where few libraries look."""
    stars = exif.main[RATING].numbers[0] if RATING in exif.main else 0
    return {"xmp:Rating": f"{stars:g}"} if 1 <= stars <= 5 else {}


def _distortion(stated: list[str]) -> tuple[float, ...] | None:
    """Adobe's converter restates a maker's note as four fractions. They describe the mosaic, so no output has them."""
    with suppress(ValueError, ArithmeticError):
        terms = tuple(int(a) / int(b) for a, b in (word.split("/") for word in " ".join(stated).split()))
        if len(terms) == 4 and 0.7 < terms[0] < 1.3 and 0.7 < sum(terms) < 1.3 and max(map(abs, terms[1:])) < 0.5:
            return terms
    return None


def _corrected(exif: Exif, stated: xmp.Properties) -> Exif:
    """Most programs look at the EXIF first, so it must not contradict the XMP."""
    said = {name: "; ".join(xmp.texts(value)) for name, value in stated.items()}
    credits = {DESCRIPTION: "dc:description", ARTIST: "dc:creator", COPYRIGHT: "dc:rights"}
    main = {code: tag for code, tag in exif.main.items() if code != RATING}
    main |= {code: text(said[name]) for code, name in credits.items() if said.get(name)}
    photo = _time(said.get("exif:DateTimeOriginal", ""))
    return replace(exif, main=main, photo=exif.photo | photo, gps=exif.gps | _place(said))


def _time(stated: str) -> Tags:
    if not (time := _TIME.match(stated)):
        return {}
    *parts, zone = time.groups(":00")
    return {TIME_TAKEN: text("{}:{}:{} {}{}".format(*parts))} | ({ZONE_TAKEN: text(zone)} if time[6] else {})


def _place(said: dict[str, str]) -> Tags:
    tags: Tags = {}
    for code, name in (_LATITUDE, "exif:GPSLatitude"), (_LONGITUDE, "exif:GPSLongitude"):
        if not (angle := _ANGLE.fullmatch(said.get(name, ""))):
            return {}
        seconds = sum(float(part) * unit for part, unit in zip(angle.groups("0"), (3600, 60, 1), strict=False))
        minutes, parts = divmod(round(seconds * _PARTS_OF_A_SECOND), 60 * _PARTS_OF_A_SECOND)
        fractions = minutes // 60, 1, minutes % 60, 1, parts, _PARTS_OF_A_SECOND
        tags |= {code - 1: text(angle[4]), code: Tag(RATIONAL, fractions)}
    if height := _HEIGHT.fullmatch(said.get("exif:GPSAltitude", "")):
        tags[_ALTITUDE - 1] = Tag(BYTE, b"\1" if said.get("exif:GPSAltitudeRef") == "1" else b"\0")
        tags[_ALTITUDE] = Tag(RATIONAL, tuple(map(int, height.groups("1"))))
    return tags
