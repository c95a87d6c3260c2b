import numpy as np
import pytest
from numpy.testing import assert_allclose

from emdm.cfa import FAMILIES
from tests.developing import FLAT, NEUTRAL, light
from tests.synthetic import (
    expose,
)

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
