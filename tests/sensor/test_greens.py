import numpy as np
import pytest

from tests.developing import FLAT, light
from tests.synthetic import (
    expose,
)

pytestmark = pytest.mark.usefixtures("bilinear")


@pytest.mark.parametrize("pattern", ["RGGB", "GRBG"])
@pytest.mark.parametrize("noise", [0, 0.004])
def test_greens_two_percent_apart_leave_no_maze(dng, pattern, noise):
    uneven = FLAT + np.random.default_rng(0).normal(0, noise, FLAT.shape)
    uneven[::2, :, 1] *= 1.02
    green = light(dng(expose(uneven, pattern), pattern))[..., 1]
    assert green[::2].mean() == pytest.approx(green[1::2].mean(), rel=1e-3)
