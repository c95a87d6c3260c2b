"""The pixels of one TIFF directory."""

import logging
from math import prod

import numpy as np
from numpy.typing import NDArray

from emdm.formats import tiff
from emdm.formats.faults import cut_short, damaged, decoding

_ROWS_PER_STRIP, _TILE_WIDTH, _TILE_HEIGHT = 278, 322, 323
ROW_INTERLEAVE, COLUMN_INTERLEAVE = 50975, 52547

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # or its remarks would be printed


def shape(directory: tiff.Directory) -> tuple[int, int]:
    """Of one strip or tile."""
    rows, columns = directory.shape
    height = directory.integer(_TILE_HEIGHT) or min(directory.integer(_ROWS_PER_STRIP), rows) or rows
    return max(height, 1), max(directory.integer(_TILE_WIDTH) or columns, 1)


def check(directory: tiff.Directory) -> None:
    """Refuse a picture with parts missing, which a decoder would fill with zeros."""
    (rows, columns), (height, width), segments = directory.shape, shape(directory), directory.segments()
    if max((offset + length for offset, length in segments), default=0) > tiff.file_length(directory.file):
        raise cut_short()
    if len(segments) < -(-rows // height) * -(-columns // width) or min(map(min, segments), default=0) <= 0:
        raise damaged("some of its pixels are missing")
    if height * width > max(4 * rows * columns, 1 << 24):
        raise damaged("its tiles are far larger than its picture")
    bits = rows * columns * directory.integer(tiff.PLANES, 1) * directory.integer(tiff.BITS, 1)
    if directory.integer(tiff.COMPRESSION, 1) == 1 and min(segments)[0] + bits // 8 > tiff.file_length(directory.file):
        raise cut_short()


def decode(directory: tiff.Directory) -> NDArray:
    """(rows, columns), or (rows, columns, planes)."""
    import tifffile

    planes = directory.integer(tiff.PLANES, 1)
    whole = directory.shape if planes == 1 else (*directory.shape, planes)
    with decoding("pixels"), tifffile.TiffFile(directory.file, offset=0) as file:
        file.filehandle.seek(directory.offset)
        page = tifffile.TiffPage(file, index=0)
        if page.size != prod(whole):
            raise damaged("it states two sizes")
        pixels = page.asarray()
        pixels = (np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels).reshape(whole)
    if pixels.dtype.kind not in "uif":
        raise damaged("its samples are not numbers")
    return pixels


def deinterleave(pixels: NDArray, directory: tiff.Directory) -> NDArray:
    """DNG may store every n-th row or column together, so that a codec sees one colour at a time."""
    for axis, code in enumerate((ROW_INTERLEAVE, COLUMN_INTERLEAVE)):
        if 1 < (factor := directory.integer(code)) <= pixels.shape[axis]:
            stored_order = np.argsort(np.arange(pixels.shape[axis]) % factor, kind="stable")
            pixels = pixels.take(np.argsort(stored_order), axis)
    return pixels
