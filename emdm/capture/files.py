"""Tell what a file is from its first bytes, hand it to its reader, and check what comes back."""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import BinaryIO

from emdm.capture import exif_lens
from emdm.capture.capture import Capture, Metadata, Opened, Overrides
from emdm.capture.extensions import (
    BARE_EXTENSIONS,
    FITS_EXTENSIONS,
    HEADERLESS_EXTENSIONS,
    RAW_EXTENSIONS,
    extension_of,
)
from emdm.cfa import Pattern
from emdm.errors import EmdmError, InputError, PathLike
from emdm.formats.faults import damaged

_TIFF = re.compile(rb"II[*+]\0|MM\0[*+]")
_CAMERA = re.compile(
    rb"IIR[OS]|MMOR|IIU\0|IIII|II\*\0....CR\x02|FUJIFILM|\0MRM|FOVb|ARRI|NOKIARAW|.{6}HEAPCCDR|.{4}ftypcrx ",
    re.DOTALL,
)
_WITH_HEADERS = (RAW_EXTENSIONS | FITS_EXTENSIONS | BARE_EXTENSIONS) - HEADERLESS_EXTENSIONS
_GZIP = b"\x1f\x8b"
_GRAY = 1  # a TIFF's photometric interpretation
_BLANK_ROWS = 32
_LARGEST_LEVEL = 1e37


def inspect(path: PathLike, overrides: Overrides | None = None) -> Metadata:
    """What a file says of itself. No pixel is decoded."""
    overrides = overrides or Overrides()
    with _opened(path, overrides) as (metadata, _):
        return _overridden(_described(metadata), overrides)


def read(path: PathLike, overrides: Overrides | None = None) -> Capture:
    """A file's samples and all that is known about them."""
    overrides = overrides or Overrides()
    with _opened(path, overrides) as (metadata, decode):
        _check_header(_overridden(metadata, overrides), overrides.max_megapixels)
        capture = decode()
        _check_pixels(capture, overrides.may_be_black)
        if overrides.black is not None and capture.metadata.layout != "other":
            capture = replace(capture, black_by_row=None, black_by_column=None)
        return replace(capture, metadata=_overridden(_described(capture.metadata), overrides))


@contextmanager
def _opened(path: PathLike, overrides: Overrides) -> Iterator[Opened]:
    """Every error that leaves this block names the file."""
    name = os.fspath(path)
    try:
        status = Path(name).stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("this is a folder, not a file" if stat.S_ISDIR(status.st_mode) else "not a regular file")
        if not status.st_size:
            raise InputError("the file is empty")
        with Path(name).open("rb") as file:
            yield _open(file, name, status.st_size, overrides)
    except EmdmError as error:
        raise type(error)(error.cause, name) from error.__cause__
    except FileNotFoundError:
        raise InputError("no such file", name) from None
    except OSError as error:
        raise InputError(f"cannot be read: {(error.strerror or str(error)).lower()}", name) from error
    except MemoryError:
        raise InputError("there is not enough memory to read it", name) from None


def _open(file: BinaryIO, path: str, length: int, overrides: Overrides) -> Opened:
    from emdm.capture import bare
    from emdm.capture.bare import dump, fits
    from emdm.capture.libraw import camera

    start, extension = file.read(16), extension_of(path)
    size = None if overrides.size == "auto" else overrides.size
    if size and extension not in _WITH_HEADERS and dump.fits(length, size, overrides):
        return dump.open_dump(file, path, size, overrides)  # whatever its first samples happen to spell
    if _CAMERA.match(start):
        return camera.open_raw(file, path, overrides.frame)
    if _TIFF.match(start):
        return _open_tiff(file, path, overrides)
    if start.startswith(fits.START) or (
        start.startswith(_GZIP) and (fits.is_zipped(file) or extension in FITS_EXTENSIONS)
    ):
        return fits.open_fits(file, path, zipped=start.startswith(_GZIP))
    for magic, reader in (rb"P[25]\s", bare.open_pgm), (rb"\x89PNG", bare.open_png), (rb"\x93NUMPY", bare.open_npy):
        if re.match(magic, start):
            return reader(file, path)
    if size:
        return dump.open_dump(file, path, size, overrides)
    if overrides.size:
        return camera.open_by_length(file, path, length)
    if extension in HEADERLESS_EXTENSIONS or overrides.packing or overrides.stride:
        raise InputError("the file has no header; if it is a sensor dump, give --size WIDTHxHEIGHT and --pattern")
    if extension in RAW_EXTENSIONS - {".dng"}:
        return camera.open_raw(file, path, overrides.frame)
    raise InputError("not a RAW file or a mosaic that emdm can read")


