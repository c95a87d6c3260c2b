import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.developing import CAMERA, FLAT, NEUTRAL, light, picture
from tests.synthetic import (
    expose,
)

pytestmark = pytest.mark.usefixtures("bilinear")


@pytest.mark.parametrize(
    ("mode", "expected"),
    [("camera", (0.4, 0.3, 0.1)), ("none", (0.2, 0.3, 0.07)), ("auto", (0.3,) * 3), ((6, 2, 4), (0.6, 0.3, 0.14))],
)
def test_white_balance_modes(dng, mode, expected):
    assert_allclose(light(dng(expose(FLAT * NEUTRAL)), white_balance=mode)[50, 50], expected, atol=2e-4)


def test_what_is_assumed_of_a_file_with_no_color_data_is_said(dng):
    result = picture(dng(expose(FLAT), neutral=None, matrix=None), linear=True)
    assert_allclose(result.pixels / 65535, FLAT, atol=1e-4)
    assert [any(word in note for note in result.notes) for word in ("white balance", "matrix")] == [True, True]
    daylight = CAMERA @ (0.9505, 1, 1.089)
    assert np.ptp(light(dng(expose(FLAT[..., 1:2] * daylight), neutral=None, matrix=CAMERA))) < 1e-3
