"""The camera's own look, and the previews that it must cope with."""

from colorsys import rgb_to_hsv
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter, map_coordinates

from emdm.capture.preview import Preview
from emdm.color.spaces import D50, D65, SRGB, xyz
from emdm.preview import camera_picture
from tests.developing import NEUTRAL, picture
from tests.render.cameras import codes, decoded, difference, encoded, finished, jpeg, photograph, shoot
from tests.synthetic import scene

pytestmark = pytest.mark.usefixtures("bilinear")

LIGHT = photograph()
SHOWN = finished(LIGHT)
OFFSETS = np.indices(LIGHT.shape[:2]) - np.reshape([99.5, 149.5], (2, 1, 1))
RADII = (OFFSETS**2).sum(axis=0) / (100**2 + 150**2)  # squared
SRGB_TO_ADOBE = np.array([[0.7152, 0.2848, 0], [0, 1, 0], [0, 0.0412, 0.9588]])


def distorted(codes):
    places = OFFSETS * (0.98 - 0.07 * RADII) + np.reshape([99.5, 149.5], (2, 1, 1))
    return np.stack([map_coordinates(plane, places, order=1) for plane in np.moveaxis(codes, 2, 0)], axis=2)


def gray(codes):
    return codes.mean(axis=2, keepdims=True).repeat(3, axis=2)


USABLE = {
    "plain": SHOWN,
    "tiny": SHOWN.reshape(40, 5, 60, 5, 3).mean(axis=(1, 3)),
    "square": SHOWN[:, 50:250],
    "wide": SHOWN[16:184],
    "zoomed": SHOWN[33:167, 50:250],
    "squeezed": SHOWN[:, np.linspace(0, 299, 266).astype(int)],
    "black bars": np.pad(SHOWN, ((13, 13), (0, 0), (0, 0))),
    "white bars round a square": np.pad(SHOWN[:, 50:250], ((0, 0), (33, 33), (0, 0)), constant_values=1),
    "one bar": np.pad(SHOWN, ((0, 24), (0, 0), (0, 0))),
    "turned": np.rot90(SHOWN),
    "upside down": np.rot90(SHOWN, 2),
    "distorted": distorted(SHOWN),
    "spoilt at the bottom": np.concatenate([SHOWN[:170], SHOWN[170:, ::-1, ::-1]]),
}
USELESS = {  # and whether that is a warning
    "black": (0 * SHOWN, "blank", False),
    "white": (0 * SHOWN + 1, "blank", False),
    "of another scene": (np.roll(SHOWN, (70, 110), (0, 1)), "", True),
    "a negative": (1 - SHOWN, "", True),
    "red for blue": (SHOWN[..., ::-1], "false colours", True),
    "half lost": (np.concatenate([SHOWN[:100], 0 * SHOWN[100:] + 0.5]), "", True),
    "cut short": (jpeg(SHOWN)[:4000], "damaged", False),
    "a speck": (SHOWN[::25, ::25], "too small", False),
}


@pytest.mark.parametrize("kind", USABLE)
def test_the_picture_looks_like_the_cameras_own(dng, kind):
    assert difference(codes(shoot(dng, LIGHT, USABLE[kind]), look="camera"), SHOWN) < 1.5


@pytest.mark.parametrize("light", [np.geomspace(0.004, 0.9, 300)[:, None] * np.ones((200, 1, 3)), scene(200, 300) / 2])
def test_so_does_one_with_no_detail_to_align(dng, light):
    assert difference(codes(shoot(dng, light), look="camera"), finished(light)) < 2


def test_the_standard_look_does_not(dng):
    assert difference(codes(shoot(dng, LIGHT), look="standard"), SHOWN) > 3


def test_a_preview_in_adobe_rgb(dng):
    capture = shoot(dng, LIGHT, (decoded(SHOWN) @ SRGB_TO_ADOBE.T) ** (256 / 563), "adobe-rgb")
    assert difference(codes(capture, look="camera"), SHOWN) < 1.5
    assert difference(camera_picture(capture) / 255, SHOWN) < 1.5


def test_corners_that_the_camera_brightened_do_not_bend_the_curve(dng):
    darkened = LIGHT * 2 ** (-1.5 * RADII[..., None])
    result = codes(shoot(dng, darkened, SHOWN), look="camera")
    assert min(difference(result, finished(darkened * gain)) for gain in np.linspace(1, 1.6, 13)) < 1.5


def test_shadows_that_were_brightened_locally_are_followed_and_keep_their_contrast(dng):
    light = LIGHT * np.where(OFFSETS[1] < 0, 1 / 8, 1)[..., None]
    local = finished(light * (0.12 / gaussian_filter(light.mean(axis=2), 20))[..., None] ** 0.7)
    result = codes(shoot(dng, light, local), look="camera")
    for half in np.s_[:, :140], np.s_[:, 160:]:
        assert result[half].std() > 0.6 * finished(light)[half].std()
    assert difference(result, local) < 2


@pytest.mark.parametrize("kind", USELESS)
def test_a_useless_preview_gives_way_to_standard_with_a_note(dng, kind):
    preview, reason, warned = USELESS[kind]
    capture = shoot(dng, LIGHT, preview)
    result = picture(capture, look="camera")
    assert_array_equal(result.pixels, picture(capture, look="standard").pixels)
    said = result.warnings if warned else result.notes
    assert [note for note in said if "look is standard" in note and reason in note]
    assert bool(result.warnings) == warned


