import numpy as np
import pytest
from numpy.testing import assert_allclose

from emdm.develop.steps import measure
from emdm.sensor.noise import find_noise
from emdm.settings import Settings
from tests.developing import FLAT, NEUTRAL
from tests.synthetic import (
    DOUBLE,
    expose,
    scene,
)

pytestmark = pytest.mark.usefixtures("bilinear")


def test_the_solver_gets_the_users_noise_else_the_files_in_balanced_units(dng):
    capture = dng(expose(FLAT), tags={51041: (DOUBLE, (1e-3, 1e-5))})
    wishes = Settings(), Settings(denoise=0.5), Settings(denoise=1, noise=(2e-3, 2e-5))
    plain, stated, users = (measure(capture, wish).steps["optics.demosaic"]._solver.noise for wish in wishes)
    assert (plain, stated.strength) == (None, 0.5)
    assert_allclose([stated.gain, stated.variance], [1e-3 / NEUTRAL, 1e-5 / NEUTRAL**2], rtol=1e-6)
    assert_allclose(users.gain, 2e-3 / NEUTRAL, rtol=1e-6)
    assert (find_noise(capture).origin, find_noise(capture, (1, 1)).origin) == ("NoiseProfile", "user")


def test_noise_is_measured_when_nobody_states_it(dng):
    clean = scene(400, 400)
    level = find_noise(dng(expose(np.random.default_rng(0).normal(clean, np.sqrt(1e-3 * clean)), black=999), black=999))
    assert level.origin == "measured"
    assert level.gain[1] * 0.4 + level.variance[1] == pytest.approx(4e-4, rel=0.2)
