import numpy as np
import pytest
from numpy.testing import assert_allclose

from emdm.cfa import FAMILIES
from emdm.pipeline.stages import as_shot, clean_samples
from tests.developing import FLAT, NEUTRAL, light
from tests.synthetic import expose

pytestmark = pytest.mark.usefixtures("bilinear")


@pytest.mark.parametrize("pattern", FAMILIES.values())
def test_stuck_pixels_are_mended_on_request_only(dng, pattern):
    mosaic = expose(FLAT * NEUTRAL, pattern)
    mosaic[[0, 20, 31, 42, 77], [0, 20, 31, 43, 109]] = 65535
    mosaic[[60, 71], [60, 70]] = 0
    assert np.abs(light(dng(mosaic, pattern)) - FLAT).max() > 0.5
    assert_allclose(light(dng(mosaic, pattern), hot_pixels=True), FLAT, atol=1e-4)


def test_mending_spares_lines_and_points_that_came_through_a_lens(dng):
    y, x = np.mgrid[:100, :150]
    detail = 0.1 + 0.7 * np.exp(-((y - 30) ** 2 + (x - 31) ** 2) / 1.5) + 0.5 * (y == 70)
    capture = dng(expose(detail[..., None] * NEUTRAL))
    assert_allclose(light(capture, hot_pixels=True), light(capture), atol=2e-5)


def night(stars=0):
    """A dark sky with noise of deviation 25, and stars that are so many deviations bright."""
    y, x = np.mgrid[:96, :144]
    sky = 1000 + 25 * stars * np.exp(-((y % 12 - 6 - x / 144) ** 2 + (x % 12 - 6 + y / 96) ** 2) / (2 * 0.65**2))
    return np.rint(sky + np.random.default_rng(1).normal(0, 25, y.shape)).astype(np.uint16)


def changes(capture):
    plain, mended = (clean_samples(as_shot(capture), hot_pixels).read() for hot_pixels in (False, True))
    return (mended - plain)[0] * 65535


@pytest.mark.parametrize("pattern", [*FAMILIES.values(), None])
@pytest.mark.parametrize("excess", [700, 60000])
@pytest.mark.parametrize("apart", [(0, 2), (1, 1), (1, 0)])
def test_pairs_and_dim_pixels_are_mended_and_noise_is_not(dng, pattern, excess, apart):
    hot = np.zeros((96, 144), np.uint16)
    hot[11::25, 8::31] = hot[11 + apart[0] :: 25, 8 + apart[1] :: 31] = excess
    change = changes(dng(night() + hot, pattern, neutral=(1, 1, 1)))
    assert not change[hot == 0].any()
    assert np.mean(np.abs(change + hot)[hot > 0] < 125) >= (1 if excess > 1000 else 0.9)


@pytest.mark.parametrize("pattern", [*FAMILIES.values(), None])
@pytest.mark.parametrize("stars", [25, 2000])
def test_a_star_as_wide_as_the_blur_of_a_lens_stays(dng, pattern, stars):
    assert not changes(dng(night(stars=stars), pattern, neutral=(1, 1, 1))).any()


def test_a_mended_pixel_does_not_count_as_a_highlight(dng):
    mosaic = expose(FLAT * NEUTRAL)
    mosaic[20, 21] = 65535
    assert_allclose(light(dng(mosaic), hot_pixels=True, highlights="rebuild"), FLAT, atol=1e-4)
