"""JPEG strips and tiles, of which LibRaw misreads some, and what a limit on pixels counts."""

import numpy as np
import pytest
from imagecodecs import jpeg8_encode, jpegxl_encode
from numpy.testing import assert_array_equal

from emdm.capture import Overrides, read
from emdm.errors import InputError
from emdm.formats import streams
from tests.synthetic import LONG, expose, overwrite, scene, write_dng

MOSAIC = expose(scene(96, 128))


def lossless(pixels, components=1):
    return jpeg8_encode(
        np.ascontiguousarray(pixels).reshape(len(pixels), -1, components), lossless=True, bitspersample=16
    )


def write_encoded(path, pieces, compression=7, pixels=MOSAIC, **options):
    """A DNG of those pixels' shape, whose strips or tiles are those streams."""
    write_dng(path, pixels, compression="zlib", **options)
    offsets = path.stat().st_size + np.cumsum([0, *map(len, pieces[:-1])])
    path.write_bytes(path.read_bytes() + b"".join(pieces))
    kind = "Tile" if "tile" in options else "Strip"
    overwrite(
        path, Compression=compression, **{f"{kind}Offsets": offsets.tolist(), f"{kind}ByteCounts": [*map(len, pieces)]}
    )
    return path


@pytest.mark.parametrize("components", [1, 2])
@pytest.mark.parametrize("rows", [40, 96])
def test_strips(tmp_path, rows, components):
    pieces = [lossless(MOSAIC[first : first + rows], components) for first in range(0, 96, rows)]
    assert_array_equal(read(write_encoded(tmp_path / "a.dng", pieces, rowsperstrip=rows)).mosaic, MOSAIC)


@pytest.mark.parametrize("components", [1, 2])
@pytest.mark.parametrize("tile", [(32, 48), (48, 64), (96, 128), (112, 128), (112, 160), (32, 160)], ids=str)
def test_tiles(tmp_path, tile, components):
    padded = np.pad(MOSAIC, [(0, -side % step) for side, step in zip(MOSAIC.shape, tile, strict=True)])
    corners = [(top, left) for top in range(0, 96, tile[0]) for left in range(0, 128, tile[1])]
    pieces = [lossless(padded[top : top + tile[0], left : left + tile[1]], components) for top, left in corners]
    assert_array_equal(read(write_encoded(tmp_path / "a.dng", pieces, tile=tile)).mosaic, MOSAIC)


@pytest.mark.parametrize("rows", [40, 96])
def test_strips_of_a_demosaiced_picture(tmp_path, rows):
    pixels = (scene(96, 128) * 65535).astype(np.uint16)
    pieces = [lossless(pixels[first : first + rows], 3) for first in range(0, 96, rows)]
    path = write_encoded(tmp_path / "a.dng", pieces, pixels=pixels, pattern=None, rowsperstrip=rows)
    assert_array_equal(read(path).pixels, pixels)


def test_strips_that_only_libraw_could_demosaic_are_refused(tmp_path):
    pieces, four_colors = (
        [lossless(MOSAIC[:48]), lossless(MOSAIC[48:])],
        {50710: (1, (3, 4, 5, 1)), 33422: (1, range(4))},
    )
    with pytest.raises(InputError, match="misreads"):
        read(write_encoded(tmp_path / "a.dng", pieces, rowsperstrip=48, tags=four_colors))


def test_the_limit_counts_what_lies_outside_the_active_area(tmp_path):
    path = write_dng(tmp_path / "a.dng", MOSAIC, tags={50829: (LONG, (0, 0, 16, 16))})
    with pytest.raises(InputError, match=r"128x96.*--max-megapixels"):
        read(path, Overrides(max_megapixels=0.01))


def test_the_limit_counts_whole_tiles(tmp_path):
    with pytest.raises(InputError, match=r"512x512.*--max-megapixels"):
        read(write_dng(tmp_path / "a.dng", MOSAIC, tile=(512, 512)), Overrides(max_megapixels=0.1))


@pytest.mark.parametrize(("encode", "compression"), [(lossless, 7), (jpegxl_encode, 52546)])
def test_a_strip_may_not_claim_more_than_its_share(tmp_path, encode, compression):
    pieces = [encode(MOSAIC[:48]), encode(np.zeros((300, 410), np.uint16))]
    with pytest.raises(InputError, match="claims 410x300"):
        read(write_encoded(tmp_path / "a.dng", pieces, compression, rowsperstrip=48))


@pytest.mark.parametrize("shape", [(8, 8), (64, 48), (30, 45), (90, 160), (3, 700), (8200, 2)])
@pytest.mark.parametrize("boxed", [False, True])
def test_the_size_of_a_jpeg_xl_stream(shape, boxed):
    assert streams.frame(jpegxl_encode(np.zeros(shape, np.uint8), effort=1, usecontainer=boxed))[:2] == shape