def _open_tiff(file: BinaryIO, path: str, overrides: Overrides) -> Opened:
    """DNG and most makers' formats are TIFFs too. LibRaw would take a grey picture for a mosaic of its own choosing."""
    from emdm.capture import bare, dng, scan
    from emdm.capture.libraw import camera
    from emdm.formats import exif, tiff

    first, extension = tiff.first_directory(file), extension_of(path)
    if dng.VERSION in first:
        pattern = Pattern.parse(overrides.pattern) if overrides.pattern else None
        return dng.open_dng(first, path, pattern, overrides.frame)
    if extension in RAW_EXTENSIONS and (scanned := scan.find(first)):
        return scan.open_scan(first, scanned, path)
    from_camera = extension not in BARE_EXTENSIONS and exif.MAKE in first and first.integer(tiff.PHOTOMETRIC) != _GRAY
    if extension in RAW_EXTENSIONS or ((from_camera or not bare.is_one_plane(first)) and camera.holds_mosaic(path)):
        return camera.open_raw(file, path, overrides.frame)
    return bare.open_tiff(first, path)


def _described(metadata: Metadata) -> Metadata:
    from emdm.capture.annotations import annotated

    exif = metadata.exif
    return annotated(replace(metadata, lens=exif_lens.lens(exif), exposure_bias=exif_lens.exposure_bias(exif)))


def _overridden(metadata: Metadata, overrides: Overrides) -> Metadata:
    import numpy as np

    if metadata.layout == "other":  # LibRaw has levelled and interpolated it
        return metadata
    if overrides.pattern and metadata.layout != "rgb":
        metadata = replace(metadata, layout="mosaic", pattern=Pattern.parse(overrides.pattern))
    if overrides.black is not None:
        metadata = replace(metadata, black=np.full((1, 1, 1), float(overrides.black)))
    if overrides.white is not None:
        metadata = replace(metadata, white=float(overrides.white))
    if metadata.black is not None and metadata.white is not None:
        black, white = float(metadata.black.max()), metadata.white
        if not np.abs([white, *metadata.black.flat]).max() < _LARGEST_LEVEL:
            raise InputError("its black or white level is out of all range; give --black and --white")
        if white - black < 1 / _LARGEST_LEVEL:
            raise InputError(f"the white level, {white:g}, is not above the black, {black:g}; give --black or --white")
    return metadata


def _check_header(metadata: Metadata, max_megapixels: float) -> None:
    rows, columns = max(metadata.shape, metadata.stored_shape or (0, 0), key=prod)
    if rows * columns > max_megapixels * 1e6:
        raise InputError(
            f"its header claims {columns}x{rows} pixels, which is more than {max_megapixels:g} megapixels; "
            "if that is right, raise --max-megapixels"
        )
    rows, columns = metadata.shape
    if min(rows, columns) < 2:
        raise InputError(f"it has {columns}x{rows} pixels, and a picture needs at least 2x2")
    if metadata.layout == "mosaic" and metadata.pattern is None:
        raise InputError("the file does not say which colour filter it has; give --pattern, such as --pattern RGGB")


def _check_pixels(capture: Capture, may_be_black: bool) -> None:
    """Decoders give zeros for what is missing, and so does a copy that reserved its space but did not finish."""
    import numpy as np

    pixels = capture.pixels[capture.metadata.window]
    if pixels.dtype.kind == "f" and not any(np.isfinite(row).any() for row in pixels):
        raise InputError("none of its samples is a finite number")
    if pixels[-_BLANK_ROWS:].any():
        return
    if not (may_be_black or capture.pixels.any()):
        raise InputError("it decodes to all zeros; the file is damaged, or holds no picture")
    if capture.pixels.dtype.kind == "u" and capture.black >= 32:  # noise does not reach that far below black
        raise damaged("its last rows are blank; if it is still being copied, try again later")
