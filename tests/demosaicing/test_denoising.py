"""Denoising as a user meets it: any kind of file, clipped shadows, vignetting, and grain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter
from skimage import data

from emdm import demosaic
from emdm.demosaicing.denoising import image
from emdm.demosaicing.network.solver import NetworkRound
from emdm.graph import Image, Kind
from emdm.quality.metrics import srgb_decode
from emdm.sensor.noise.model import Noise
from emdm.sensor.samples import Calibrated
from tests.demosaicing.em.test_denoise import NOISE, noisy, score
from tests.developing import NEUTRAL, light
from tests.synthetic import channels, sample

BLACK, WHITE = 4000, 64000
MODEL = Noise((NOISE[0],) * 3, (NOISE[1],) * 3)


@pytest.fixture(scope="module")
def photo():
    """As soft as a lens leaves it."""
    return gaussian_filter(0.8 * srgb_decode(data.astronaut()[:240, 130:370] / 255), (0.6, 0.6, 0))


@pytest.fixture
def developed(dng):
    def developed(recorded, black=BLACK, neutral=(1, 1, 1), pattern="RGGB", **options):
        counts = np.rint(black + (WHITE - black) * recorded).clip(0, 65535).astype(np.uint16)
        return light(dng(counts, pattern, black=black, white=WHITE, neutral=neutral), bits=32, **options)

    return developed


def denoised(picture, weights, model="default"):
    planes = (np.moveaxis(np.broadcast_to(x, picture.shape), 2, 0).astype(np.float32) for x in (picture, weights))
    picture, weights = map(Image.of, planes, (Kind.CAMERA_RGB, Kind.MAP))
    return np.moveaxis(image.denoise(picture, MODEL, model, weights).read(), 0, 2)


@pytest.mark.parametrize(("kind", "gain"), [("white", 6), ("demosaiced", 5), ("monochrome", 5)])
def test_a_file_with_no_filter_is_denoised(developed, photo, kind, gain):
    truth = photo[..., 1:2] if kind == "monochrome" else photo
    recorded = demosaic(noisy(sample(photo))) if kind == "demosaiced" else noisy(photo)
    recorded = recorded[..., 1] if kind == "monochrome" else recorded
    plain, clean = (np.atleast_3d(developed(recorded, pattern=None, denoise=strength)) for strength in (0, "auto"))
    assert score(truth, clean) > score(truth, plain) + gain


def test_a_clean_linear_dng_is_left_nearly_as_it_is(developed, photo):
    assert score(photo, developed(photo, pattern=None, denoise=1)) > 48


def test_the_network_improves_on_the_forest_for_three_colors(photo):
    default, best = (score(photo, denoised(noisy(photo), 1, model)) for model in ("default", "best"))
    assert best > default + 0.2


def test_a_mosaic_is_the_case_in_which_two_weights_are_zero(photo):
    mosaic, weights = noisy(sample(photo)), np.eye(3)[channels("RGGB", photo.shape[:2])]
    own = score(photo, demosaic(mosaic, denoise=1, noise=NOISE))
    assert score(photo, denoised(demosaic(mosaic), weights)) == pytest.approx(own, abs=0.4)


def test_each_place_is_denoised_as_its_weight_asks_and_tiles_leave_no_trace(photo, monkeypatch):
    weights = np.where(np.arange(240) < 120, 1, 30)[:, None]
    picture = photo + (noisy(photo) - photo) / np.sqrt(weights)
    told, as_noisy, as_clean = (denoised(picture, x) for x in (weights, 1, 30))
    assert score(photo[:, :110], told[:, :110]) > score(photo[:, :110], as_clean[:, :110]) + 3
    assert score(photo[:, 130:], told[:, 130:]) > score(photo[:, 130:], as_noisy[:, 130:]) + 3
    monkeypatch.setattr(image, "ROWS", 90)
    assert_array_equal(denoised(picture, weights), told)


@pytest.mark.parametrize("gray", [0.001, 0.002, 0.008])
@pytest.mark.parametrize("strength", [0.5, 1])
def test_a_gray_that_is_clipped_at_black_keeps_its_level_and_its_color(developed, gray, strength):
    recorded = noisy(sample(np.full((400, 400, 3), gray) * NEUTRAL), (0.001, 2e-6))
    result = developed(recorded, black=0, neutral=NEUTRAL, denoise=strength)
    assert_allclose(result.mean((0, 1), dtype=float), gray, rtol=0.12)


def test_so_does_one_of_a_few_whole_counts():
    counts = np.rint(np.random.default_rng(0).normal(0.8, 1.5, (400, 400))).clip(0).astype(np.uint16)
    assert counts.mean() > 1.05
    assert_allclose(demosaic(counts, white=1023, denoise=1).mean((0, 1)), 0.8, rtol=0.06)


def test_black_in_a_clean_picture_is_not_taken_for_censoring():
    mosaic = sample(srgb_decode(data.astronaut()[256:, 256:] / 255))
    assert (mosaic == 0).mean() > 0.1
    assert demosaic(mosaic, denoise=1, noise=NOISE).mean() == pytest.approx(demosaic(mosaic).mean(), rel=0.003)


def test_nor_is_fine_texture_that_touches_black(photo):
    scene = photo.copy()
    scene[:100] = np.random.default_rng(0).normal(0.03, 0.05, (100, 240, 1)).clip(0)
    plain, clean = (score(scene, demosaic(sample(scene), denoise=strength)) for strength in (0, 1))
    assert clean > plain - 0.5


def test_noise_follows_a_flat_into_the_corners(dng):
    """The same samples are denoised with the flat and without, so the two must differ by its gains alone."""
    gains = np.linspace(1, 6, 240, dtype=np.float32) * np.ones((1, 240, 1), np.float32)
    capture = dng(np.uint16(BLACK + 60000 * noisy(0.1 / gains[0])), black=BLACK, white=WHITE, neutral=(1, 1, 1))
    flattened = Calibrated(**vars(capture), flat_gains=gains)
    bare, evened = (light(x, bits=32, denoise=1, noise=NOISE) for x in (capture, flattened))
    assert np.std((evened - bare * gains[0, ..., None])[:, 180:]) < 0.15 * np.std(evened[:, 180:])


@pytest.mark.parametrize("color", [(0.2, 0.2, 0.2), (0.3, 0.15, 0.08)])
def test_grain_keeps_its_share_of_the_luminance_noise_and_none_of_the_color_noise(developed, color):
    recorded = noisy(sample(np.full((200, 200, 3), color)), (0.001, 1e-6))
    plain, smooth, grainy = (developed(recorded, denoise=d, grain=g) for d, g in ((0, 0), (1, 0), (1, 0.4)))
    assert np.std((grainy - smooth) @ (1, 2, 1)) == pytest.approx(0.4 * np.std((plain - smooth) @ (1, 2, 1)), rel=0.01)
    before, least, after = (np.std(x[..., 0] / x.sum(2)) for x in (plain, smooth, grainy))
    assert after < least + 0.02 * before
    assert_allclose(grainy.mean((0, 1)), color, rtol=0.01)


def test_a_strength_below_one_runs_one_network(photo, monkeypatch):
    calls, refine = [], NetworkRound.refine
    monkeypatch.setattr(NetworkRound, "refine", lambda *arguments: calls.append(refine(*arguments)))
    demosaic(noisy(sample(photo[:64, :64] + 0.2)), model="best", denoise=0.5, noise=NOISE)
    assert len(calls) == 1


def test_noise_leaves_no_blotches():
    """Over 24×24 pixels, the colour of a flat grey varies far less than that of the samples' own means."""
    mosaic = noisy(np.full((480, 480), 0.05), noise := (0.03, 0.003))
    result = demosaic(mosaic, denoise=1, noise=noise)
    raw = (mosaic[::2, ::2] - mosaic[1::2, 1::2]).reshape(20, 12, 20, 12).mean((1, 3))
    assert (result[..., 0] - result[..., 2]).reshape(20, 24, 20, 24).mean((1, 3)).std() < 0.55 * raw.std()
