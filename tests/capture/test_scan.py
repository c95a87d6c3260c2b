"""A film scanner's RAW file holds finished colours."""

import pytest
import tifffile
from numpy.testing import assert_allclose

from emdm import capture
from emdm.color.spaces import COLOR_SPACES
from emdm.formats import icc
from emdm.pipeline import develop
from emdm.settings import Settings
from tests.export.pictures import random_pixels


@pytest.mark.parametrize(("bits", "name"), [(8, None), (16, "adobe-rgb")])
def test_a_scan_comes_out_as_it_was_scanned(tmp_path, bits, name):
    pixels, space = random_pixels(bits) | 1 << bits - 3, COLOR_SPACES[name or "srgb"]
    with tifffile.TiffWriter(path := tmp_path / "scan.nef") as file:
        file.write(pixels[::4, ::4], subfiletype=1, subifds=1, extratags=[(271, "s", 0, "Nikon")])
        file.write(pixels, iccprofile=name and icc.profile(space, space.curve), extratags=[(254, "I", 1, 0)])
    picture = develop(capture.read(path), Settings(color_space=name))
    assert_allclose(picture.pixels / 65535, pixels / (2**bits - 1), atol=0.004)
