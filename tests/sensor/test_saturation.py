import numpy as np
import pytest
from numpy.testing import assert_allclose

from emdm.cfa import FAMILIES
from tests.developing import FLAT, NEUTRAL, blown, light, picture
from tests.synthetic import expose, sample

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


@pytest.mark.parametrize("highlights", ["clip", "rebuild"])
@pytest.mark.parametrize("pattern", ["RGGB", None])
@pytest.mark.parametrize("scatter", [20, 400])
def test_a_sun_is_white_though_coding_has_moved_its_samples(dng, pattern, scatter, highlights):
    radius = np.hypot(*np.mgrid[-50:50, -75:75])
    exact = 65535 * ((0.3 + 30 * np.exp(-(radius**2) / 400))[..., None] * NEUTRAL).clip(0, 1)
    coded = np.random.default_rng(0).normal(exact, scatter).clip(0, 65535).round().astype(np.uint16)
    pixels = light(dng(sample(coded) if pattern else coded, pattern), exposure=-3, highlights=highlights)[radius < 36]
    assert (pixels.min(axis=1) / pixels.max(axis=1)).min() > 0.8


def test_a_lossy_file_s_blown_white_is_one_level_and_at_full_scale(dng):
    exact = 65535 * np.tile(np.geomspace(0.2, 5, 150)[:, None], (100, 1, 3)).clip(0, 1)
    coded = np.random.default_rng(0).normal(exact, 300).clip(0, 65535).astype(np.uint16)
    capture = dng(coded, None, neutral=(1, 1, 1), compression=52546)
    assert np.mean(light(capture)[:, 80:] == 1) > 0.999


def test_clouds_that_only_touch_white_keep_their_shapes(dng):
    clouds = np.tile(0.985 + 0.025 * np.sin(np.arange(150) / 9)[:, None], (100, 1, 3))
    assert_allclose(light(dng(expose(clouds * NEUTRAL)), exposure=-1), clouds / 2, atol=0.003)
