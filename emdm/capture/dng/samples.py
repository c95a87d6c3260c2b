"""A DNG's stored samples, by whichever of LibRaw and tifffile reads their layout."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from emdm.capture.makers import codecs
from emdm.errors import InputError
from emdm.formats import tiff
from emdm.formats.tiff import Directory, segments, stored

LINEARIZATION = 50712
_PLANAR, _BLOCK_SIZE = 284, 50974
_JPEG, _EXTENDED, _LOSSLESS = 7, 0xC1, 0xC3  # a compression, and two of its processes
_LIBRAWS_LONGEST = 64000


def as_stored(raw: Directory) -> NDArray:
    _check(raw)
    return segments.deinterleave(stored.pixels(raw), raw)


def as_linear(raw: Directory, path: str) -> NDArray:
    _check(raw)
    if _suits_libraw(raw) and (pixels := _by_libraw(raw, path)) is not None:
        return segments.deinterleave(pixels, raw)
    return linearized(as_stored(raw), raw)


def linearized(pixels: NDArray, raw: Directory) -> NDArray:
    if pixels.dtype.kind != "u" or not (entries := raw.integers(LINEARIZATION)):
        return pixels
    table = np.clip(entries, 0, 0xFFFF).astype(np.uint16)
    linear = pixels if pixels.dtype == np.uint16 else np.empty(pixels.shape, np.uint16)
    for source, target in zip(pixels, linear, strict=True):
        target[:] = table.take(source, mode="clip")
    return linear


def misleads_libraw(raw: Directory) -> bool:
    """Of JPEG strips it reads only the first, and it ends a JPEG tile's rows at the picture's width."""
    (rows, columns), (height, width) = raw.shape, segments.shape(raw)
    return raw.integer(tiff.COMPRESSION) == _JPEG and (width > columns if tiff.TILES[0] in raw else height < rows)


def _check(raw: Directory) -> None:
    if refusal := codecs.undecodable(raw):
        raise refusal
    segments.check(raw)
    if max(raw.integers(_BLOCK_SIZE), default=1) > 1:
        raise InputError("its pixels are stored in sub-tile blocks, which emdm cannot read")


def _suits_libraw(raw: Directory) -> bool:
    """Cameras bend lossless JPEG in many ways, and LibRaw knows them. But it misreads some layouts without a word."""
    if raw.integer(tiff.COMPRESSION) != _JPEG or not (frame := stored.first_frame(raw)):
        return False
    planes, columns, width = raw.integer(tiff.PLANES, 1), raw.shape[1], segments.shape(raw)[1]
    return (
        max(raw.shape) <= _LIBRAWS_LONGEST
        and not misleads_libraw(raw)
        and (planes == 1 or (frame.components == planes and raw.integer(_PLANAR, 1) == 1))
        and not (planes == 1 < frame.components and frame.components**2 * frame.columns == columns)  # it reads too far
        and (frame.process == _LOSSLESS or (frame.process == _EXTENDED and frame.columns == 2 * width))
    )


def _by_libraw(raw: Directory, path: str) -> NDArray | None:
    """None where it refuses the picture, as it does some small, huge or unusual ones."""
    from emdm.capture import libraw

    planes = raw.integer(tiff.PLANES, 1)
    with suppress(libraw.UnsupportedError), libraw.opened(path) as file:
        if (file.sizes.raw_height, file.sizes.raw_width) == raw.shape:
            pixels = np.atleast_3d(file.raw_image)
            if pixels.shape[2] >= planes:
                return np.array(pixels[..., 0] if planes == 1 else pixels[..., :planes])
    return None
