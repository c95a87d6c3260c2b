import numpy as np
import pytest
from numpy.testing import assert_allclose

from emdm.cfa import FAMILIES
from tests.developing import FLAT, NEUTRAL, blown, light, picture
from tests.synthetic import (
    expose,
)

pytestmark = pytest.mark.usefixtures("bilinear")


def test_a_noisy_clip_level_is_found_among_stuck_pixels(dng):
    mosaic = np.minimum(blown()[0], np.random.default_rng(0).normal(56000, 80, (100, 150))).astype(np.uint16)
    mosaic[[10, 41, 70], [7, 30, 9]] = 65535
    assert np.ptp(light(dng(mosaic))[:, 90:], axis=2).max() < 1e-3


def test_a_small_glint_gives_the_clip_level_away(dng):
    picture = np.full((1500, 200, 3), 0.2) * NEUTRAL
    picture[710:730, 90:110] = 0.8
    assert np.ptp(light(dng(expose(picture)))[720, 100]) < 1e-3


@pytest.mark.parametrize("color", [(0.9, 0.6, 0.1), (0.95, 0.8, 0.8), (0.7, 0.7, 0.7)])
def test_a_bright_flat_patch_is_not_taken_for_clipping(dng, color):
    chart = FLAT.copy()
    chart[20:60, 20:80] = color
    assert_allclose(light(dng(expose(chart * NEUTRAL)))[40, 50], color, atol=1e-4)


def test_a_channel_that_levels_off_below_another_is_not_taken_for_clipping(dng):
    picture = FLAT.copy()
    picture[..., 0], picture[..., 1] = np.linspace(0.2, 0.93, 150), 0.86
    assert_allclose(light(dng(expose(picture), neutral=(1, 1, 1)))[:, 2:-2], picture[:, 2:-2], atol=1e-4)


def test_a_noisy_grey_patch_is_no_clip_where_it_would_tint_nothing(dng):
    levels = np.where(np.arange(160) < 60, 36000, 6000) + np.random.default_rng(0).normal(0, 180, (160, 160))
    capture = dng(levels.astype(np.uint16), FAMILIES["quad"], neutral=(1, 1, 1))
    assert not any("clips" in note for note in picture(capture).notes)
