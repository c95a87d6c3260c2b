"""Pixels as a TIFF directory holds them: in strips or tiles, plain or compressed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate, chain

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from emdm.export.bands import Wait, as_rendered, bands
from emdm.formats import Buffer
from emdm.formats.tiff.ifd import Code, Directory, Offsets, longs, shorts

GRAY, RGB, YCBCR, CFA, LINEAR_RAW = 1, 2, 6, 32803, 34892  # values of Photometric
COMPRESSION_CODES = {"none": 1, "lzw": 5, "jpeg": 7, "deflate": 8, "zstd": 50000}
CLASSIC_LIMIT = 2**32 - 2**26  # the most data that 32-bit offsets reach, with room for the directories

_TILE = 256


@dataclass(frozen=True)
class Raster:
    """Segments are made as `data` is read. Until then, `fields` has its final length, but `sizes` may be 0."""

    layout: Directory
    sizes: list[int]
    segments: Iterable[Buffer]
    after: Raster | None = None  # whose data comes first

    @property
    def data(self) -> Iterator[Buffer]:
        for number, segment in enumerate(self.segments):
            self.sizes[number] = len(segment)
            yield segment

    @property
    def fields(self) -> Directory:
        tiled = Code.TileWidth in self.layout
        starts = accumulate(self.sizes[:-1], initial=sum(self.after.sizes) if self.after else 0)
        return self.layout | {
            Code.TileOffsets if tiled else Code.StripOffsets: Offsets(tuple(starts)),
            Code.TileByteCounts if tiled else Code.StripByteCounts: longs(*self.sizes),
        }


def as_bytes(array: NDArray) -> memoryview:
    """The array's own memory, if it is contiguous."""
    return np.ascontiguousarray(array).data.cast("B")


def describe(pixels: NDArray, photometric: int, compression: str) -> Directory:
    planes = pixels[0, 0].size
    fields: Directory = {
        Code.NewSubfileType: longs(0),
        Code.ImageWidth: longs(pixels.shape[1]),
        Code.ImageLength: longs(pixels.shape[0]),
        Code.BitsPerSample: shorts(*[8 * pixels.itemsize] * planes),
        Code.Compression: shorts(COMPRESSION_CODES[compression]),
        Code.Photometric: shorts(photometric),
        Code.SamplesPerPixel: shorts(planes),
        Code.PlanarConfiguration: shorts(1),
    }
    if pixels.dtype.kind == "f":
        fields[Code.SampleFormat] = shorts(*[3] * planes)
    if compression not in ("none", "jpeg"):
        fields[Code.Predictor] = shorts(3 if pixels.dtype.kind == "f" else 2)
    return fields


def strips(
    pixels: NDArray, photometric: int, compression: str = "none", wait: Wait = lambda rows: None, jobs: int = 1
) -> Raster:
    """Plain pixels are not copied."""
    runs, plain = bands(pixels), compression == "none"
    segments = as_rendered(lambda rows: _compress(pixels[rows], compression), runs, wait, 1 if plain else jobs)
    layout = describe(pixels, photometric, compression) | {Code.RowsPerStrip: longs(runs[0].stop)}
    return Raster(layout, [pixels[rows].nbytes if plain else 0 for rows in runs], segments)


def tiles(pixels: NDArray, photometric: int, compression: str, wait: Wait, jobs: int) -> Raster:
    """RAW editors read compressed DNGs in tiles only."""
    # A multiple of 16, as TIFF asks, but never larger than the picture, which LibRaw would scramble.
    height, width = (min(_TILE, length // 16 * 16 or length) for length in pixels.shape[:2])
    runs, lefts = bands(pixels, height), range(0, pixels.shape[1], width)

    def compress_tile(rows: slice, left: int) -> Buffer:
        tile = np.atleast_3d(pixels)[rows, left : left + width]
        margins = (0, height - tile.shape[0]), (0, width - tile.shape[1]), (0, 0)
        return _compress(np.pad(tile, margins, "edge"), compression)

    segments = as_rendered(lambda rows: [compress_tile(rows, left) for left in lefts], runs, wait, jobs)
    shape: Directory = {Code.TileWidth: longs(width), Code.TileLength: longs(height)}
    layout = describe(pixels, photometric, compression) | shape
    return Raster(layout, [0] * (len(runs) * len(lefts)), chain.from_iterable(segments))


def _compress(block: NDArray, compression: str) -> Buffer:
    block = np.ascontiguousarray(np.atleast_3d(block))
    if compression == "none":
        return as_bytes(_little_endian(block))
    if compression == "jpeg":
        space = "RGB" if block.shape[2] == 3 else "GRAYSCALE"
        return bytes(
            imagecodecs.jpeg8_encode(
                block, lossless=True, predictor=1, bitspersample=16, colorspace=space, outcolorspace=space
            )
        )
    if block.dtype.kind == "f":
        differences = as_bytes(imagecodecs.floatpred_encode(block, axis=1))
    else:
        differences = as_bytes(_little_endian(imagecodecs.delta_encode(block, axis=1)))
    return bytes(getattr(imagecodecs, f"{compression}_encode")(differences))


def _little_endian(array: NDArray) -> NDArray:
    return array.astype(array.dtype.newbyteorder("<"), copy=False)
