import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter
from skimage import data

from emdm.cfa import FAMILIES
from emdm.export.dng.synthetic import through_lens
from emdm.optics.blur import find_blur, measure
from emdm.optics.blur.deconvolution import Deconvolve
from emdm.pipeline.stages import as_shot, clean_samples
from emdm.quality.metrics import as_displayed, cpsnr, srgb_decode, srgb_encode
from emdm.settings import Resize
from tests.developing import light, picture
from tests.synthetic import sample

BLACK, WHITE = 2000, 65535


@pytest.fixture
def camera(dng):
    """The capture of a scene. The pattern may be "gray" or "rgb", for a file with no mosaic."""

    def camera(scene, blur=0.0, gain=2e-5, pattern="RGGB"):
        scene = gaussian_filter(np.atleast_3d(scene) * np.ones(3), (blur, blur, 0))
        seen = {"gray": scene[..., 1], "rgb": scene}[pattern] if pattern.islower() else sample(scene, pattern)
        seen = seen + np.sqrt(gain * (seen + 1e-3)) * np.random.default_rng(0).standard_normal(seen.shape)
        counts = np.rint(BLACK + seen * (WHITE - BLACK)).clip(0, WHITE).astype(np.uint16)
        return dng(counts, None if pattern.islower() else pattern, black=BLACK, neutral=np.ones(3))

    return camera


def discs(side=240, lens=0):
    """Grey discs with edges at every angle, through a lens with that blur, each pixel the mean over its area."""
    y, x = (np.indices((4 * side, 4 * side)) + 0.5) / 4 % 47.3 - 23.65
    scene = np.where(np.hypot(y, x) < 15, 0.5 + 0.0003 * np.arange(4 * side), 0.1)
    return gaussian_filter(scene, 4 * lens).reshape(side, 4, side, 4).mean(axis=(1, 3))


def softer_outward(scene, center, corner):
    """Under a Gaussian whose σ grows with the square of the radius. Also that square, which is 1 at the corners."""
    r2 = np.square(np.meshgrid(*[np.linspace(-1, 1, len(scene))] * 2)).mean(axis=0)
    shares = {r: np.maximum(1 - 8 * np.abs(r2 - r), 0) for r in np.linspace(0, 1, 9)}
    return sum(share * gaussian_filter(scene, center + (corner - center) * r) for r, share in shares.items()), r2


def psf_of(capture, stated=None):
    return measure(clean_samples(levels := as_shot(capture)), levels, stated).value


def found(capture):
    return find_blur(clean_samples(levels := as_shot(capture)), levels).value


@pytest.mark.parametrize("pattern", [*FAMILIES.values(), "gray", "rgb"])
@pytest.mark.parametrize("blur", [0.45, 0.9])
def test_the_blur_of_lens_and_pixel_is_found_with_any_filter_or_none(camera, pattern, blur):
    assert found(camera(discs(lens=blur), pattern=pattern)) == pytest.approx(np.hypot(blur, 12**-0.5), abs=0.06)


def test_noise_aberration_and_a_background_out_of_focus_do_not_mislead(camera):
    scene = np.repeat(discs(360)[..., None], 3, axis=2)
    scene[:, 150:] = gaussian_filter(scene, (3, 3, 0))[:, 150:]
    assert found(camera(through_lens(scene, aberration=2), 0.7, gain=5e-4)) == pytest.approx(0.7, abs=0.08)


def test_soft_corners_are_measured_and_deconvolved_by_more_than_the_centre(camera):
    seen, r2 = softer_outward(scene := discs(360), 0.55, 1.2)
    psf = psf_of(capture := camera(seen))
    assert (psf.center, psf.corner) == pytest.approx(np.hypot((0.55, 1.2), 12**-0.5), abs=0.12)
    assert found(capture) < 0.75  # that of the sharpest edges
    varying, uniform = (np.square(light(capture, sharpen=1, blur=b)[..., 1] - scene) for b in (None, found(capture)))
    assert varying[r2 > 0.5].mean() < 0.6 * uniform[r2 > 0.5].mean()
    assert varying[r2 < 0.1].mean() < 1.2 * uniform[r2 < 0.1].mean()


def test_a_stated_blur_holds_for_the_whole_frame(camera):
    psf = psf_of(camera(softer_outward(discs(), 0.55, 1.2)[0]), stated=0.8)
    assert psf.center == psf.corner == 0.8


