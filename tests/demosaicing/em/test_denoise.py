import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from emdm import demosaic
from emdm.cfa import FAMILIES
from emdm.quality.metrics import as_displayed, cpsnr, srgb_decode
from tests.synthetic import sample

NOISE = 0.006, 1e-5


@pytest.fixture(scope="module")
def photo():
    return srgb_decode(data.astronaut()[:300, 100:400] / 255)


def noisy(mosaic, noise=NOISE):
    return mosaic + np.sqrt(noise[0] * mosaic + noise[1]) * np.random.default_rng(0).standard_normal(mosaic.shape)


def score(truth, result):
    return cpsnr(as_displayed(truth), as_displayed(result))


@pytest.mark.parametrize("pattern", FAMILIES.values())
@pytest.mark.parametrize(("times", "gain"), [(0.1, 1), (1, 4), (4, 6)])
def test_denoising_gains_from_low_to_very_high_iso(photo, pattern, times, gain):
    noise = times * NOISE[0], times * NOISE[1]
    mosaic = noisy(sample(photo, pattern), noise)
    plain, denoised = (score(photo, demosaic(mosaic, pattern, denoise=strength, noise=noise)) for strength in (0, 1))
    assert denoised > plain + gain


@pytest.mark.parametrize("model", ["fast", "best"])
def test_a_model_without_noise_rounds_borrows_the_default_s(photo, model):
    mosaic = noisy(sample(photo))
    own, default = (score(photo, demosaic(mosaic, model=name, denoise=1, noise=NOISE)) for name in (model, "default"))
    assert own > default - 0.3


def test_measured_noise_serves_as_well_as_stated_noise(photo):
    mosaic = noisy(sample(photo))
    assert score(photo, demosaic(mosaic, denoise=1)) > score(photo, demosaic(mosaic, denoise=1, noise=NOISE)) - 0.3


def test_denoising_a_clean_mosaic_costs_little(photo):
    assert score(photo, demosaic(sample(photo), denoise=1)) > score(photo, demosaic(sample(photo))) - 0.5


@pytest.mark.parametrize("pattern", FAMILIES.values())
@pytest.mark.parametrize("gray", [0.002, 0.005, 0.02])
def test_noisy_dark_gray_keeps_its_mean_in_each_channel(pattern, gray):
    mosaic = noisy(np.full((900, 900), gray))  # so large that the samples' own mean is well within the limit
    result = demosaic(mosaic, pattern, denoise=1, noise=NOISE)
    assert_allclose(result.mean((0, 1), dtype=float), gray, rtol=0.02)
    assert result.std() < mosaic.std() / 3


def test_a_flat_color_with_no_noise_in_it_keeps_its_value():
    scene = np.full((33, 47, 3), (0.6, 0.3, 0.01))
    assert_allclose(demosaic(sample(scene), denoise=1, noise=NOISE), scene, atol=2e-5)


def test_strength_runs_smoothly_from_the_plain_result(photo):
    mosaic = noisy(sample(photo))
    plain = demosaic(mosaic)
    assert_array_equal(demosaic(mosaic, denoise=0, noise=NOISE), plain)
    strengths = [0.001, 0.25, 0.5, 0.999, 1.001, 1.5, 3]
    changes = [np.abs(demosaic(mosaic, denoise=strength, noise=NOISE) - plain).mean() for strength in strengths]
    assert changes == sorted(changes)
    assert changes[0] < 0.01 * changes[3]
    assert changes[4] < 1.01 * changes[3]


def test_the_result_goes_to_the_plain_one_with_the_noise(photo):
    assert_allclose(demosaic(sample(photo), denoise=1, noise=(1e-12, 1e-14)), demosaic(sample(photo)), atol=1e-5)
