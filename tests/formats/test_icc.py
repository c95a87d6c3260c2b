"""Files are read back through their own profiles by LittleCMS, and held against colours worked out here."""

import io

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms
from skimage.color import rgb2lab

from emdm.color.spaces import COLOR_SPACES, LINEAR
from emdm.export import colors
from emdm.formats import icc
from tests.export.pictures import picture_of, random_pixels, written

# The primaries' XYZ under D50, from the standards' own profiles.
RED_PRIMARIES = {
    "srgb": (0.4361, 0.2225, 0.0139),
    "display-p3": (0.5151, 0.2412, -0.0011),
    "adobe-rgb": (0.6097, 0.3111, 0.0195),
    "prophoto": (0.7977, 0.2880, 0.0),
    "rec2020": (0.6734, 0.2790, -0.0019),
}


@pytest.mark.parametrize("space", COLOR_SPACES)
def test_the_red_primary_is_the_standards(space):
    profile = ImageCms.ImageCmsProfile(io.BytesIO(icc.profile(COLOR_SPACES[space], LINEAR))).profile
    assert profile.red_colorant[0] == pytest.approx(RED_PRIMARIES[space], abs=3e-4)


@pytest.mark.parametrize("name", ["tiff", "png", "jpeg"])
def test_the_profile_is_embedded_unless_the_colors_are_the_sensors_own(tmp_path, name):
    for space in "prophoto", None:
        picture = picture_of(random_pixels(8), space)
        with Image.open(written(tmp_path, picture, name)) as image:
            assert image.info.get("icc_profile") == colors.profile(picture)
            assert bool(image.info.get("icc_profile")) == bool(space)


def test_a_monochrome_picture_gets_a_grey_profile_with_its_curve(tmp_path):
    with Image.open(written(tmp_path, picture_of(np.uint8([[0, 55, 255]]), curve=LINEAR), "png")) as image:
        profile = io.BytesIO(image.info["icc_profile"])
        shown = ImageCms.profileToProfile(image, profile, ImageCms.createProfile("sRGB"), outputMode="RGB")
    assert np.asarray(shown)[0, :, 1] == pytest.approx([0, 128, 255], abs=1)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("space", COLOR_SPACES)
def test_a_chart_comes_out_within_one_delta_e(tmp_path, space, linear):
    from emdm import capture
    from emdm.cfa import Pattern
    from emdm.color.spaces import SRGB_CURVE
    from emdm.pipeline import develop
    from emdm.settings import Settings
    from tests.synthetic import write_dng

    levels = (0.04, 0.35, 0.65, 0.95)
    chart = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(8, 8, 3)
    neutral = np.array([0.5, 1, 0.7])
    light = (SRGB_CURVE.decode(chart) * neutral).repeat(16, axis=0).repeat(16, axis=1)
    samples = np.rint(65535 * Pattern("RGGB").sample(light)).astype(np.uint16)
    source = capture.read(write_dng(tmp_path / "chart.dng", samples, neutral=tuple(neutral)))
    picture = develop(source, Settings(color_space=space, linear=linear), 1)

    with tifffile.TiffFile(written(tmp_path, picture, "tiff")) as file:
        patches, profile = file.asarray()[8::16, 8::16], file.pages[0].tags["InterColorProfile"].value
    srgb = imagecodecs.cms_profile("srgb")
    shown = imagecodecs.cms_transform(
        np.float32(patches / 65535), profile, srgb, colorspace="rgb", outcolorspace="rgb", outdtype="f4", intent=1
    )
    assert np.linalg.norm(rgb2lab(shown) - rgb2lab(chart), axis=-1).max() < 1