@pytest.mark.parametrize(
    ("in_focus", "defocus"),
    [(np.s_[80:250, 80:250], 2.2), (np.s_[:200], 1.1), (np.s_[115:215], 1.1), (np.s_[:, 110:], 1.1)],
    ids=["a portrait", "a soft foreground", "a band", "one side"],
)
def test_depth_of_field_is_not_taken_for_soft_corners(camera, in_focus, defocus):
    scene = gaussian_filter(sharp := discs(330, lens=0.5), defocus)
    scene[in_focus] = sharp[in_focus]
    psf = psf_of(camera(scene))
    assert (psf.center, psf.corner) == pytest.approx((0.58, 0.58), abs=0.06)


@pytest.mark.parametrize("texture", [data.grass, data.gravel])
def test_sharp_texture_is_not_turned_to_speckle_when_the_only_edges_are_out_of_focus(camera, texture):
    sharp = 0.8 * srgb_decode(texture()[:240, :120] / 255)
    capture = camera(np.hstack([gaussian_filter(sharp, 0.55), discs(lens=1.1)]))
    assert found(capture) > 1
    plain, sharpened = (light(capture, sharpen=s)[..., 1] for s in (0, 1))
    before, after = (
        np.square(srgb_encode(x[:, :120]) - srgb_encode(sharp))[:, :110].mean() for x in (plain, sharpened)
    )
    assert after < before
    assert np.square(np.diff(sharpened[:, 130:])).sum() > 1.2 * np.square(np.diff(plain[:, 130:])).sum()


@pytest.mark.parametrize(
    ("pattern", "blur", "gain", "decibels"),
    [("RGGB", 0.75, 2e-5, 3), ("RGGB", 0.75, 1e-3, 2), (FAMILIES["xtrans"], 0.75, 2e-5, 2.5), ("rgb", 0.75, 2e-5, 4)],
)
def test_a_photograph_comes_nearer_to_the_scene(camera, pattern, blur, gain, decibels):
    scene = 0.9 * srgb_decode(data.astronaut()[:300, 100:400] / 255)
    capture = camera(scene, blur, gain, pattern)
    soft, sharp = (cpsnr(as_displayed(scene), as_displayed(light(capture, sharpen=s, denoise="auto"))) for s in (0, 1))
    assert sharp > soft + decibels


@pytest.mark.parametrize("denoise", [0, 0.5, 1])
@pytest.mark.parametrize(
    ("pattern", "gain"), [("RGGB", 1e-6), ("RGGB", 3e-3), (FAMILIES["quad"], 1e-4), ("gray", 1e-4)]
)
def test_a_flat_sky_gets_no_grainier(camera, pattern, gain, denoise):
    capture = camera(np.full((400, 400, 3), (0.2, 0.3, 0.5)), gain=gain, pattern=pattern)
    soft, sharp = (light(capture, sharpen=s, blur=0.8, denoise=denoise).std(axis=(0, 1)) for s in (0, 1))
    assert (sharp < 1.05 * soft).all()


@pytest.mark.parametrize("slant", [0, 0.1, 1])
@pytest.mark.parametrize("guess", [0.7, 1.1])
@pytest.mark.parametrize(("dark", "bright"), [(0.2, 0.5), (0.02, 0.8), (0.05, 20), ((0.4, 0.2, 0.1), (0.2, 0.4, 0.5))])
def test_an_edge_gets_steeper_and_no_halo_even_beside_a_lamp_or_with_too_large_a_guess(
    camera, dark, bright, guess, slant
):
    y, x = np.mgrid[-32:32, -32:32][..., None]
    capture = camera(np.add(dark, np.subtract(bright, dark) * (x + slant * y).clip(0, 1)), 0.7, gain=1e-6)
    soft, sharp = (srgb_encode(light(capture, sharpen=s, blur=guess))[12:-12, 8:-8] for s in (0, 1))
    low, high = np.sort([soft[20, 0], soft[20, -1]], axis=0)
    before, after = (np.maximum(low - x, x - high).max() / (high - low).max() for x in (soft, sharp))
    assert after < max(0.05, before + 0.02)  # the demosaicer rings at some edges of colour
    assert np.square(np.diff(sharp, axis=1)).sum() > np.square(np.diff(soft, axis=1)).sum()


