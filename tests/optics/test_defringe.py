import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import binary_dilation, gaussian_filter
from skimage import data
from skimage.color import rgb2lab

from emdm.cfa import FAMILIES
from emdm.optics import defringe
from emdm.quality.metrics import as_displayed, cpsnr, srgb_decode, srgb_encode
from tests.developing import light, picture
from tests.synthetic import sample

Y, X = np.indices((160, 200))
GLINTS = np.hypot((Y % 53 - 26) / 7, (X % 67 - 33) / 15) < 1
ROUND_GLINTS = binary_dilation(GLINTS, iterations=4) & ~GLINTS
PURPLE, GREEN, SOUND = (1.3, 0.6, 1.7), (0.6, 1.3, 0.6), (0.6, 0.6, 0.6)  # the σ of red, green and blue
PETAL, LEAF = (0.25, 0.07, 0.35), (0.06, 0.16, 0.03)


@pytest.fixture
def camera(dng):
    """The capture of a scene. The pattern may be "gray" or "rgb", for a file with no mosaic."""

    def camera(scene, sigmas=(0, 0, 0), gain=1e-5, pattern="RGGB"):
        scene = np.dstack([gaussian_filter(scene[..., c], sigma) for c, sigma in enumerate(sigmas)])
        seen = {"gray": scene[..., 1], "rgb": scene}[pattern] if pattern.islower() else sample(scene, pattern)
        seen = seen + np.sqrt(gain * seen) * np.random.default_rng(0).standard_normal(seen.shape)
        counts = np.rint(2000 + seen * 63535).clip(0, 65535).astype(np.uint16)
        return dng(counts, None if pattern.islower() else pattern, black=2000, neutral=np.ones(3))

    return camera


def painted(background, *layers):
    scene = np.ones((*Y.shape, 3)) * background
    for mask, color in layers:
        scene[mask] = color
    return scene


def weave(color=(1, 1, 1)):
    return (0.2 + 0.05 * (np.cos(2.8 * X + np.sin(Y / 30)) + np.cos(2.75 * Y + np.sin(X / 40))))[..., None] * color


def chroma(rgb):
    return np.linalg.norm(rgb2lab(srgb_encode(rgb))[..., 1:], axis=-1)


@pytest.mark.parametrize("pattern", ["RGGB", FAMILIES["xtrans"], "rgb"])
@pytest.mark.parametrize(("sigmas", "level", "left"), [(PURPLE, 3, 0.3), (GREEN, 3, 0.3), (PURPLE, 0.85, 0.5)])
def test_haloes_round_glints_lose_their_color(camera, sigmas, level, left, pattern):
    capture = camera(painted(0.06, (GLINTS, level)), sigmas, pattern=pattern)
    before, after = (chroma(light(capture, defringe=s))[ROUND_GLINTS].mean() for s in (0, 1))
    assert after < left * before


def test_twigs_against_a_blown_sky_lose_their_purple(camera):
    twigs = (X + Y / 3) % 23 < 4
    capture = camera(painted(2.5, (twigs, 0.04)), PURPLE)
    before, after = (chroma(light(capture, defringe=s))[twigs].mean() for s in (0, 1))
    assert after < 0.2 * before


@pytest.mark.parametrize(
    ("things", "color", "background", "glints"),
    [
        (np.hypot(Y % 53 - 26, X % 67 - 33) < 26, PETAL, LEAF, GLINTS),
        (np.hypot(Y % 40 - 20, X % 40 - 20) < 13, PETAL, 3, False),
        (np.hypot(Y % 12 - 6, X % 12 - 6) < 3, (0.6, 0.35, 0.75), LEAF, False),
        ((X + Y / 3) % 13 < 3, PETAL, 0.8, False),
        ((X + Y / 3) % 23 < 4, LEAF, 1.5, False),
    ],
    ids=["petals with glints", "flowers against the sky", "lavender", "purple print", "grass against the sky"],
)
def test_what_is_purple_or_green_stays_so(camera, things, color, background, glints):
    capture = camera(painted(background, (things, color), (glints, 3)), SOUND)
    before, after = (chroma(light(capture, defringe=s))[things].mean() for s in (0, 1))
    assert after > 0.95 * before


@pytest.mark.parametrize("pattern", ["RGGB", "BGGR", "GRBG", "GBRG"])
@pytest.mark.parametrize("color", [(1, 1, 1), (1.4, 0.8, 0.6)])
def test_a_weave_gets_its_own_color_and_its_threads_back(camera, color, pattern):
    capture, truth = camera(weave(color), pattern=pattern), as_displayed(weave(color))
    before, after = (cpsnr(truth, as_displayed(light(capture, defringe=s))) for s in (0, 1))
    assert after > before + 6


def test_the_color_of_a_weave_does_not_bleed_into_what_lies_beside_it(camera):
    capture = camera(np.where(X[..., None] < 100, weave(), (0.25, 0.2, 0.12)))
    plain, mended = (light(capture, defringe=s) for s in (0, 1))
    assert chroma(mended)[:, 10:85].mean() < 0.4 * chroma(plain)[:, 10:85].mean()
    assert_allclose(mended[:, 107:], plain[:, 107:], atol=0.01)


@pytest.mark.parametrize("photograph", [data.astronaut, data.coffee, data.rocket])
def test_a_sound_photograph_is_none_the_worse(camera, photograph):
    scene = srgb_decode(photograph()[100:400, 100:500] / 255)
    before, after = (cpsnr(as_displayed(scene), as_displayed(light(camera(scene), defringe=s))) for s in (0, 1))
    assert after > before - 0.1


def test_noise_is_no_pattern_and_a_monochrome_file_has_no_false_color(camera):
    for capture in camera(painted((0.02, 0.03, 0.05)), gain=2e-3), camera(weave(), pattern="gray"):
        assert_array_equal(light(capture, defringe=1), light(capture))


def test_half_the_strength_makes_half_of_the_change(camera):
    none, half, full = (light(camera(weave()), defringe=s, bits=32) for s in (0, 0.5, 1))
    assert_allclose(half, (none + full) / 2, atol=1e-6)


def test_neither_tiles_nor_jobs_nor_the_screen_leave_a_trace(camera, monkeypatch):
    glints = np.dstack([gaussian_filter(np.where(GLINTS & (X < 60), 3, 0.06), sigma) for sigma in PURPLE])
    capture = camera(np.where(X[..., None] > 140, weave(), glints))
    whole = light(capture, defringe=1, bits=32)
    changed = (whole != light(capture, bits=32)).any(axis=2)
    assert changed[:, :60].any()
    assert changed[:, 150:].any()
    monkeypatch.setattr(defringe.Defringe, "largest", (90, 100))
    assert_array_equal(picture(capture, 2, defringe=1, bits=32, color_space="camera", linear=True).pixels, whole)
    monkeypatch.setattr(defringe, "_open_parts", lambda _, window: [window])
    assert_array_equal(light(capture, defringe=1, bits=32), whole)
