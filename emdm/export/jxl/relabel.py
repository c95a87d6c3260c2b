"""JPEG XL through imagecodecs' own encoder, for where its libjxl is out of reach, as on Windows.

That encoder knows only sRGB. But a codestream names its colours in a short header, which no later byte depends on, so
the header is written again here, by ISO/IEC 18181-1. Lossless samples go in as they are. Lossy ones are stored as
absolute colours, so they go in as linear sRGB, which may be negative, and the header says how to give them back.
"""

from functools import reduce

import numpy as np
from imagecodecs import jpegxl_encode, jpegxl_version
from numpy.typing import NDArray

from emdm.color.spaces import COLOR_SPACES, D65, LINEAR, PQ, SRGB, Chromaticity, ColorSpace, Curve, conversion
from emdm.errors import OutputError
from emdm.export.jxl.libjxl import EFFORT, LOSSLESS
from emdm.formats.bmff import box, split

Field = tuple[int, int]  # a value, and its number of bits
Ranges = tuple[Field, ...]  # of the standard's U32: four starts, each with the bits of what is added to it

_ENUM: Ranges = (0, 0), (1, 0), (2, 4), (18, 6)
_INTEGER_BITS: Ranges = (8, 0), (10, 0), (12, 0), (1, 6)
_FLOAT_BITS: Ranges = (32, 0), (16, 0), (24, 0), (1, 6)
_COORDINATE: Ranges = (0, 19), (1 << 19, 19), (1 << 20, 20), (1 << 21, 21)
_SIDE_BITS = 9, 13, 18, 30
_NO, _YES = (0, 1), (1, 1)
_CUSTOM, _RELATIVE_INTENT = 2, 1
_WHITES = {D65: 1}
_PRIMARIES = {SRGB.primaries: 1, COLOR_SPACES["rec2020"].primaries: 9, COLOR_SPACES["display-p3"].primaries: 11}
_CURVES = {COLOR_SPACES["rec2020"].curve: 1, LINEAR: 8, SRGB.curve: 13, PQ: 16}
_USUAL_WHITE = 255  # cd/m², which a sample of 1 stands for unless the header says otherwise


def compress(pixels: NDArray, space: ColorSpace, curve: Curve, quality: int, jobs: int, peak: float | None) -> bytes:
    """A whole file. `peak` is how bright a PQ picture gets, in cd/m²."""
    lossy = quality != LOSSLESS
    given = _linear_srgb(pixels, space, curve) if lossy else pixels
    plain = jpegxl_encode(given, quality, lossless=not lossy, effort=EFFORT, usecontainer=True, numthreads=jobs)
    first, parts = [], []
    for name, content in split(plain):
        if name in (b"jxlc", b"jxlp"):
            parts.append(content[4 * (name == b"jxlp") :])  # a part starts with its number
        else:
            first.append(box(name, content))
    stream = memoryview(b"".join(parts))
    size = _signature_and_size(stream)
    old = _packed(size, *_metadata(given, SRGB, SRGB.curve if given.dtype == np.uint8 else LINEAR, None, lossy))
    if stream[: len(old)] != old:
        raise OutputError(f"emdm cannot name the colours in what {jpegxl_version()} writes; choose another --format")
    new = _packed(size, *_metadata(pixels, space, curve, peak, lossy))
    return b"".join([*first, box(b"jxlc", new, stream[len(old) :])])


def _linear_srgb(pixels: NDArray, space: ColorSpace, curve: Curve) -> NDArray[np.float16]:
    light = curve.decode(np.linspace(0, 1, 256**pixels.itemsize)) * (PQ.WHITE / _USUAL_WHITE if curve == PQ else 1)
    table, matrix = light.astype(np.float32), conversion(space, SRGB).T.astype(np.float32)
    linear = np.empty(pixels.shape, np.float16)
    for row, codes in zip(linear, pixels, strict=True):
        row[:] = table[codes] @ matrix if pixels.ndim == 3 else table[codes]
    return linear


def _signature_and_size(stream: memoryview) -> Field:
    """The two, as they stand. The size is a height, and then a usual ratio or a width, all in eighths or not."""
    bits = int.from_bytes(stream[:12], "little")
    in_eighths = bits >> 16 & 1

    def after_side(at: int) -> int:
        return at + (5 if in_eighths else 2 + _SIDE_BITS[bits >> at & 3])

    ratio = after_side(17)
    end = ratio + 3 if bits >> ratio & 7 else after_side(ratio + 3)
    return bits & ((1 << end) - 1), end


def _metadata(pixels: NDArray, space: ColorSpace, curve: Curve, peak: float | None, lossy: bool) -> list[Field]:
    """ImageMetadata, and the default transform after it."""
    bits = 8 * pixels.itemsize
    if pixels.dtype.kind == "f":
        depth = [_YES, *_ranged(bits, _FLOAT_BITS), (np.finfo(pixels.dtype).nexp - 1, 4)]
    else:
        depth = [_NO, *_ranged(bits, _INTEGER_BITS)]
    return [
        _NO,  # not all is as by default
        *([_YES, (0, 6)] if peak else [_NO]),  # extra fields: upright, with no other size, preview or animation
        *depth,
        _YES if lossy or bits == 8 else _NO,  # 16 bits suffice for the modular coder
        (0, 2),  # no extra channels
        _YES if lossy else _NO,  # XYB
        *_color_encoding(space, curve, gray=pixels.ndim == 2),
        *([_NO, (int(np.float16(peak).view(np.uint16)), 16), (0, 33)] if peak else []),  # tone mapping
        (0, 2),  # no extensions
        _YES,
    ]


def _color_encoding(space: ColorSpace, curve: Curve, gray: bool) -> list[Field]:
    """A curve that has no name goes by its gamma alone, so ProPhoto's loses its linear toe."""
    if (space, curve, gray) == (SRGB, SRGB.curve, False):
        return [_YES]
    return [
        *(_NO, _NO),  # neither sRGB nor an ICC profile
        *_ranged(gray, _ENUM),
        *_chromaticities(_WHITES.get(space.white), space.white),
        *([] if gray else _chromaticities(_PRIMARIES.get(space.primaries), *space.primaries)),
        *([_NO, *_ranged(_CURVES[curve], _ENUM)] if curve in _CURVES else [_YES, (round(1e7 / curve.gamma), 24)]),
        *_ranged(_RELATIVE_INTENT, _ENUM),
    ]


def _chromaticities(name: int | None, *points: Chromaticity) -> list[Field]:
    """Their number in the standard, or else their coordinates in millionths, doubled to make room for a sign."""
    custom = [field for point in points for x in point for field in _ranged(2 * round(1e6 * x), _COORDINATE)]
    return _ranged(name, _ENUM) if name else [*_ranged(_CUSTOM, _ENUM), *custom]


def _ranged(value: int, ranges: Ranges) -> list[Field]:
    choice = next(n for n, (start, bits) in enumerate(ranges) if start <= value < start + (1 << bits))
    return [(choice, 2), (value - ranges[choice][0], ranges[choice][1])]


def _packed(*fields: Field) -> bytes:
    """From the lowest bit up, and padded to a whole byte."""
    value, bits = reduce(lambda low, high: (low[0] | high[0] << low[1], low[1] + high[1]), fields)
    return value.to_bytes(-(-bits // 8), "little")
