import io
import os
import subprocess
import sys
import threading
import tracemalloc

import imagecodecs
import numpy as np
import pytest
import rawpy
import tifffile
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from emdm import export
from emdm.errors import OutputError, UsageError
from emdm.export import raster
from emdm.export.formats import COMPRESSIONS, Encoding, format_of
from emdm.formats import stamp
from tests.export.pictures import EVERY_DEPTH, STAMP, picture_of, random_pixels, written

SHAPES = [(300, 517, 3), (300, 517), (2, 2, 3), (1, 1)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("compression", COMPRESSIONS)
@pytest.mark.parametrize("bits", [8, 16, 32])
def test_tiff_holds_every_bit(tmp_path, bits, compression, shape):
    pixels = random_pixels(bits, shape)
    path = written(tmp_path, picture_of(pixels), "tiff", compression=compression)
    assert_array_equal(tifffile.imread(path), pixels, strict=True)
    assert_array_equal(imagecodecs.tiff_decode(path.read_bytes()).reshape(shape), pixels)  # libtiff


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("bits", [8, 16])
def test_png_holds_every_bit(tmp_path, bits, shape):
    pixels = random_pixels(bits, shape)
    path = written(tmp_path, picture_of(pixels), "png")
    assert_array_equal(imagecodecs.png_decode(path.read_bytes()), pixels, strict=True)
    with Image.open(path) as image:
        image.verify()  # every chunk's checksum


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("bits", [8, 16, 32])
def test_fits_holds_every_bit_and_values_below_black(tmp_path, bits, shape):
    pixels = random_pixels(bits, shape)
    with fits.open(written(tmp_path, picture_of(pixels), "fits")) as file:
        file.verify("exception")
        assert_array_equal(file[0].data, np.moveaxis(pixels, 2, 0) if len(shape) == 3 else pixels)
        assert file[0].header["ROWORDER"] == "TOP-DOWN"


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("compression", ["none", "lossless"])
@pytest.mark.parametrize("bits", [16, 32])
def test_dng_holds_every_bit(tmp_path, bits, compression, shape):
    pixels = random_pixels(bits, shape)
    with tifffile.TiffFile(written(tmp_path, picture_of(pixels), "dng", compression=compression)) as file:
        assert_array_equal(file.pages[0].pages[0].asarray(), pixels, strict=True)


@pytest.mark.parametrize("shape", [(300, 517, 3), (256, 256, 3), (100, 40, 3), (600, 32, 3)])
@pytest.mark.parametrize("compression", ["none", "lossless"])
def test_libraw_reads_every_bit_of_a_dng(tmp_path, compression, shape):
    pixels = random_pixels(16, shape)
    pixels[0, :4] = [[0], [32768], [0], [65535]]  # a step of 32768 has a code of its own in lossless JPEG
    with rawpy.imread(str(written(tmp_path, picture_of(pixels), "dng", compression=compression))) as raw:
        assert_array_equal(raw.raw_image_visible[..., :3], pixels)


@pytest.mark.parametrize(("name", "compression"), [("dng", "lossless"), *(("tiff", how) for how in COMPRESSIONS[1:])])
def test_compression_shrinks_a_smooth_picture(tmp_path, name, compression):
    ramp = np.arange(512 * 512 * 3, dtype=np.uint16).reshape(512, 512, 3) // 64
    assert written(tmp_path, picture_of(ramp), name, compression=compression).stat().st_size < ramp.nbytes / 3


def test_jpeg_keeps_color_at_full_resolution_and_obeys_quality(tmp_path):
    stripes = np.tile(np.uint8([[200, 60, 60], [60, 60, 200]]), (32, 16, 1))
    with Image.open(written(tmp_path, picture_of(stripes), "jpeg")) as image:
        assert np.abs(np.asarray(image, int) - stripes).max() < 8
    noise = picture_of(random_pixels(8, (99, 99, 3)))
    low, high = (written(tmp_path, noise, "jpeg", quality=quality).stat().st_size for quality in (20, 90))
    assert low < high / 2


@pytest.mark.parametrize(
    ("name", "shape"), [("jpeg", (2, 65501)), ("webp", (16384, 2)), ("avif", (2, 32769)), ("avif", (16385, 16384))]
)
def test_a_picture_too_large_for_its_format_is_a_clear_error(tmp_path, name, shape):
    with pytest.raises(OutputError, match=rf"a\.raw: the picture is {shape[1]}x{shape[0]}, .* --format tiff$"):
        written(tmp_path, picture_of(np.broadcast_to(np.uint8(0), shape)), name)


@pytest.mark.parametrize("name", ["jpeg", "webp", "avif"])
def test_the_widest_picture_of_a_format_opens(tmp_path, name):
    columns = export.FORMATS[name].longest_side
    with Image.open(written(tmp_path, picture_of(np.full((2, columns, 3), 99, np.uint8)), name)) as image:
        assert_allclose(np.asarray(image), np.full((2, columns, 3), 99), atol=2)


@pytest.mark.parametrize("compression", ["none", "deflate"])
def test_a_tiff_too_large_for_32_bit_offsets_is_a_bigtiff(tmp_path, monkeypatch, compression):
    pixels = random_pixels(16, (300, 517, 3))
    monkeypatch.setattr(raster, "CLASSIC_LIMIT", 1000)
    path = written(tmp_path, picture_of(pixels), "tiff", compression=compression)
    with tifffile.TiffFile(path) as file:
        assert file.is_bigtiff
        assert_array_equal(file.asarray(), pixels)
        assert file.pages[0].tags["ExifTag"].value["ExposureTime"] == (1, 250)
    assert stamp.is_unedited(path)


@pytest.mark.parametrize(("name", "bits"), EVERY_DEPTH)
def test_a_pipe_gets_the_same_bytes_as_a_file(tmp_path, name, bits):
    picture = picture_of(random_pixels(bits, (200, 300, 3)))
    reading, writing = os.pipe()
    received = []
    with os.fdopen(reading, "rb") as far_end:
        reader = threading.Thread(target=lambda: received.append(far_end.read()))
        reader.start()
        with os.fdopen(writing, "wb", buffering=0) as pipe:
            export.write(picture, pipe, Encoding(name), STAMP)
        reader.join()
    assert received == [written(tmp_path, picture, name).read_bytes()]


def test_a_file_that_takes_a_few_bytes_at_a_time_gets_them_all():
    class Narrow(io.BytesIO):
        def write(self, data):
            return super().write(data[:3])

    export.send([b"first", b"", b"second"], file := Narrow())
    assert file.getvalue() == b"firstsecond"


@pytest.mark.parametrize(("name", "bits"), EVERY_DEPTH)
def test_memory_order_does_not_matter_and_the_picture_is_left_alone(tmp_path, name, bits):
    pixels = random_pixels(bits)
    pixels.flags.writeable = False
    expected = written(tmp_path, picture_of(pixels), name).read_bytes()
    assert written(tmp_path, picture_of(np.asfortranarray(pixels)), name).read_bytes() == expected


def test_a_plain_tiff_is_written_without_a_copy_of_the_pixels(tmp_path):
    picture = picture_of(np.zeros((1000, 2000, 3), np.uint16))
    written(tmp_path, picture, "tiff")  # imports
    tracemalloc.start()
    written(tmp_path, picture, "tiff")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < picture.pixels.nbytes / 20


@pytest.mark.parametrize(
    ("module", "unwanted"), [("emdm.export", "numpy imagecodecs"), ("emdm.export.tiff", "tifffile PIL astropy rawpy")]
)
def test_imports_are_light(module, unwanted):
    loaded = subprocess.check_output([sys.executable, "-c", f"import sys, {module}; print(*sys.modules)"], text=True)
    assert not set(unwanted.split()) & set(loaded.split())


def test_an_extension_picks_the_format_in_any_letter_case():
    assert [format_of(name).name for name in ("a.TIFF", "a.b.Jpeg", "a.fit")] == ["tiff", "jpeg", "fits"]
    assert format_of("a.bmp") is None


def test_options_that_a_format_has_no_use_for_make_no_difference():
    assert Encoding("png", "lzw", 50) == Encoding("png")
    assert Encoding("jpeg", quality=50) != Encoding("jpeg")
    assert Encoding("jpeg", "lossless") == Encoding("jpeg")
    assert (
        Encoding("webp", "zstd") == Encoding("webp") != Encoding("webp", "lossless") == Encoding("webp", "lossless", 9)
    )


def test_a_depth_that_the_format_cannot_hold_is_refused():
    assert Encoding("jpeg").bits() == 8
    with pytest.raises(UsageError, match="PNG cannot hold 32 bits"):
        Encoding("png").bits(32)
