"""The corrections of tone, a phone's gain table, automatic exposure, a look that is lent, and HDR."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage.color import deltaE_cie76, rgb2lab

from emdm.capture.profile import GainTable, Profile
from emdm.pipeline import develop
from emdm.render.local.grid import GainGrid
from emdm.sensor.frames import FrameReader
from emdm.settings import Resize, Settings
from tests.developing import CAMERA, NEUTRAL, blown, picture
from tests.render.cameras import codes, decoded, difference, finished, photograph, shoot
from tests.render.test_look import STRAIGHT, seen_hues
from tests.synthetic import XYZ_TO_SRGB, expose

pytestmark = pytest.mark.usefixtures("bilinear")

LIGHT = photograph()
ROWS, COLUMNS = np.indices((200, 300))
TEXTURE = 1 + 0.2 * np.sin(ROWS * np.pi / 4)
ROOM = (np.where(COLUMNS < 180, 0.006, 0.5) * TEXTURE)[..., None] * np.ones(3)
INSIDE, OUTSIDE = np.s_[4:-4, 4:174], np.s_[4:-4, 186:-4]
ALL = {"lift_shadows": 2, "lower_highlights": 2, "contrast": 1.2, "saturation": 1.3, "exposure": "auto"}
PATCHES = np.array([(0.2, 0.1, 0.06), (0.05, 0.1, 0.2), (0.05, 0.12, 0.03), (0.15, 0.03, 0.04)])


@pytest.fixture
def lightness(dng):
    return lambda light, **settings: rgb2lab(codes(dng(expose(light * NEUTRAL)), **settings))[..., 0]


@pytest.fixture
def render(dng):
    """Flat colours (n, 3), and the linear light that they become."""

    def render(colors, **settings):
        capture = dng(expose(np.repeat(colors, 32, axis=0) * NEUTRAL * np.ones((32, 1, 1))))
        return picture(capture, linear=True, bits=32, **settings).pixels[16, 16::32]

    return render


def test_lifted_shadows_keep_their_texture_and_leave_the_window(lightness):
    plain, exposed, lifted = (
        lightness(ROOM, look="standard", **x) for x in ({}, {"exposure": 1.5}, {"lift_shadows": 2})
    )
    assert lifted[INSIDE].mean() >= exposed[INSIDE].mean()
    assert lifted[INSIDE].std() >= 0.95 * exposed[INSIDE].std()
    assert np.abs(lifted - plain)[OUTSIDE].max() < 1


def test_lowered_highlights_gain_texture_and_leave_the_room(lightness):
    plain, lowered = (lightness(ROOM, look="standard", lower_highlights=stops) for stops in (0, 2))
    assert lowered[OUTSIDE].mean() < plain[OUTSIDE].mean() - 8
    assert lowered[OUTSIDE].std() > plain[OUTSIDE].std()
    assert np.abs(lowered - plain)[INSIDE].max() < 0.1


def test_lowered_highlights_need_less_of_a_long_shoulder_and_so_get_their_contrast_back(lightness):
    clouds = np.where(COLUMNS < 180, 0.006, 0.25)[..., None] * TEXTURE[..., None]
    plain, lowered = (lightness(clouds, look="standard", exposure=2.5, lower_highlights=stops) for stops in (0, 3))
    assert lowered[OUTSIDE].std() > 1.3 * plain[OUTSIDE].std()


def test_the_midtones_keep_their_contrast(lightness):
    steps = np.where(COLUMNS < 180, 0.07, 0.14)[..., None] * np.ones(3)
    plain, both = (lightness(steps, look="standard", lift_shadows=x, lower_highlights=x)[100, [9, 290]] for x in (0, 2))
    assert np.diff(both) > 0.8 * np.diff(plain)


@pytest.mark.parametrize("option", ["lift_shadows", "lower_highlights"])
def test_an_edge_gets_no_halo(lightness, option):
    result = lightness(ROOM, look="standard", **{option: 2})
    assert max(np.ptp(result[part].mean(axis=0)) for part in (INSIDE, OUTSIDE)) < 1


@pytest.mark.parametrize("look", ["none", "standard"])
@pytest.mark.parametrize(
    "settings", [{"lower_highlights": 4, "lift_shadows": 4}, {"contrast": 0.5}, {"exposure": "auto"}]
)
def test_a_ramp_still_rises_and_what_is_blown_stays_white(dng, look, settings):
    mosaic, clipped = blown()
    result = codes(dng(mosaic), look=look, **settings)
    assert result[np.s_[:, 110:] if "exposure" in settings else clipped].min() > 0.998  # red is left up to there
    assert np.diff(result[50, 2:-2, 1]).min() > -1e-3


@pytest.mark.parametrize(("look", "gray"), [("none", 0.18), ("standard", 0.091)])
@pytest.mark.parametrize("contrast", [0.6, 1.5])
def test_contrast_holds_middle_gray_and_hue(render, look, gray, contrast):
    colors = np.array([*np.outer([gray / 2, gray, gray * 2], np.ones(3)), *PATCHES])
    plain, changed = (render(colors, look=look, contrast=factor) for factor in (1, contrast))
    assert_allclose(changed[1], plain[1], rtol=0.01)
    assert np.log(changed[2, 1] / changed[0, 1]) / np.log(plain[2, 1] / plain[0, 1]) == pytest.approx(
        contrast, rel=0.12
    )
    assert_allclose(seen_hues(changed[3:]), seen_hues(plain[3:]), atol=2)


@pytest.mark.parametrize("look", ["none", "standard"])
def test_saturation_holds_hue_and_lightness(render, look):
    gray, pale, plain, vivid = results = [render(PATCHES, look=look, saturation=x) for x in (0, 0.5, 1, 1.5)]
    assert np.ptp(gray, axis=1).max() < 1e-5
    assert (np.diff(np.ptp(results, axis=2), axis=0) > 0.005).all()
    for colors in pale, vivid:
        assert_allclose(seen_hues(colors), seen_hues(plain), atol=2)
        assert_allclose(colors @ (0.2126, 0.7152, 0.0722), gray[:, 1], rtol=0.06)


def test_tiles_and_jobs_leave_no_trace(dng, monkeypatch):
    capture, settings = dng(expose(2 * LIGHT[:100, :150] * NEUTRAL)), ALL | {"look": "standard", "hdr": 2}
    whole = picture(capture, **settings)
    monkeypatch.setattr(GainGrid, "largest", (23, 37))
    tiled = picture(capture, jobs=2, **settings)
    assert_array_equal(tiled.pixels, whole.pixels)
    assert_array_equal(tiled.hdr, whole.hdr)


def test_a_small_picture_has_the_tones_of_a_large_one(dng):
    capture = dng(expose(LIGHT * NEUTRAL))
    large, small = (decoded(codes(capture, look="standard", resize=size, **ALL)) for size in (None, Resize(share=0.5)))
    means = [x.reshape(10, len(x) // 10, 15, -1, 3).mean(axis=(1, 3)) for x in (large, small)]
    assert_allclose(*means, atol=0.012)


def test_a_lift_counts_for_automatic_denoising(dng):
    capture, noise = dng(expose(ROOM * NEUTRAL)), {"denoise": "auto", "noise": (0, 3e-7), "look": "standard"}
    assert "not denoised: the noise will not show" in picture(capture, **noise).notes
    assert "denoised: the noise would show" in picture(capture, lift_shadows=3, **noise).notes


def test_a_gain_table_is_looked_up_by_place_and_by_level_after_the_baseline(dng):
    capture = dng(expose(np.where(COLUMNS < 150, 0.02, 0.1)[..., None] * NEUTRAL), tags=STRAIGHT)
    gains = np.float32([[[1, 1, 1, 1]], [[3, 2, 1, 1]]])  # the lower half, from black to white
    table = GainTable(gains, (0.4, 0), (0.2, 1), (0.25, 0.25, 0, 0.25, 0.25), 0.5)
    profile = replace(capture.metadata.profile or Profile(), gain_table=table)
    capture = replace(capture, metadata=replace(capture.metadata, profile=profile, baseline_exposure=0.01))
    result = picture(capture, look="standard", linear=True, bits=32).pixels[40::120, 70::150, 1]
    levels = 2**0.01 * np.array([0.02, 0.1])
    assert_allclose(result, [levels, levels * (3 - 4 * np.sqrt(levels))], rtol=0.01)


@pytest.mark.parametrize("look", ["none", "standard", "camera"])
def test_automatic_exposure_evens_out_two_stops(dng, look):
    bright, dark = (codes(shoot(dng, LIGHT * gain), look=look, exposure="auto") for gain in (1, 1 / 4))
    assert deltaE_cie76(rgb2lab(bright), rgb2lab(dark)).mean() < 1.5
    assert 35 < rgb2lab(dark)[..., 0].mean() < 65


@pytest.mark.parametrize("look", ["none", "standard"])
@pytest.mark.parametrize("gain", [0.5, 2])
def test_so_it_does_if_a_lamp_is_blown_in_both(dng, look, gain):
    light = gain * LIGHT
    light[20:30, 20:30] = 99
    bright, dark = (codes(dng(expose(light * NEUTRAL / x)), look=look, exposure="auto") for x in (1, 4))
    assert deltaE_cie76(rgb2lab(bright), rgb2lab(dark)).mean() < 1
    assert min(bright[25, 25].min(), dark[25, 25].min()) > 0.99


@pytest.mark.parametrize("settings", [{"look": "standard"}, {"lower_highlights": 4}])
def test_light_above_white_keeps_its_shape_where_the_file_holds_it(dng, settings):
    steps = np.repeat([0.1, 1.5, 4], 40)[:, None] * NEUTRAL * np.ones((80, 1, 1))
    result = codes(dng(steps.astype(np.float32), None, white=1), **settings)
    assert np.diff(rgb2lab(result)[40, 20::40, 0]).min() > 4


def test_a_linear_dng_says_that_it_is_not_toned(dng):
    capture = dng(expose(LIGHT))
    assert not picture(capture, for_editor=True, exposure=1).warnings
    assert "to your editor" in picture(capture, for_editor=True, exposure="auto").warnings[0]


def test_a_black_picture_gets_no_automatic_exposure(dng):
    capture = dng(expose(LIGHT))
    assert not picture(replace(capture, pixels=0 * capture.pixels), look="standard", **ALL).pixels.any()


@pytest.mark.parametrize("look", ["none", "standard", "camera"])
def test_a_lent_look_gives_the_same_samples_the_same_pixels(dng, tmp_path, look):
    lender = shoot(dng, LIGHT, matrix=CAMERA)
    other = shoot(dng, LIGHT, finished(LIGHT / 2) ** 0.8, matrix=CAMERA, neutral=(0.8, 1, 0.5))
    (path := tmp_path / "lender").touch()
    settings, frames = Settings(look=look, look_from=str(path)), FrameReader(decode=lambda *_: lender)
    own, borrowed = (develop(capture, settings, frames=frames).pixels for capture in (lender, other))
    assert_array_equal(borrowed, own)
    assert difference(own / 65535, codes(lender, look=look)) < 0.05


def lent(lender, capture, path):
    path.touch()
    return develop(capture, Settings(look_from=str(path)), frames=FrameReader(decode=lambda *_: lender))


def test_a_monochrome_sensor_lends_no_white_balance(dng, tmp_path):
    gray, capture = dng(expose(LIGHT), None), dng(expose(LIGHT * NEUTRAL))
    assert_array_equal(lent(gray, capture, tmp_path / "lender").pixels, picture(capture).pixels)


def test_another_camera_gets_the_same_light_or_else_a_warning(dng, tmp_path):
    matrix = np.diag([2, 1, 0.5]) @ XYZ_TO_SRGB
    lender, other, unknown = (
        dng(expose(LIGHT), model=f"M{n}", matrix=x) for n, x in enumerate((XYZ_TO_SRGB, matrix, None))
    )
    assert_allclose(lent(lender, other, tmp_path / "lender").balance, 1 / NEUTRAL / (2, 1, 0.5), rtol=0.01)
    assert "may not suit" in lent(lender, unknown, tmp_path / "lender").warnings[-1]


@pytest.mark.parametrize("look", ["standard", "camera"])
def test_hdr_leaves_the_ordinary_picture_and_the_midtones_and_lets_highlights_pass_white(dng, look):
    light = LIGHT.copy()
    light[:20] = np.geomspace(0.2, 2, 300)[:, None]
    capture = shoot(dng, light)
    result, plain = picture(capture, look=look, hdr=2), picture(capture, look=look)
    assert_array_equal(result.pixels, plain.pixels)
    ordinary, ramp = decoded(plain.pixels / 65535), result.hdr[8, 2:-2, 1].astype(float)
    midtones = ordinary.max(axis=2) < 0.3
    assert_allclose(result.hdr[midtones], ordinary[midtones], atol=0.006)
    assert np.diff(ramp).min() > -0.01
    assert 3 < ramp[-1] <= result.hdr.max() <= 4
    assert_allclose(picture(capture, look=look, hdr=2, bits=32, linear=True).pixels, result.hdr, atol=0.004)


def test_hdr_with_no_look_is_the_light_itself(render):
    assert_allclose(render(np.outer([0.1, 0.4, 0.9], np.ones(3)), exposure=3, hdr=2)[:, 1], [0.8, 3.2, 4], rtol=0.01)
