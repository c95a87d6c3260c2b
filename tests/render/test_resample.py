import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from emdm.demosaicing.step import AsRecorded
from emdm.settings import Resize
from tests.developing import light, picture
from tests.synthetic import RATIONAL, expose, scene


@pytest.fixture
def gray(dng):
    return lambda pixels, **options: dng(pixels.astype(np.float32), None, white=None, **options)


@pytest.mark.parametrize(
    ("resize", "options", "shape"),
    [
        (Resize(60, 60), {}, (40, 60)),
        (Resize(60, 30), {}, (30, 45)),
        (Resize(60, 30), {"orientation": 6}, (30, 20)),
        (Resize(share=0.5), {"crop": (3, 5, 100, 80)}, (40, 50)),
        (Resize(100, 100), {"tags": {50718: (RATIONAL, (1, 2))}}, (100, 75)),
        (Resize(999, 999), {}, (100, 150)),
        (Resize(1, 1), {}, (1, 1)),
    ],
)
def test_the_upright_picture_fits_the_size_and_is_never_enlarged(gray, resize, options, shape):
    pixels = light(gray(np.full((100, 150), 0.3), **options), resize=resize)
    assert pixels.shape == shape
    assert_allclose(pixels, 0.3, atol=2e-5)


@pytest.mark.parametrize("side", [500, 300, 171, 60])
def test_it_is_lanczos_as_pillow_has_it(gray, side):
    y, x = np.mgrid[:400, :600] * side / 600
    pixels = (scene(400, 600)[..., 0] + 0.02 * np.sin(0.9 * x + 0.5 * y)).astype(np.float32)
    small = light(gray(pixels), resize=Resize(side, side))
    theirs = np.asarray(Image.fromarray(pixels).resize(small.shape[::-1], Image.Resampling.LANCZOS))
    assert_allclose(small[3:-3, 3:-3], theirs[3:-3, 3:-3], atol=3e-3 if side == 60 else 3e-4)


@pytest.mark.parametrize("share", [0.4, 0.1])
def test_fine_stripes_become_the_grey_of_their_mean_light(gray, share):
    stripes = np.tile([0, 1.0], (200, 150))
    assert_allclose(picture(gray(stripes), resize=Resize(share=share), bits=8).pixels[:, 3:-3], 188, atol=2)


@pytest.mark.parametrize("share", [0.9, 0.5, 0.3, 0.1])
def test_a_lamp_gets_no_black_ring(gray, share):
    night = np.full((200, 300), 0.01)
    night[63:141, 92:207] = 1
    assert light(gray(night), resize=Resize(share=share)).min() > 0.0089


def test_noise_round_black_keeps_its_mean(gray):
    noise = np.random.default_rng(0).normal(0, 0.01, (400, 600))
    assert light(gray(noise), resize=Resize(share=0.8), bits=32).mean() == pytest.approx(noise.mean(), abs=2e-5)


@pytest.mark.parametrize("share", [0.7, 0.11])
def test_tiles_and_jobs_leave_no_trace(gray, monkeypatch, share):
    capture = gray(np.random.default_rng(0).random((410, 530)), orientation=5)
    whole = picture(capture, bits=32, resize=Resize(share=share)).pixels
    monkeypatch.setattr(AsRecorded, "largest", (90, 77))
    assert_array_equal(picture(capture, 3, bits=32, resize=Resize(share=share)).pixels, whole)


@pytest.mark.parametrize(
    ("model", "share", "used"), [("default", 0.5, "fast"), ("default", 0.6, "default"), ("best", 0.2, "best")]
)
def test_a_small_picture_gets_the_fast_model_in_place_of_the_default(dng, bilinear, model, share, used):
    assert picture(dng(expose(scene())), model=model, resize=Resize(share=share)).model == used
