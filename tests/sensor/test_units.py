"""Neither the units of the samples nor one outlier decides the picture."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emdm
from emdm.capture import Overrides, read
from tests.developing import SCENE, picture
from tests.synthetic import sample

TEXTURE = np.random.default_rng(0).uniform(0.7, 1, (*SCENE.shape[:2], 1))
MOSAIC = sample(SCENE * TEXTURE).astype(np.float32)


@pytest.fixture
def developed(tmp_path):
    def developed(mosaic, **settings):
        np.save(tmp_path / "a.npy", mosaic)
        return picture(read(tmp_path / "a.npy", Overrides("RGGB")), **settings)

    return developed


@pytest.mark.parametrize("unit", [1e-30, 1e-15, 3e-8, 1e7, 1e12, 1e30])
def test_any_unit_gives_the_same_picture(developed, unit):
    expected, scaled = emdm.demosaic(MOSAIC), MOSAIC * np.float32(unit)
    result = developed(scaled)
    for pixels in result.pixels, emdm.demosaic(scaled):
        assert np.abs(pixels / np.float64(unit) - expected).mean() < 2e-3
    assert any(note.startswith("white is taken to be") for note in result.notes)


@pytest.mark.parametrize("unit", [1e-15, 1e12])
def test_stated_noise_is_for_a_white_of_one_whatever_the_unit(unit):
    scaled = emdm.demosaic(MOSAIC * unit, denoise=1, noise=(0.01 * unit, 1e-4 * unit**2))
    assert_allclose(scaled / unit, emdm.demosaic(MOSAIC, denoise=1, noise=(0.01, 1e-4)), atol=0.01)


@pytest.mark.parametrize("value", [100, 1e10, 3e38, -9999, -1e30])
def test_an_outlier_changes_nothing_but_its_own_place(developed, bilinear, value):
    spoiled, elsewhere = MOSAIC.copy(), np.ones(MOSAIC.shape, bool)
    spoiled[40, 61], elsewhere[39:42, 60:63] = value, False
    settings = {"color_space": "srgb", "white_balance": "auto"}
    result = developed(spoiled, **settings)
    assert_allclose(result.pixels[elsewhere], developed(MOSAIC, **settings).pixels[elsewhere], atol=20)
    assert len(result.warnings) == 1
    rgb = emdm.demosaic(spoiled)
    assert_array_equal(sample(rgb), spoiled)
    assert np.sum(np.abs(rgb - emdm.demosaic(MOSAIC)) > 0.2) == 1


def test_a_flag_among_wide_integers_is_an_outlier(developed, bilinear):
    counts = (4000 * MOSAIC).astype(np.int32)
    counts[9, 9] = 2**31 - 1
    assert developed(counts).pixels.max() < 4000


def test_a_star_is_no_outlier_however_dark_the_sky(developed, bilinear):
    y, x = np.indices(MOSAIC.shape)
    night = (MOSAIC + 1e6 * np.exp(-((y - 50) ** 2 + (x - 70) ** 2) / (2 * 0.6**2))).astype(np.float32)
    result = developed(night)
    assert_allclose(sample(result.pixels), night, rtol=1e-5)
    assert not result.warnings
