"""JPEG XL where libjxl's own functions cannot be reached, as other decoders show it."""

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emdm.color.spaces import COLOR_SPACES, LINEAR, PQ, SRGB, conversion
from emdm.errors import OutputError
from emdm.export.jxl import libjxl, relabel
from tests.export.pictures import picture_of, random_pixels, run, written
from tests.synthetic import scene


@pytest.fixture(autouse=True)
def _with_an_unknown_libjxl(monkeypatch):
    monkeypatch.setattr(libjxl, "_VERSIONS", ())
    monkeypatch.delattr(libjxl, "compress")


@pytest.mark.parametrize("bits", [8, 16, 32])
@pytest.mark.parametrize("shape", [(37, 53, 3), (37, 53), (1, 1), (16, 24, 3), (8, 40, 3), (9, 9, 3), (2, 9000, 3)])
def test_lossless_samples_come_back(tmp_path, bits, shape):
    pixels = random_pixels(bits, shape)
    path = written(tmp_path, picture_of(pixels, "prophoto"), "jxl", compression="lossless")
    assert_array_equal(imagecodecs.jpegxl_decode(path.read_bytes()), pixels, strict=True)


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("name", ["srgb", "display-p3", "rec2020", "gray"])
def test_lossy_samples_come_back_in_their_own_space(tmp_path, name, bits):
    codes = scene()[..., 0] if name == "gray" else scene() * (1, 0.5, 0.3)  # beyond sRGB, in the wide spaces
    pixels = np.rint(codes * (2**bits - 1)).astype(f"uint{bits}")
    path = written(tmp_path, picture_of(pixels, name.replace("gray", "srgb")), "jxl", quality=98)
    found = imagecodecs.jpegxl_decode(path.read_bytes())
    assert found.dtype == pixels.dtype
    assert np.abs(found / (2**bits - 1) - codes).mean() < 0.004


@pytest.mark.parametrize("compression", [None, "lossless"])
@pytest.mark.parametrize(("name", "linear"), [*((name, False) for name in COLOR_SPACES), ("prophoto", True)])
def test_djxl_finds_the_colours(tmp_path, name, linear, compression):
    space = COLOR_SPACES[name]
    curve = LINEAR if linear else space.curve
    pixels = np.rint(65535 * curve.encode(scene() @ conversion(SRGB, space).T)).astype(np.uint16)
    path = written(tmp_path, picture_of(pixels, name, curve), "jxl", quality=98, compression=compression)
    run("djxl", path, tmp_path / "out.ppm", f"--icc_out={tmp_path / 'out.icc'}")
    found = np.frombuffer((tmp_path / "out.ppm").read_bytes()[-pixels.nbytes :], ">u2").reshape(pixels.shape)
    profiles = (tmp_path / "out.icc").read_bytes(), imagecodecs.cms_profile("srgb")
    shown = imagecodecs.cms_transform(np.float32(found / 65535), *profiles, colorspace="rgb", outcolorspace="rgb")
    assert np.abs(shown - SRGB.curve.encode(scene())).mean() < 0.003


@pytest.mark.parametrize("quality", [98, 100])
def test_pq_keeps_its_luminance(quality):
    codes = PQ.encode(6 * scene())
    file = relabel.compress(np.uint16(65535 * codes), COLOR_SPACES["rec2020"], PQ, quality, 1, 1000.0)
    assert_allclose(imagecodecs.jpegxl_decode(file) / 65535, codes, atol=0.01)


def test_a_header_that_is_not_the_expected_one_is_not_touched(tmp_path, monkeypatch):
    monkeypatch.setattr(
        relabel, "jpegxl_encode", lambda *given, **how: imagecodecs.jpegxl_encode(*given, **how, bitspersample=12)
    )
    with pytest.raises(OutputError, match="choose another --format"):
        written(tmp_path, picture_of(random_pixels(16) >> 4), "jxl", compression="lossless")
