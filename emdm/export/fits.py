"""FITS: a plane per colour. A FITS source's cards are kept letter for letter, even those that break the standard."""

import math
import re
from collections.abc import Iterator

import numpy as np

from emdm.capture.capture import Metadata
from emdm.capture.color import LINEAR
from emdm.capture.picture import Picture
from emdm.export.formats import Encoding
from emdm.export.ifd import Code
from emdm.export.raster import as_bytes
from emdm.export.stamp import Unsealed
from emdm.version import __version__

_CARD, _BLOCK = 80, 2880
_UNSIGNED_ZERO = 1 << 15  # FITS has signed 16-bit integers only

# How the source stored its samples, and its filter: a program that saw BAYERPAT would demosaic the picture again.
_NO_LONGER_TRUE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|INHERIT|BZERO|BSCALE|BLANK|DATAM(IN|AX)|CHECKSUM|DATASUM|END"
    r"|EMDM|BAYER.*|[XY]BAY.*|BAYOFF[XY]|COLORTYP|CFA.*|DEBAYER"
)


def encode(picture: Picture, encoding: Encoding, jobs: int) -> Unsealed:
    source = picture.source
    pixels = picture.pixels[::-1] if source.bottom_up else picture.pixels
    planes = np.moveaxis(pixels, 2, 0) if pixels.ndim == 3 else pixels
    data = planes.astype(planes.dtype.newbyteorder(">"), order="C")

    structure = [
        _card("SIMPLE", True),
        _card("BITPIX", 8 * data.itemsize * (-1 if data.dtype.kind == "f" else 1)),
        _card("NAXIS", data.ndim),
        *(_card(f"NAXIS{axis}", length) for axis, length in enumerate(reversed(data.shape), 1)),
    ]
    if pixels.dtype == np.uint16:
        data ^= np.uint16(_UNSIGNED_ZERO)
        structure += [_card("BZERO", _UNSIGNED_ZERO), _card("BSCALE", 1)]
    known = _kept_cards(source.fits_header) if source.fits_header else _camera_cards(source)
    colors = picture.space.title if picture.space else "the sensor's colours"
    history = f"HISTORY emdm {__version__}: {colors}{', linear' if picture.curve == LINEAR else ''}"
    rest = [*known, history, "END"]

    def head(line: str) -> bytes:
        header = "".join(card.ljust(_CARD) for card in (*structure, _card("EMDM", line), *rest))
        return (header + " " * (-len(header) % _BLOCK)).encode("ascii")

    return Unsealed(head, [as_bytes(data.view(np.uint8)), bytes(-data.nbytes % _BLOCK)])


def _kept_cards(header: str) -> Iterator[str]:
    keep = True
    for start in range(0, len(header), _CARD):
        card = _printable(header[start : start + _CARD])
        if not card.startswith("CONTINUE"):  # the rest of a long string shares the fate of its first card
            keep = not _NO_LONGER_TRUE.fullmatch(card[:8].partition("=")[0].strip().upper())
        if keep and card.strip():
            yield card


def _camera_cards(source: Metadata) -> Iterator[str]:
    """EXIF, under the keywords that astronomy programs use."""
    tags = source.exif.main | source.exif.photo
    yield _card("ROWORDER", "TOP-DOWN")
    if source.camera:
        yield _card("INSTRUME", source.camera)
    if source.iso:
        yield _card("ISOSPEED", round(source.iso))
    for keyword, code in ("TELESCOP", Code.LensModel), ("OBSERVER", Code.Artist), ("COPYRGHT", Code.Copyright):
        if code in tags and tags[code].text:
            yield _card(keyword, tags[code].text)
    for keyword, code in ("EXPTIME", Code.ExposureTime), ("FOCALLEN", Code.FocalLength), ("FOCRATIO", Code.FNumber):
        if code in tags and tags[code].numbers and 0 < tags[code].numbers[0] < math.inf:
            yield _card(keyword, float(tags[code].numbers[0]))
    taken = tags[Code.DateTimeOriginal].text if Code.DateTimeOriginal in tags else ""
    if time := re.fullmatch(r"([12]\d{3}):(\d\d):(\d\d) (\d\d:\d\d:\d\d)", taken, re.ASCII):
        yield _card("DATE-OBS", "{}-{}-{}T{}".format(*time.groups())) + " / by the camera's clock"


def _card(keyword: str, value: bool | int | float | str) -> str:
    if isinstance(value, str):
        value = _printable(value)[: _CARD - 12]
        while len(value) + value.count("'") > _CARD - 12:
            value = value[:-1]
        return "{:8}= '{:8}'".format(keyword, value.replace("'", "''"))
    return f"{keyword:8}= {'T' if value is True else str(value).upper():>20}"


def _printable(value: str) -> str:
    return re.sub(r"[^ -~]", "?", value)
