"""Which of a DNG's previews to keep. Most conversions never look at it, so a stream is left undecoded."""

from contextlib import suppress
from math import prod

from emdm.capture.preview import Preview
from emdm.errors import InputError
from emdm.formats import tiff
from emdm.formats.tiff import Directory, stored

_SUBFILE_TYPE, _REDUCED, _JPEG_TABLES, _COLOR_SPACE = 254, 1, 347, 50970
_FINISHED = 1, 2, 6  # photometric interpretations: grey, RGB, YCbCr
_SPACES = {2: "srgb", 3: "adobe-rgb", 4: "prophoto"}
_ENOUGH = 512  # pixels along the longer side
_MOST_DECODED = 16_000_000  # pixels


def best(first: Directory) -> Preview | None:
    ranked = []
    for directory in first.walk():
        with suppress(InputError):
            if directory.integer(_SUBFILE_TYPE) == _REDUCED and directory.integer(tiff.PHOTOMETRIC) in _FINISHED:
                ranked.append((_merit(directory), directory))
    for _, directory in sorted(ranked, key=lambda pair: pair[0], reverse=True):
        with suppress(InputError):
            if preview := _read(directory):
                return preview
    return None


def _merit(directory: Directory) -> tuple[int, int]:
    """Of those that are large enough: the largest JPEG, which can be decoded smaller, or else the smallest."""
    side = max(directory.shape)
    if side < _ENOUGH:
        return 0, side
    if not _is_stream(directory):
        return 1, -side
    return (3, side) if directory.integer(tiff.COMPRESSION) in stored.JPEG else (2, -side)


def _is_stream(directory: Directory) -> bool:
    whole = len(directory.segments()) == 1 and tiff.TILES[0] not in directory and _JPEG_TABLES not in directory
    return whole and directory.integer(tiff.COMPRESSION) in (*stored.JPEG, *stored.JPEG_XL)


def _read(directory: Directory) -> Preview | None:
    space = _SPACES.get(directory.integer(_COLOR_SPACE))
    if _is_stream(directory):
        return (
            Preview(tiff.read_at(directory.file, *directory.segments()[0]), space)
            if stored.first_frame(directory)
            else None
        )
    if not 0 < prod(stored.shape(directory)) <= _MOST_DECODED or directory.integer(tiff.PLANES, 1) > 4:
        return None
    step = max(max(directory.shape) // (2 * _ENOUGH), 1)
    return Preview(stored.pixels(directory)[::step, ::step].copy(), space)
