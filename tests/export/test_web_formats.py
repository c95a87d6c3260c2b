"""JPEG XL, AVIF and WebP, as decoders other than ours show them."""

import io
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from emdm.color.spaces import COLOR_SPACES, LINEAR, SRGB_CURVE
from emdm.export import FORMATS
from tests.export.pictures import TYPES, exiftool, picture_of, random_pixels, run, written
from tests.synthetic import scene

NAMES = "jxl", "avif", "webp"
DEPTHS = [(name, bits) for name in NAMES for bits in FORMATS[name].bits]
SHAPES = [(37, 53, 3), (37, 53), (2, 3, 3), (1, 1)]


def decoded(path):
    """The pixels from 0 to 1, and the profile that they are in."""
    png = path.with_suffix(".png")
    if path.suffix == ".webp":
        run("dwebp", path, "-o", png)
        pixels, profile = imagecodecs.png_decode(png.read_bytes()), run("exiftool", "-b", "-ICC_Profile", path)
    else:
        floating = path.suffix == ".jxl" and b"float" in run("jxlinfo", path)
        run("djxl" if path.suffix == ".jxl" else "avifdec", path, png, *["--bits_per_sample=16"] * floating)
        pixels, profile = imagecodecs.png_decode(png.read_bytes()), Image.open(png).info.get("icc_profile")
    return pixels / np.iinfo(pixels.dtype).max, profile


def quantized(codes, bits):
    return (codes if bits == 32 else np.rint(codes * (2**bits - 1))).astype(TYPES[bits])


@pytest.mark.parametrize(("name", "bits"), DEPTHS)
@pytest.mark.parametrize(("space", "linear"), [("srgb", False), ("prophoto", False), ("rec2020", True), ("gray", True)])
def test_another_decoder_shows_the_right_colors(tmp_path, name, bits, space, linear):
    light = scene()[..., 1:2].repeat(3, axis=2) if space == "gray" else scene()
    srgb, target = COLOR_SPACES["srgb"], COLOR_SPACES.get(space, COLOR_SPACES["srgb"])
    curve = LINEAR if linear else target.curve
    codes = curve.encode(light @ np.linalg.solve(target.to_xyz(srgb.white), srgb.to_xyz()).T)
    pixels = quantized(codes[..., 0] if space == "gray" else codes, bits)
    picture = picture_of(pixels, "srgb" if space == "gray" else space, curve)

    found, profile = decoded(written(tmp_path, picture, name, quality=95))
    standard = imagecodecs.cms_profile("srgb")
    kind = "gray" if found.ndim == 2 else "rgb"
    shown = imagecodecs.cms_transform(
        np.float32(found), profile or standard, standard, colorspace=kind, outcolorspace="rgb", outdtype="f4", intent=1
    )
    assert np.abs(shown - SRGB_CURVE.encode(light)).mean() < 0.007


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("name", "bits"), [(name, bits) for name, bits in DEPTHS if bits < 32])
def test_lossless_holds_every_bit_that_the_format_has(tmp_path, name, bits, shape):
    pixels = random_pixels(bits, shape)
    found, _ = decoded(written(tmp_path, picture_of(pixels, None), name, compression="lossless"))
    steps = 4095 if (name, bits) == ("avif", 16) else 2**bits - 1
    expected = np.broadcast_to(np.atleast_3d(pixels) / (2**bits - 1), np.atleast_3d(found).shape)
    assert_array_equal(np.rint(steps * np.atleast_3d(found)), np.rint(steps * expected))


def test_jpeg_xl_keeps_floats_below_black_and_far_above_white(tmp_path):
    pixels = 30000 * random_pixels(32)
    path = written(tmp_path, picture_of(pixels, None), "jxl")
    assert_array_equal(imagecodecs.jpegxl_decode(path.read_bytes()), pixels, strict=True)


@pytest.mark.parametrize("name", ["jxl", "avif"])
def test_a_gentle_slope_has_more_steps_than_eight_bits_would_give(tmp_path, name):
    slope = np.linspace(0.4, 0.44, 256)[None, :, None].repeat(32, axis=0).repeat(3, axis=2)  # 11 steps of 1/255
    found, _ = decoded(written(tmp_path, picture_of(quantized(slope, 16)), name, quality=98))
    assert len(np.unique(found[16, :, 1])) > 30
    assert_allclose(found, slope, atol=0.003)


@pytest.mark.parametrize("shape", SHAPES[:2])
@pytest.mark.parametrize("name", NAMES)
def test_a_lower_quality_gives_a_smaller_file(tmp_path, name, shape):
    noise = picture_of(random_pixels(8, (128, 128, *shape[2:])))
    low, high = (written(tmp_path, noise, name, quality=quality).stat().st_size for quality in (20, 95))
    assert low < 0.7 * high


@pytest.mark.parametrize("name", ["avif", "webp"])
def test_pillow_finds_the_profile_the_exif_and_the_xmp(tmp_path, name):
    path = written(tmp_path, picture_of(random_pixels(8), "display-p3", xmp={"xmp:Rating": "3"}), name)
    with Image.open(io.BytesIO(path.read_bytes())) as image:
        assert image.getexif()[272] == "Box 1"
        assert b"Rating>3<" in image.info["xmp"]
    assert exiftool(path)["ProfileDescription"] == "Display P3"


@pytest.mark.parametrize(("white", "step"), [(1023, 1), (4095, 1), (16383, 4)])
def test_a_lossless_avif_spends_its_twelve_bits_on_the_range_of_a_bare_mosaic(tmp_path, white, step):
    pixels = random_pixels() % (white + 1)
    picture = picture_of(pixels, None, LINEAR, white=float(white))
    picture = replace(picture, source=replace(picture.source, container="headerless"))
    decoded = imagecodecs.avif_decode(written(tmp_path, picture, "avif", compression="lossless").read_bytes())
    assert np.abs(step * decoded.astype(int) - pixels).max() <= 1.5 * (step - 1)
