"""Bare mosaics: samples with no colour data, in PGM, PNG, TIFF or NPY files."""

import re
import struct
import warnings
from collections.abc import Callable
from dataclasses import replace
from math import prod
from typing import BinaryIO

import numpy as np
from numpy.typing import DTypeLike, NDArray

from emdm.capture.bare.units import assumed_white
from emdm.capture.capture import Capture, Metadata, Opened
from emdm.capture.layout import tagged_pattern
from emdm.errors import InputError
from emdm.formats import exif, tiff
from emdm.formats.faults import cut_short, damaged, decoding
from emdm.formats.tiff import stored

_PGM_HEADER = re.compile(rb"P([25])" + rb"(?:\s|#[^\r\n]*[\r\n])++(\d{1,10}+)" * 3 + rb"\s")
_BLACK_IS_ZERO, _CFA = 1, 32803


def opened(metadata: Metadata, samples: Callable[[], NDArray]) -> Opened:
    """Black is 0. Where the header gives no white, the samples' type does."""
    metadata = replace(metadata, black=np.zeros((1, 1, 1)))

    def decode() -> Capture:
        pixels = samples()
        if pixels.shape != metadata.shape:
            raise damaged("its pixels do not match its header")
        if not pixels.dtype.isnative:
            pixels = pixels.byteswap(inplace=True).view(pixels.dtype.newbyteorder())
        if pixels.dtype.kind == "f" and not any(np.isfinite(row).any() for row in pixels):
            raise InputError("none of its samples is a finite number")
        return Capture(replace(metadata, white=metadata.white or assumed_white(pixels)), pixels)

    return metadata, decode


def not_a_mosaic() -> InputError:
    return InputError("it is not one plane of samples; if it is a colour picture, there is nothing to demosaic")


def open_pgm(file: BinaryIO, path: str) -> Opened:
    file.seek(0)
    if not (header := _PGM_HEADER.match(file.read(65536))):
        raise damaged("its PGM header is incomplete")
    variant, columns, rows, white = map(int, header.groups())
    if not 0 < white <= 0xFFFF:
        raise damaged(f"its PGM header gives {white} as the largest value")
    dtype = ">u2" if white > 0xFF else "u1"

    def plain() -> NDArray:
        file.seek(header.end())
        words = re.sub(rb"#.*", b"", file.read()).split()
        if len(words) < rows * columns:
            raise cut_short()
        with decoding("pixels"):
            return np.fromiter(map(int, words), dtype, rows * columns).reshape(rows, columns)

    metadata = Metadata(path, "pgm", (rows, columns), white=float(white))
    return opened(metadata, plain if variant == 2 else lambda: _stored(file, header.end(), dtype, (rows, columns)))


def open_png(file: BinaryIO, path: str) -> Opened:
    columns, rows, bits, color_type = struct.unpack(">IIBB", tiff.read_at(file, 16, 10))
    if color_type != 0 or bits not in (8, 16):
        raise not_a_mosaic()

    def samples() -> NDArray:
        from imagecodecs import png_decode

        file.seek(0)
        data = file.read()
        if b"IEND" not in data:
            raise cut_short()
        with decoding("pixels"):
            return np.atleast_3d(png_decode(data))[..., 0]  # a transparent grey would add a plane

    return opened(Metadata(path, "png", (rows, columns), white=2.0**bits - 1), samples)


def is_one_plane(directory: tiff.Directory) -> bool:
    return directory.integer(tiff.PLANES, 1) == 1 and directory.integer(tiff.PHOTOMETRIC, 1) in (_BLACK_IS_ZERO, _CFA)


def open_tiff(first: tiff.Directory, path: str) -> Opened:
    if not is_one_plane(first):
        raise not_a_mosaic()
    bits = first.integer(tiff.BITS)
    white = 2.0**bits - 1 if 0 < bits <= 16 and first.integer(tiff.SAMPLE_FORMAT, 1) == 1 else None
    metadata = Metadata(
        path, "tiff", first.shape, "mosaic", tagged_pattern(first), white=white, stored_shape=stored.shape(first)
    )
    metadata = replace(metadata, orientation=first.orientation, warnings=_only_first(len(list(first.walk()))))

    return opened(metadata.with_exif(exif.of_tiff(first)), lambda: stored.pixels(first))


def open_npy(file: BinaryIO, path: str) -> Opened:
    file.seek(0)
    with decoding("header"), warnings.catch_warnings(action="ignore"):
        old = np.lib.format.read_magic(file) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, by_columns, dtype = read_header(file)
    if len(shape) != 2:
        raise not_a_mosaic()
    if dtype.kind not in "uif":
        raise InputError(f"its samples are of type {dtype}, and must be integers or floats")
    start, (rows, columns) = file.tell(), shape

    def samples() -> NDArray:
        return (
            _stored(file, start, dtype, (columns, rows)).T
            if by_columns
            else _stored(file, start, dtype, (rows, columns))
        )

    return opened(Metadata(path, "npy", (rows, columns)), samples)


def _only_first(pages: int) -> tuple[str, ...]:
    return ("it holds several pictures, and only the first is converted",) if pages > 1 else ()


def _stored(file: BinaryIO, start: int, dtype: DTypeLike, shape: tuple[int, int]) -> NDArray:
    if start + prod(shape) * np.dtype(dtype).itemsize > tiff.file_length(file):
        raise cut_short()
    file.seek(start)
    with decoding("pixels"):
        return np.fromfile(file, dtype, prod(shape)).reshape(shape)
