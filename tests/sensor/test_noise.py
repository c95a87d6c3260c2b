from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from emdm import demosaic
from emdm.sensor.noise import find_noise
from emdm.settings import Resize
from tests.developing import FLAT, NEUTRAL, staged
from tests.synthetic import (
    DOUBLE,
    expose,
    scene,
)

pytestmark = pytest.mark.usefixtures("bilinear")


def test_the_solver_gets_the_users_noise_else_the_files_in_balanced_units(dng):
    capture = dng(expose(FLAT), tags={51041: (DOUBLE, (1e-3, 1e-5))})
    wishes = {}, {"denoise": 0.5}, {"denoise": 1, "noise": (2e-3, 2e-5)}
    plain, stated, users = (staged(capture, **wish).camera.denoising for wish in wishes)
    assert (plain, stated.strength) == (None, 0.5)
    assert_allclose([stated.gain, stated.variance], [1e-3 / NEUTRAL, 1e-5 / NEUTRAL**2], rtol=1e-6)
    assert_allclose(users.gain, 2e-3 / NEUTRAL, rtol=1e-6)
    assert (find_noise(capture).origin, find_noise(capture, (1, 1)).origin) == ("NoiseProfile", "user")


def test_noise_is_measured_when_nobody_states_it(dng):
    clean = scene(400, 400)
    level = find_noise(dng(expose(np.random.default_rng(0).normal(clean, np.sqrt(1e-3 * clean)), black=999), black=999))
    assert level.origin == "measured"
    assert level.gain[1] * 0.4 + level.variance[1] == pytest.approx(4e-4, rel=0.2)


@pytest.mark.parametrize(
    ("gain", "settings", "denoised"),
    [
        (2e-5, {}, False),
        (2e-5, {"look": "standard"}, False),
        (2e-5, {"exposure": 6}, True),
        (1e-3, {}, True),
        (1e-3, {"resize": Resize(share=0.2)}, False),
        (1.2e-4, {"look": "standard"}, False),
    ],
)
def test_auto_denoises_where_the_noise_would_show(dng, gain, settings, denoised):
    gray = 0.18 * NEUTRAL / 2 ** settings.get("exposure", 0)
    mosaic = expose(np.random.default_rng(0).normal(gray, np.sqrt(gain * gray), (200, 200, 3)))
    assert (staged(dng(mosaic), denoise="auto", **settings).camera.denoising is not None) == denoised


@pytest.mark.parametrize(("deviation", "strength"), [(0.001, 0), (0.02, 1)])
def test_auto_works_on_arrays(deviation, strength):
    mosaic = np.random.default_rng(0).normal(0.2, deviation, (99, 99))
    assert np.array_equal(demosaic(mosaic, denoise="auto"), demosaic(mosaic, denoise=strength))


def test_auto_counts_the_baseline_exposure_that_a_look_applies(dng):
    gray = 0.01 * NEUTRAL
    capture = dng(expose(np.random.default_rng(0).normal(gray, np.sqrt(8e-5 * gray), (200, 200, 3))))
    capture = replace(capture, metadata=replace(capture.metadata, baseline_exposure=3.0))
    plain, finished = (staged(capture, denoise="auto", look=x).camera for x in ("none", "standard"))
    assert (bool(plain.denoising), bool(finished.denoising)) == (False, True)