def test_faint_texture_is_sharpened_though_its_finest_detail_is_lost_in_noise(camera):
    texture = gaussian_filter(np.random.default_rng(1).standard_normal((120, 120)), 0.7)
    capture = camera(0.2 + 0.03 * texture, 0.75, gain=1e-4)
    soft, sharp = (light(capture, sharpen=s, blur=0.75, noise=(1e-4, 0))[..., 1] for s in (0, 1))
    before, after = (np.polyfit(0.03 * texture.ravel(), x.ravel(), 1)[0] for x in (soft, sharp))
    assert after > 1.2 * before


def stars():
    random = np.random.default_rng(0)
    return 0.01 + gaussian_filter((random.random((300, 300)) > 0.997) * random.pareto(1.5, (300, 300)), 1.2)


@pytest.mark.parametrize(
    ("scene", "gain"),
    [
        (np.full((99, 99), 0.3), 0),
        (np.full((300, 300), 0.3), 1e-2),
        (np.zeros((300, 300)), 1e-2),
        (np.full((99, 99), 2.0), 1e-4),
        (stars(), 1e-4),
        (gaussian_filter(discs(), 1.6), 1e-4),
        (discs()[:16, :16], 1e-4),
    ],
    ids=["flat", "noise", "dark", "white", "stars", "out of focus", "tiny"],
)
def test_with_nothing_to_measure_nothing_is_done_and_a_note_says_so(camera, scene, gain):
    capture = camera(scene, gain=gain)
    result = picture(capture, sharpen=1)
    assert_array_equal(result.pixels, picture(capture).pixels)
    assert any("not sharpened" in note for note in result.notes)


def test_a_picture_with_no_blur_is_left_alone(camera):
    capture = camera(np.kron(np.indices((12, 12)).sum(axis=0) % 2, np.ones((15, 15))) * 0.5 + 0.1)
    assert_array_equal(light(capture, sharpen=1), light(capture))


@pytest.mark.parametrize("share", [0.12, 0.25, 0.45])
@pytest.mark.parametrize(("dark", "bright"), [(0.2, 0.5), (0.02, 0.8), (0.05, 20)])
def test_a_shrunk_edge_gets_steeper_and_no_halo(camera, dark, bright, share):
    y, x = np.mgrid[-150:150, -150:150]
    capture = camera(dark + (bright - dark) * (x + 0.15 * y).clip(0, 1), 0.6, gain=1e-6)
    soft, sharp = (light(capture, sharpen=s, resize=Resize(share=share))[3:-3] for s in (0, 1))
    assert np.square(np.diff(sharp, axis=1)).sum() > 1.03 * np.square(np.diff(soft, axis=1)).sum()
    low, high = srgb_encode(np.array([dark, min(bright, 1)]))
    assert np.maximum(low - srgb_encode(sharp), srgb_encode(sharp) - high).max() < 0.03 * (high - low)


@pytest.mark.parametrize("share", [0.2, 0.3])
def test_a_shrunk_picture_has_crisper_texture_and_no_grainier_sky(camera, share):
    capture = camera(
        np.hstack([0.8 * srgb_decode(data.gravel()[:400, :200] / 255), np.full((400, 300), 0.3)]), 0.6, 1e-3
    )
    soft, sharp = (light(capture, sharpen=s, resize=Resize(share=share))[..., 1] for s in (0, 1))
    texture, sky = np.s_[:, : round(180 * share)], np.s_[:, round(240 * share) :]
    assert np.diff(sharp[texture]).std() > 1.15 * np.diff(soft[texture]).std()
    assert sharp[sky].std() < 1.05 * soft[sky].std()


@pytest.mark.parametrize("blur", [0.7, 2.5])
def test_strength_runs_from_nothing_to_more_than_the_lens_took(camera, blur):
    capture = camera(0.3 + 0.1 * np.sin(np.arange(96) * 0.9 / blur) * np.ones((48, 1)), blur, gain=0)
    swings = [np.std(light(capture, sharpen=s, blur=blur)[:, 12:-12]) * 2**0.5 for s in (0, 0.01, 0.5, 1, 2)]
    assert swings == sorted(swings)
    assert_allclose([swings[1], swings[3]], [swings[0], 0.1], rtol=0.07)


def test_neither_tiles_nor_jobs_leave_a_trace(camera, monkeypatch):
    capture = camera(softer_outward(discs(), 0.6, 1.2)[0], gain=1e-4, pattern="gray")
    assert psf_of(capture).growth
    whole = light(capture, sharpen=1, bits=32)
    monkeypatch.setattr(Deconvolve, "largest", (90, 70))
    assert_array_equal(picture(capture, 2, sharpen=1, bits=32, color_space="camera", linear=True).pixels, whole)
