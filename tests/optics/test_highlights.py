import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.developing import NEUTRAL, blown, light, picture
from tests.synthetic import (
    expose,
    sample,
)

pytestmark = pytest.mark.usefixtures("bilinear")


@pytest.mark.parametrize("level", [1, 0.9, 0.6])
@pytest.mark.parametrize("settings", [{}, {"bits": 32}, {"exposure": -2}], ids=str)
def test_blown_highlights_are_neutral_wherever_the_sensor_clips(dng, level, settings):
    mosaic, area = blown(level)
    pixels = light(dng(mosaic), **settings)[area]
    assert (pixels.min(axis=2) > 0.97 * pixels.max(axis=2)).all()


@pytest.mark.parametrize("settings", [{}, {"bits": 32}, {"exposure": -1}], ids=str)
def test_a_blown_blue_light_is_neutral_though_red_has_not_clipped(dng, settings):
    pixels = light(dng(expose(np.full((32, 32, 3), (0.6, 1, 1)))), **settings)
    assert np.ptp(pixels) < 1e-4


def test_float_output_keeps_what_lies_above_white_and_below_black(dng):
    mosaic = np.rint(1000 + sample(np.full((32, 32, 3), (0.9, 0.5, -0.01))) * 10000).astype(np.uint16)
    assert_allclose(light(dng(mosaic, black=1000, white=11000), bits=32)[9, 9], (1.8, 0.5, -0.01 / 0.7), atol=1e-5)


@pytest.mark.parametrize("level", [1, 0.85])
def test_for_an_editor_colors_are_unbalanced_and_clipped_stays_clipped(dng, level):
    mosaic, area = blown(level)
    result = picture(dng(mosaic), for_editor=True)
    assert_array_equal(sample(result.pixels)[:, :50], mosaic[:, :50])
    assert (result.pixels[area][..., 1] == 65535).all()
    assert_allclose(result.balance, 1 / NEUTRAL)
