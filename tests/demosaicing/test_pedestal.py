import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import emdm
from emdm import demosaic
from emdm.cfa import FAMILIES, Pattern
from emdm.pipeline.stages import as_shot, clean_samples
from emdm.quality.metrics import srgb_decode
from emdm.sensor.noise.at_black import noise_at_black
from tests.developing import NEUTRAL, light
from tests.synthetic import sample

NOISE = 0.002
GAINS = np.array([2.2, 1, 1.6])


def shadow(level, pattern="RGGB", side=300):
    """Grey at that many deviations of green's noise, before white balance. Each channel's noise has a mean of 0."""
    channels = Pattern(pattern).channels((side, side))
    noise = np.random.default_rng(1).standard_normal(channels.shape)
    noise -= np.array([noise[channels == channel].mean() for channel in range(3)])[channels]
    return NOISE * (level / GAINS[channels] + noise)


def means(mosaic, pattern="RGGB", **options):
    """In deviations, before white balance."""
    return demosaic(mosaic, pattern, gains=GAINS, **options).mean(axis=(0, 1), dtype=float) / NOISE


@pytest.mark.parametrize("level", [0, 1, 4])
@pytest.mark.parametrize(
    ("pattern", "model"), [("GRBG", "fast"), ("RGGB", "best"), *((pattern, "default") for pattern in FAMILIES.values())]
)
def test_noise_around_black_moves_no_channel_s_mean(pattern, model, level):
    assert_allclose(means(shadow(level, pattern), pattern, model=model), level / GAINS, rtol=0.01, atol=0.02)


@pytest.mark.parametrize("level", [0, 1, 4])
@pytest.mark.parametrize("strength", [0.3, 1, 2])
def test_nor_does_denoising(strength, level):
    found = means(shadow(level), denoise=strength, noise=(0, NOISE**2))
    assert_allclose(found, level / GAINS, rtol=0.01, atol=0.02)


@pytest.mark.parametrize("strength", [0, 1])
def test_nor_does_the_paper_s_method(strength):
    found = means(shadow(1, side=144), model="paper", denoise=strength, noise=(0, NOISE**2))
    assert_allclose(found, 1 / GAINS, atol=0.03)


def test_noise_that_the_camera_cut_off_at_black_keeps_the_mean_that_it_has():
    mosaic = shadow(1).clip(0)
    assert_allclose(means(mosaic), [mosaic[i::2, j::2].mean() / NOISE for i, j in ((0, 0), (0, 1), (1, 1))], atol=0.02)


def test_a_noisy_shadow_stays_gray_and_a_blown_area_beside_it_flat(dng):
    scene = np.full((300, 300, 3), 0.002) * NEUTRAL
    scene[200:] = 2
    counts = 2000 + 63535 * (sample(scene) + shadow(0))
    result = light(dng(counts.clip(0, 65535).round().astype(np.uint16), black=2000, white=65535), bits=32)
    assert_allclose(result[:180].mean(axis=(0, 1), dtype=float), 0.002, rtol=0.03)
    assert np.ptp(result[240:], axis=(0, 1)).max() < 1e-4


def test_samples_stay_exact_and_exposure_changes_nothing():
    mosaic = shadow(1).astype(np.float32)
    result = demosaic(mosaic)
    assert_array_equal(sample(result), mosaic)
    assert np.abs(demosaic(mosaic * 64) / 64 - result).mean() < NOISE / 4


@pytest.mark.parametrize("name", ["astronaut", "stars", "red"])
def test_a_clean_picture_that_touches_black_gets_no_pedestal(dng, name):
    random = np.random.default_rng(0)
    scene = {
        "astronaut": srgb_decode(data.astronaut() / 255),
        "stars": np.repeat(random.random((240, 240, 1)) > 0.95, 3, axis=2),
        "red": random.random((240, 240, 3)) * (1, 0, 0),
    }[name]
    capture = dng((sample(scene) * 65535).astype(np.uint16), black=0, white=65535)
    assert noise_at_black(clean_samples(as_shot(capture)), capture.metadata) is None


@pytest.mark.parametrize("strength", [0.5, 1])
def test_denoising_a_dark_frame_invents_no_stars(strength):
    dark = np.random.default_rng(1).normal(0, 0.002, (400, 400))
    assert emdm.demosaic(dark, denoise=strength).max() < (1.5 if strength == 1 else 4) * 0.002