@pytest.mark.parametrize("gain", [10, 500])
def test_a_white_picture_with_a_sound_preview_is_a_warning(dng, gain):
    (warning,) = picture(shoot(dng, LIGHT * gain, SHOWN), look="camera").warnings
    assert "preview" in warning


def test_so_is_a_shifted_one(dng):
    assert picture(shoot(dng, LIGHT, np.roll(SHOWN, 15, axis=1)), look="camera").warnings


RED_FILTER = finished((LIGHT @ (0.7, 0.3, 0))[..., None].repeat(3, axis=2))


@pytest.mark.parametrize(
    "shown", [gray(SHOWN), gray(SHOWN) ** (0.8, 1, 1.3), RED_FILTER], ids=["plain", "sepia", "red"]
)
def test_a_picture_that_was_taken_in_black_and_white_stays_so(dng, shown):
    result = picture(shoot(dng, LIGHT, shown), look="camera")
    assert difference(result.pixels / 65535, shown) < 1.5
    assert [note for note in result.notes if "in black and white" in note]


def test_a_gray_preview_gives_pure_grays(dng):
    assert np.ptp(codes(shoot(dng, LIGHT, gray(SHOWN)), look="camera"), axis=2).max() < 0.5 / 255


@pytest.mark.parametrize("for_editor", [False, True])
def test_a_camera_with_no_matrix_gets_one_from_its_preview(dng, for_editor):
    to_srgb = np.array([[1.9, -0.8, -0.1], [-0.25, 1.7, -0.45], [0.05, -0.45, 1.4]])
    capture = shoot(dng, LIGHT @ np.linalg.inv(to_srgb.T), encoded(LIGHT * 2))
    unknown = replace(capture.metadata, camera_to_xyz=None, xyz_to_camera=None, color_tags={})
    source = picture(replace(capture, metadata=unknown), for_editor=for_editor, bits=16).source
    fitted = np.linalg.solve(SRGB.to_xyz(D50), source.camera_to_xyz) @ np.linalg.inv(to_srgb)
    assert difference(encoded(LIGHT @ fitted.T), encoded(LIGHT)) < 2
    assert_allclose(source.xyz_to_camera @ xyz(D65), NEUTRAL, rtol=0.01)


def test_so_does_a_missing_one(dng):
    notes = picture(replace(shoot(dng, LIGHT), preview=None), look="camera").notes
    assert "the look is standard, because the file has no preview" in notes


def test_a_white_balance_that_the_file_lacks_is_found(dng):
    result = picture(shoot(dng, LIGHT, neutral=None), look="camera")
    assert_allclose(result.balance, 1 / NEUTRAL, rtol=0.04)
    assert difference(result.pixels / 65535, SHOWN) < 1.5


@pytest.mark.parametrize("neutral", [NEUTRAL, None])
def test_exposure_and_white_balance_still_do_what_they_say(dng, neutral):
    capture, warmer = shoot(dng, LIGHT, neutral=neutral), np.array([1.3, 1, 0.8])
    assert difference(codes(capture, look="camera", exposure=-1), finished(LIGHT / 2)) < 2
    assert (
        difference(codes(capture, look="camera", white_balance=tuple(warmer / NEUTRAL)), finished(LIGHT * warmer)) < 3
    )


def test_highlights_that_the_camera_lost_are_there(dng):
    light = LIGHT.copy()
    light[:12] = np.linspace(0.6, 1.1, 300)[:, None]
    ramp = 255 * codes(shoot(dng, light), look="camera")[4, 4:-4]
    assert finished(light)[4].min() == pytest.approx(1)
    assert ramp[0].max() < 252 < ramp[-1].min() == 255


def test_colors_that_the_preview_lacks_stay_sensible(dng):
    light = LIGHT.mean(axis=2, keepdims=True) * (0.5, 1, 0.3)
    light[:, :30] = (0.3, 0.05, 0.04)  # outside the square that the preview shows
    capture = shoot(dng, light, finished(light)[:, 50:250])
    fitted, standard = (rgb_to_hsv(*codes(capture, look=name)[100, 15]) for name in ("camera", "standard"))
    assert fitted[0] == pytest.approx(standard[0], abs=5 / 360)
    assert fitted[1] == pytest.approx(standard[1], abs=0.1)


def test_a_monochrome_sensor_gets_the_curve(dng):
    capture = dng(np.rint(65535 * LIGHT[..., 1]).astype(np.uint16), None)
    shown = finished(LIGHT[..., [1, 1, 1]])
    result = codes(replace(capture, preview=Preview(jpeg(shown))), look="camera")
    assert np.abs(result - shown[..., 0]).mean() < 0.01


@pytest.mark.parametrize("turns", [0, -1])
def test_the_cameras_picture_is_upright_and_has_no_bars(dng, turns):
    capture = shoot(dng, LIGHT, np.rot90(USABLE["black bars"], turns), orientation=6)
    assert np.abs(camera_picture(capture) / 255 - np.rot90(SHOWN, -1)).mean() < 0.02


def test_a_night_sky_is_no_bar(dng):
    night = LIGHT * np.clip(1 - np.abs(OFFSETS[0, ..., None]) / 80, 0, 1) ** 3
    assert camera_picture(shoot(dng, night)).shape == (200, 300, 3)


def test_a_dim_preview_is_followed_to_the_top_but_what_is_blown_is_white(dng):
    light = 2.1 * LIGHT
    assert np.quantile(codes(shoot(dng, light, finished(light / 5)), look="camera"), 0.99) < finished(light / 5).max()
    light[:20, :20] = 4
    assert codes(shoot(dng, light, finished(np.minimum(light, 1) / 5)), look="camera")[:15, :15].min() == 1
