import numpy as np
import pytest
from skimage import data

from emdm.cfa import FAMILIES, Pattern
from emdm.color.spaces import SRGB_CURVE
from emdm.sensor.noise.estimate import measure_noise

RGGB = Pattern("RGGB")
PATTERNS = [Pattern(letters) for letters in FAMILIES.values()]
PHOTOGRAPH = SRGB_CURVE.decode(data.chelsea() / 255)
GAIN, VARIANCE = 0.006, 0.00001


def noisy(mosaic, gain=GAIN, variance=VARIANCE):
    return mosaic + np.sqrt(gain * mosaic + variance) * np.random.default_rng(0).normal(size=mosaic.shape)


def sigma(noise, signal=(0.1, 0.2, 0.4)):
    return np.sqrt(noise[0] * np.array(signal) + noise[1])


@pytest.mark.parametrize("scale", [0.1, 1, 4])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_noise_on_a_textured_photograph_is_found_within_a_tenth(pattern, scale):
    noise = scale * GAIN, scale * VARIANCE
    found = measure_noise(noisy(pattern.sample(PHOTOGRAPH), *noise), pattern)
    assert sigma(found) == pytest.approx(sigma(noise), rel=0.1)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_photon_noise_in_a_very_dark_picture_is_not_taken_for_read_noise(pattern):
    found = measure_noise(noisy(pattern.sample(np.tile(PHOTOGRAPH[:300, :444], (3, 3, 1)) / 32)), pattern)
    assert sigma(found) == pytest.approx(sigma((GAIN, VARIANCE)), rel=0.1)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_fur_is_not_noise(pattern):
    spread = sigma(measure_noise(pattern.sample(PHOTOGRAPH), pattern), 0.2)
    assert 255 * (SRGB_CURVE.encode(0.2 + spread) - SRGB_CURVE.encode(0.2)) < 1


def test_read_noise_and_photon_noise_are_told_apart_in_the_sensors_own_units():
    ramp = np.tile(np.geomspace(0.001, 0.8, 800), (600, 1))
    counts = np.rint(512 + 15000 * noisy(ramp, 2e-4, 4e-6)).astype(np.uint16)
    assert measure_noise(counts, RGGB, 512, 15512) == pytest.approx((2e-4, 4e-6), rel=0.15)


def test_a_dark_frame_shows_its_read_noise():
    assert sigma(measure_noise(noisy(np.zeros((400, 400))), RGGB), 0) == pytest.approx(VARIANCE**0.5, rel=0.1)


def test_a_flat_color_shows_the_noise_of_each_channel():
    color = (0.1, 0.3, 0.5)
    found = measure_noise(noisy(RGGB.sample(np.full((400, 400, 3), color))), RGGB)
    assert sigma(found, color) == pytest.approx(sigma((GAIN, VARIANCE), color), rel=0.1)


@pytest.mark.parametrize("ceiling", [1, 0.7])
def test_blown_areas_and_noise_cut_off_at_black_do_not_mislead(ceiling):
    mosaic = noisy(RGGB.sample(PHOTOGRAPH) * np.geomspace(0.05, 8, PHOTOGRAPH.shape[1])).clip(0, ceiling)
    mosaic[::97, ::89] = 1  # hot pixels
    signal = (0.01, 0.1, 0.4)
    assert sigma(measure_noise(mosaic, RGGB), signal) == pytest.approx(sigma((GAIN, VARIANCE), signal), rel=0.1)


def test_missing_samples_are_passed_over():
    mosaic = noisy(RGGB.sample(PHOTOGRAPH))
    mosaic[::50, ::40], mosaic[7::50, ::40] = np.nan, np.inf
    assert sigma(measure_noise(mosaic, RGGB)) == pytest.approx(sigma((GAIN, VARIANCE)), rel=0.1)


@pytest.mark.parametrize("shape", [(2, 2), (2, 900), (20, 21)])
def test_a_tiny_mosaic_gives_zero(shape):
    assert measure_noise(noisy(np.full(shape, 0.5)), RGGB) == (0, 0)


@pytest.mark.parametrize("level", [0, 0.5, 1, np.nan])
def test_a_blank_mosaic_gives_zero(level):
    assert measure_noise(np.full((99, 99), level), RGGB) == (0, 0)
