"""FITS: a plane per colour. A FITS source's cards are kept letter for letter, even those that break the standard."""

import math
import re
from collections.abc import Iterator

import numpy as np

from emdm.capture.capture import Metadata
from emdm.capture.picture import Picture
from emdm.color.spaces import LINEAR
from emdm.export.formats import Encoding
from emdm.export.raster import as_bytes
from emdm.formats.fits import cards, wcs
from emdm.formats.fits.cards import card
from emdm.formats.stamp import Encoded
from emdm.formats.tiff.ifd import Code
from emdm.version import __version__

_BLOCK = 2880
_UNSIGNED_ZERO = 1 << 15  # FITS has signed 16-bit integers only

# How the source stored its samples, and its filter: a program that saw BAYERPAT would demosaic the picture again.
_NO_LONGER_TRUE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|INHERIT|BZERO|BSCALE|BLANK|DATAM(IN|AX)|CHECKSUM|DATASUM|END"
    r"|EMDM|BAYER.*|[XY]BAY.*|BAYOFF[XY]|COLORTYP|CFA.*|DEBAYER"
)


def encode(picture: Picture, encoding: Encoding, jobs: int) -> Encoded:
    picture.wait(len(picture.pixels))
    source = picture.source
    pixels = picture.pixels[::-1] if source.bottom_up else picture.pixels
    planes = np.moveaxis(pixels, 2, 0) if pixels.ndim == 3 else pixels
    data = planes.astype(planes.dtype.newbyteorder(">"), order="C")

    structure = [
        card("SIMPLE", True),
        card("BITPIX", 8 * data.itemsize * (-1 if data.dtype.kind == "f" else 1)),
        card("NAXIS", data.ndim),
        *(card(f"NAXIS{axis}", length) for axis, length in enumerate(reversed(data.shape), 1)),
    ]
    if pixels.dtype == np.uint16:
        data ^= np.uint16(_UNSIGNED_ZERO)
        structure += [card("BZERO", _UNSIGNED_ZERO), card("BSCALE", 1)]
    turned = picture.angle or source.orientation != 1
    stale = (_NO_LONGER_TRUE, wcs.PLACES) if turned else (_NO_LONGER_TRUE,)
    repeated = cards.chosen(source.fits_header or "", lambda keyword: not any(x.fullmatch(keyword) for x in stale))
    known = list(_camera_cards(source) if source.fits_header is None else repeated)
    if source.fits_header and pixels.shape[:2] != source.shape:
        rows, columns = picture.window
        growth = (columns.stop - columns.start) / pixels.shape[1], (rows.stop - rows.start) / pixels.shape[0]
        corner = columns.start, source.shape[0] - rows.stop if source.bottom_up else rows.start
        known = list(wcs.resized(known, growth, corner))
    colors = picture.space.title if picture.space else "the sensor's colours"
    history = f"HISTORY emdm {__version__}: {colors}{', linear' if picture.curve == LINEAR else ''}"
    rest = [*known, history, "END"]

    def head(line: str) -> bytes:
        header = "".join(text.ljust(cards.LENGTH) for text in (*structure, card("EMDM", line), *rest))
        return (header + " " * (-len(header) % _BLOCK)).encode("ascii")

    return Encoded(head, [as_bytes(data.view(np.uint8)), bytes(-data.nbytes % _BLOCK)])


def _camera_cards(source: Metadata) -> Iterator[str]:
    """EXIF, under the keywords that astronomy programs use."""
    tags = source.exif.main | source.exif.photo
    yield card("ROWORDER", "BOTTOM-UP" if source.bottom_up else "TOP-DOWN")
    if source.camera:
        yield card("INSTRUME", source.camera)
    if source.iso:
        yield card("ISOSPEED", round(source.iso))
    for keyword, code in ("TELESCOP", Code.LensModel), ("OBSERVER", Code.Artist), ("COPYRGHT", Code.Copyright):
        if code in tags and tags[code].text:
            yield card(keyword, tags[code].text)
    for keyword, code in ("EXPTIME", Code.ExposureTime), ("FOCALLEN", Code.FocalLength), ("FOCRATIO", Code.FNumber):
        if code in tags and tags[code].numbers and 0 < tags[code].numbers[0] < math.inf:
            yield card(keyword, float(tags[code].numbers[0]))
    taken = tags[Code.DateTimeOriginal].text if Code.DateTimeOriginal in tags else ""
    if time := re.fullmatch(r"([12]\d{3}):(\d\d):(\d\d) (\d\d:\d\d:\d\d)", taken, re.ASCII):
        yield card("DATE-OBS", "{}-{}-{}T{}".format(*time.groups())) + " / by the camera's clock"
