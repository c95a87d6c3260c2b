"""HDR files, as libultrahdr, libavif, libjxl and exiftool read them."""

from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import emdm
from emdm.color.spaces import PQ, SRGB_CURVE
from emdm.config.recipe import Recipe
from emdm.errors import UsageError
from emdm.formats import stamp
from tests.export.pictures import STAMP, exiftool, picture_of, run, written
from tests.synthetic import expose, write_dng

PATCHES = np.array([[(0.02, 0.02, 0.02), (0.18, 0.1, 0.05), (1.5, 1.5, 1.5), (4, 3, 2), (3, 1.5, 0.5)]])
SRGB_TO_REC2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])  # BT.2087


def bright(patches=PATCHES, bits=8):
    """The ordinary picture whitens its highlights."""
    light = patches.repeat(32, axis=0).repeat(32, axis=1)
    ordinary = light.copy()
    ordinary[:, 64:] = 0.9
    pixels = np.rint((2**bits - 1) * SRGB_CURVE.encode(ordinary)).astype(f"u{bits // 8}")
    return replace(picture_of(pixels, xmp={"xmp:Rating": "4"}), hdr=light.astype(np.float16))


def test_pq_has_the_codes_of_its_standard():
    assert_allclose(PQ.encode(np.array([100, 203, 1000, 10000]) / 203), [0.5081, 0.5807, 0.7518, 1], atol=1e-4)
    assert_allclose(PQ.decode(PQ.encode(PATCHES)), PATCHES)


@pytest.mark.parametrize("unknown", [b"urn:iso:std", b"http://ns.adobe.com/xap/1.0/"], ids=["by XMP", "by ISO 21496-1"])
@pytest.mark.parametrize("patches", [PATCHES, PATCHES[..., 0], PATCHES[:, :2]], ids=["colour", "grey", "dull"])
def test_libultrahdr_gets_the_light_back(tmp_path, patches, unknown):
    data = written(tmp_path, bright(patches), "jpeg").read_bytes().replace(unknown, b"x" * len(unknown))
    light = imagecodecs.ultrahdr_decode(data)[16::32, 16::32, :3]
    assert_allclose(light, np.broadcast_to(np.atleast_3d(patches), light.shape), rtol=0.04, atol=0.002)


def test_a_jpegs_ordinary_picture_is_untouched_and_its_index_finds_the_gain_map(tmp_path):
    plain = np.asarray(Image.open(written(tmp_path, replace(bright(), hdr=None), "jpeg")))
    path = written(tmp_path, bright(), "jpeg")
    assert_array_equal(np.asarray(Image.open(path)), plain)
    found, data = exiftool(path, "-MPImage2:all"), path.read_bytes()
    start, length = found["MPImageStart"], found["MPImageLength"]
    assert (data[start - 2 : start + 2], start + length) == (b"\xff\xd9\xff\xd8", len(data))
    assert f'Item:Length="{length}"'.encode() in data[:start]


@pytest.mark.parametrize("patches", [PATCHES, PATCHES[..., 0]], ids=["colour", "grey"])
@pytest.mark.parametrize(("name", "decoder"), [("avif", "avifdec"), ("jxl", "djxl")])
def test_pq_files_hold_the_light_and_say_so(tmp_path, name, decoder, patches):
    path = written(tmp_path, bright(patches, 16), name, quality=95)
    run(decoder, path, png := tmp_path / "out.png")
    light = PQ.decode(imagecodecs.png_decode(png.read_bytes())[16::32, 16::32] / 65535)
    assert_allclose(light, (np.atleast_3d(patches) * np.ones(3)) @ SRGB_TO_REC2020.T, rtol=0.04)
    if name == "avif":
        assert [exiftool(path)[key] for key in ("ColorPrimaries", "TransferCharacteristics")] == [9, 16]
    else:
        assert b"Rec.2100 primaries, PQ transfer" in run("jxlinfo", path)


@pytest.mark.parametrize(("name", "bits"), [("jpeg", 8), ("avif", 16), ("jxl", 16)])
def test_the_metadata_and_the_stamp_survive(tmp_path, name, bits):
    found = exiftool(path := written(tmp_path, bright(bits=bits), name))
    assert (found["Model"], found["Rating"], found.get("Warning")) == ("Box 1", 4, None)
    assert (stamp.read_stamp(path), stamp.is_unedited(path, thorough=True)) == (STAMP, True)


def test_two_stops_show_a_lamp_well_above_white_and_leave_the_ordinary_picture(tmp_path):
    light = np.full((64, 96, 3), 0.04)
    light[:, 48:] = 0.95
    source, options = write_dng(tmp_path / "a.dng", expose(light)), {"look": "standard", "exposure": 2}
    plain, hdr = (emdm.convert(source, tmp_path / f"{stops}.jpg", hdr=stops, **options) for stops in (0, 2))
    assert_array_equal(np.asarray(Image.open(hdr)), np.asarray(Image.open(plain)))
    assert 2.5 < imagecodecs.ultrahdr_decode(hdr.read_bytes())[32, 80, 1] < 4.1


@pytest.mark.parametrize(
    "options",
    [{}, {"format": "png"}, {"format": "dng"}, {"format": "avif", "bits": 8}, {"format": "jpeg", "linear": True}],
)
def test_a_file_that_cannot_hold_it_is_a_usage_error(options):
    with pytest.raises(UsageError, match="--hdr"):
        Recipe.of({"hdr": 2} | options)


def test_floats_hold_it_and_a_default_gives_way_to_a_flags_format():
    assert Recipe.of({"hdr": 2, "bits": 32}).settings.hdr == 2
    assert Recipe.of({"format": "png"}, {"hdr": 2, "format": "jpeg"}).settings.hdr == 0
