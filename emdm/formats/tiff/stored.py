"""How much a TIFF directory really holds: decoders make whole tiles, and believe what a tile's own header says."""

from math import prod

from numpy.typing import NDArray

from emdm.formats import streams, tiff
from emdm.formats.faults import damaged
from emdm.formats.tiff import Directory, segments

JPEG, JPEG_XL = (6, 7, 33007, 34892), (50002, 52546)  # compressions
_BLOCK = 16  # JPEG may round its sides up to that


def shape(directory: Directory) -> tuple[int, int]:
    """With the parts of tiles that stick out."""
    if tiff.TILES[0] not in directory:
        return directory.shape
    (rows, columns), (height, width) = directory.shape, segments.shape(directory)
    return rows + -rows % height, columns + -columns % width


def first_frame(directory: Directory) -> streams.Frame | None:
    return _frame(directory, *directory.segments()[0])


def pixels(directory: Directory) -> NDArray:
    """(rows, columns), or (rows, columns, planes), by tifffile."""
    segments.check(directory)
    if directory.integer(tiff.COMPRESSION) in (*JPEG, *JPEG_XL):
        most = prod(side + _BLOCK for side in segments.shape(directory)) * directory.integer(tiff.PLANES, 1)
        for segment in set(directory.segments()):
            if (frame := _frame(directory, *segment)) and prod(frame[:3]) > 2 * most:
                raise damaged(f"one of its tiles claims {frame.columns}x{frame.rows} pixels")
    return segments.decode(directory)


def _frame(directory: Directory, offset: int, length: int) -> streams.Frame | None:
    """The size nearly always stands in the first few bytes."""
    frames = (streams.frame(tiff.read_at(directory.file, offset, size)) for size in (min(length, 1024), length))
    return next(filter(None, frames), None)
