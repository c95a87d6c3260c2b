import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emdm.cfa import FAMILIES
from tests.developing import NEUTRAL, blown, light, picture
from tests.synthetic import UNDEFINED, expose, gain_map, opcode_list, sample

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


@pytest.mark.parametrize("bits", [8, 16, 32])
def test_a_negative_exposure_brings_back_every_sample_that_was_not_clipped(dng, bits):
    ramp = np.full((40, 150, 3), 0.2)
    ramp[..., 0] = np.linspace(0.2, 1.98, 150)  # far above the level at which green would clip
    mosaic = expose(ramp * NEUTRAL)
    mosaic[:6] = 65535
    assert_allclose(light(dng(mosaic), bits=bits, exposure=-1)[10:, 1:-1], ramp[10:, 1:-1] / 2, atol=0.003)


@pytest.mark.parametrize("pattern", [*FAMILIES.values(), None])
def test_a_grey_ramp_stays_grey_and_rises_until_its_last_channel_clips(dng, pattern):
    ramp = np.broadcast_to(np.geomspace(0.5, 3, 301)[:, None], (31, 301, 3))
    samples = expose(ramp * NEUTRAL, pattern) if pattern else np.rint((ramp * NEUTRAL).clip(0, 1) * 65535).astype("u2")
    assert_allclose(light(dng(samples, pattern), exposure=-2), np.minimum(ramp, 2) / 4, rtol=0.015)


@pytest.mark.parametrize("color", [(0.55, 0.8, 1.1), (1.3, 0.8, 0.35), (1, 0.1, 0.05)])
def test_no_edge_shows_where_a_color_begins_to_clip(dng, color):
    ramp = np.geomspace(0.5, 3, 600)[:, None] * np.full((16, 1, 3), color)
    steps = np.diff(np.log(light(dng(expose(ramp * NEUTRAL)), exposure=-2)[8]), axis=0)
    assert steps.min() > -0.005
    assert steps.max() < 0.04


def test_a_blown_white_stays_white_under_gain_maps(dng):
    gains = [gain_map([[1, gain], [1, gain]], (32, 48), first, 2) for first, gain in (((0, 0), 1.8), ((1, 1), 1.2))]
    capture = dng(
        np.full((32, 48), 65535, np.uint16), neutral=(1, 1, 1), tags={51009: (UNDEFINED, opcode_list(*gains))}
    )
    pixels = light(capture, exposure=-2)
    assert (pixels.min(axis=2) > 0.98 * pixels.max(axis=2)).all()


@pytest.mark.parametrize("highlights", ["clip", "rebuild"])
@pytest.mark.parametrize("neutral", [NEUTRAL, np.ones(3)], ids=str)
def test_a_grey_sky_has_no_bands_where_gain_maps_move_its_saturation(dng, neutral, highlights):
    sky, gains = np.geomspace(0.3, 4, 200)[:, None, None], np.linspace(0.6, 1.6, 61)[1::2].repeat(2)[:, None]
    maps = {51009: (UNDEFINED, opcode_list(gain_map([[0.6, 1.6]] * 2, (200, 60))))}
    capture = dng(expose(sky / gains * neutral), neutral=neutral, tags=maps)
    pixels = light(capture, exposure=-3, highlights=highlights)[2:-2]
    assert (pixels.min(axis=2) / pixels.max(axis=2)).min() > 0.93
