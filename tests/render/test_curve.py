import numpy as np
import pytest
from numpy.testing import assert_allclose

from emdm.cfa import FAMILIES
from emdm.color.spaces import COLOR_SPACES
from tests.developing import FLAT, NEUTRAL, picture
from tests.synthetic import (
    expose,
)

pytestmark = pytest.mark.usefixtures("bilinear")


@pytest.mark.parametrize("pattern", FAMILIES.values())
@pytest.mark.parametrize("bits", [8, 16, 32])
def test_levels_balance_and_the_srgb_curve(dng, pattern, bits):
    capture = dng(expose(FLAT * NEUTRAL, pattern, 512, 16000), pattern, black=512, white=16000)
    full_scale = {8: 255, 16: 65535, 32: 1}[bits]
    expected = 1.055 * FLAT ** (1 / 2.4) - 0.055
    assert_allclose(picture(capture, bits=bits).pixels / full_scale, expected, atol=2e-3 if bits == 8 else 3e-4)


@pytest.mark.parametrize("name", COLOR_SPACES)
def test_integer_output_is_the_curve_to_within_rounding(dng, name):
    capture = dng(np.repeat(np.arange(65536, dtype=np.uint16).reshape(256, 256, 1), 3, 2), None, neutral=(1, 1, 1))
    expected = 65535 * COLOR_SPACES[name].curve.encode(capture.pixels / 65535)
    assert_allclose(picture(capture, color_space=name).pixels, expected, atol=0.75)
