"""FITS frames from colour astronomy cameras, through astropy. They may be compressed by tiles or by gzip."""

import gzip
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from math import prod
from types import ModuleType
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from emdm.capture import bare
from emdm.capture.bare.checksum import Warn, verify
from emdm.capture.capture import Metadata, Opened
from emdm.cfa import Pattern
from emdm.errors import InputError, UsageError, import_extra
from emdm.formats.faults import cut_short, damaged, decoding
from emdm.formats.tiff import file_length

START = b"SIMPLE  ="
_FLIPPED = 4  # the EXIF orientation of a picture that is stored from the bottom up
_OFFSETS = ("YBAYROFF", "BAYOFFY"), ("XBAYROFF", "BAYOFFX")
_BLOCK, _CARD, _MOST_BLOCKS = 2880, 80, 2000  # a header is blocks of cards
_MOST_TRAILING = 1 << 28  # bytes


def is_zipped(file: BinaryIO) -> bool:
    """Whether this is a FITS file inside gzip."""
    with suppress(OSError, EOFError, zlib.error), _unzipped(file) as stream:
        return stream.read(len(START)) == START
    return False


def open_fits(file: BinaryIO, path: str, *, zipped: bool) -> Opened:
    cautions: list[str] = []
    with _astropy() as fits:
        header, data = (_in_gzip if zipped else _in_file)(fits, file, cautions.append)
        columns, rows, *planes = _sides(header)
        if prod(planes) != 1:
            raise bare.not_a_mosaic()
        bottom_up = str(header.get("ROWORDER", "")).strip().upper() == "BOTTOM-UP"
        iso = header.get("ISOSPEED")
        metadata = Metadata(
            path,
            "fits",
            (rows, columns),
            pattern=_pattern(header, rows, bottom_up),
            orientation=_FLIPPED if bottom_up else 1,
            model=str(header.get("INSTRUME") or "").strip() or None,
            iso=iso if isinstance(iso, int | float) and iso > 0 else None,
            fits_header=header.tostring(),
            bottom_up=bottom_up,
        )

    def samples() -> NDArray:
        with _astropy():
            return np.require(data(), requirements="W").reshape(rows, columns)  # with BZERO and BSCALE applied

    metadata, decode = bare.opened(metadata, samples)
    return metadata, lambda: decode().warned(*cautions)


@contextmanager
def _astropy() -> Iterator[ModuleType]:
    with warnings.catch_warnings(action="ignore"):  # it warns even of a missing home folder, as under cron
        fits = import_extra("astropy.io.fits", "fits", "reading FITS")
        with decoding("FITS data"):
            try:
                yield fits
            except EOFError:
                raise cut_short() from None


def _in_file(fits: ModuleType, file: BinaryIO, warn: Warn) -> tuple[Any, Callable[[], NDArray]]:
    """The header of the first picture, and the means to read it."""
    file.seek(0)
    units = fits.open(file, memmap=False)
    unit = next((unit for unit in units if unit.is_image and len(unit.shape) >= 2), None)
    if unit is None:
        raise _no_picture()

    def data() -> NDArray:
        place = unit.fileinfo()
        if place["datLoc"] + min(unit.size, place["datSpan"]) > file_length(file):
            raise cut_short()
        file.seek(place["hdrLoc"])
        verify(file.read(place["datLoc"] - place["hdrLoc"]), lambda: file.read(place["datSpan"]), warn)
        return unit.data

    return _inherited(unit.header, units[0].header), data


def _in_gzip(fits: ModuleType, file: BinaryIO, warn: Warn) -> tuple[Any, Callable[[], NDArray]]:
    """astropy would unpack the whole picture before it gave the header, so find that here."""
    stream, primary = _unzipped(file), None
    while True:
        cards = _cards(stream)
        header = fits.Header.fromstring(cards)
        primary = primary or header
        count = prod(_sides(header) or [0]) + header.get("PCOUNT", 0)
        length = max(count * header.get("GCOUNT", 1), 0) * abs(header["BITPIX"]) // 8
        if len(_sides(header)) >= 2 and header.get("XTENSION", "IMAGE") == "IMAGE":
            break
        stream.seek(stream.tell() + length + -length % _BLOCK)

    def data() -> NDArray:
        size = prod(_sides(header)) * min(abs(header["BITPIX"]) // 8, 8)
        if len(samples := stream.read(size)) < size:
            raise cut_short()
        verify(cards, lambda: samples, warn)
        stream.seek(stream.tell() + _MOST_TRAILING)  # gzip's own checksum stands at the end
        unit = fits.ImageHDU if "XTENSION" in header else fits.PrimaryHDU
        return unit.fromstring(cards + samples, uint=True).data

    return _inherited(header, primary), data


def _inherited(header: Any, primary: Any) -> Any:
    """Where the picture is in an extension, the camera's cards often stay in the first header."""
    if header is primary or header.get("INHERIT") is False:
        return header
    header = header.copy()
    header.extend(primary, unique=True)
    return header


def _unzipped(file: BinaryIO) -> gzip.GzipFile:
    file.seek(0)
    return gzip.GzipFile(fileobj=file, mode="rb")


def _cards(stream: gzip.GzipFile) -> bytes:
    blocks = []
    for _ in range(_MOST_BLOCKS):
        blocks.append(block := stream.read(_BLOCK))
        if len(block) < _BLOCK:
            raise cut_short() if blocks[0] else _no_picture()
        if any(block.startswith(b"END     ", first) for first in range(0, _BLOCK, _CARD)):
            return b"".join(blocks)
    raise damaged("its FITS header has no end")


def _sides(header: Any) -> list[int]:
    """Columns first."""
    return [int(header[f"NAXIS{axis + 1}"]) for axis in range(header["NAXIS"])]


def _no_picture() -> InputError:
    return InputError("this FITS file holds no picture")


def _pattern(header: Any, rows: int, bottom_up: bool) -> Pattern | None:
    """The pattern in the stored order. BAYERPAT and its offsets describe the picture from its top row down."""
    with suppress(UsageError):
        top, left = (int(float(header.get(key, header.get(older)) or 0)) for key, older in _OFFSETS)
        pattern = Pattern.parse(str(header.get("BAYERPAT"))).shifted(top, left)
        return flipped(pattern, rows) if bottom_up else pattern
    return None


def flipped(pattern: Pattern, rows: int) -> Pattern:
    """Of a mosaic of that height, once it is turned upside down."""
    sites = np.ndindex(pattern.period, pattern.period)
    return Pattern.parse("".join(pattern.color(rows - 1 - row, column) for row, column in sites))
