"""The standard look, and a .cube file after it."""

import colorsys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage.color import rgb2lab

from emdm.capture import Overrides, read
from emdm.color.spaces import COLOR_SPACES, D50
from emdm.render.color import output
from emdm.render.look import Look
from emdm.render.look.display import Display
from emdm.render.toning import measure
from emdm.sensor.levels import Levels
from emdm.settings import Settings
from tests.developing import CAMERA, NEUTRAL, SCENE, blown, picture
from tests.render.cameras import codes, decoded, encoded
from tests.synthetic import SRATIONAL, expose

pytestmark = pytest.mark.usefixtures("bilinear")

FLOAT, LONG = 11, 4
BASELINE, HUE_SHAPE, HUE_TABLE, TONE_CURVE, FORWARD_MATRIX = 50730, 50937, 50938, 50940, 50964
LOOK_SHAPE, LOOK_TABLE, LOOK_ENCODING = 50981, 50982, 51108
STRAIGHT = {TONE_CURVE: (FLOAT, (0, 0, 1, 1))}
PROPHOTO = {FORWARD_MATRIX: (SRATIONAL, COLOR_SPACES["prophoto"].to_xyz(D50))}


@pytest.fixture
def render(dng):
    """Colours (n, 3), given to an already demosaiced file, and the linear light that they become."""

    def render(colors, tags=None, look="standard", **settings):
        pixels = np.tile(np.asarray(colors, np.float32), (2, 1, 1))
        capture = dng(pixels, None, neutral=(1, 1, 1), white=1, tags=tags)
        return picture(capture, look=look, linear=True, bits=32, **settings).pixels[0]

    return render


def grays(levels):
    return np.outer(levels, np.ones(3))


def hues(colors):
    return np.array([360 * colorsys.rgb_to_hsv(*color)[0] for color in colors])


def seen_hues(colors):
    """In Ottosson's Oklab."""
    cones = np.array([[0.4122, 0.5363, 0.0515], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.63]]) @ np.transpose(
        colors
    )
    a, b = np.array([[1.978, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]]) @ np.cbrt(cones)
    return np.degrees(np.arctan2(b, a))


@pytest.mark.parametrize("exposure", [0, 2])
@pytest.mark.parametrize("stops", [-0.5, 0, 1.5])
def test_a_gray_ramp_rises_to_white_with_no_cast_and_no_step(dng, stops, exposure):
    mosaic, clipped = blown()
    result = codes(dng(mosaic, tags={BASELINE: (SRATIONAL, stops)}), look="standard", exposure=exposure)
    ramp = 255 * result[50, 2:-2]
    assert_array_equal(result[clipped], 1)
    assert np.ptp(ramp, axis=1).max() < 0.3
    assert -0.01 < np.diff(ramp[:, 1]).min() <= np.diff(ramp[:, 1]).max() < 2.5
    assert np.abs(np.diff(ramp[:, 1], 2)).max() < 0.5


def test_the_shoulder_keeps_all_that_the_sensor_recorded(render):
    levels = render(grays(np.geomspace(0.01, 0.9, 60)), exposure=2)[:, 1]
    assert (np.diff(levels) > 1e-4).all()


@pytest.mark.parametrize("color", [(1, 0.37, 0.11), (1, 0.55, 0.4), (0.3, 0.5, 1)], ids=["sunset", "skin", "sky"])
def test_a_color_keeps_its_hue_on_its_way_to_white(render, color):
    colors = render(np.outer(np.geomspace(0.01, 64, 200), color))
    tinted = np.ptp(colors, axis=1) > 0.01
    assert_allclose(seen_hues(colors[tinted]), seen_hues(color), atol=3.5)
    assert (np.diff(colors, axis=0) > -1e-5).all()
    assert colors[-1].min() > 0.999


def test_a_pure_lamp_has_no_flat_core(render):
    colors = render(np.outer([1, 2, 4, 8], (0, 0, 1)))
    assert (np.diff(encoded(colors[:, 0])) > 0.05).all()


def test_colors_outside_the_gamut_stay_apart_and_keep_their_hue(render):
    hue, purities = np.array([-1, 0.7, 0.1]), np.linspace(0.5, 1.5, 30)
    colors = render(0.1 + 0.1 * np.outer(purities, hue), STRAIGHT)
    assert colors.min() > 0
    assert (np.diff(colors[:, 0] / colors[:, 1]) < -1e-5).all()
    assert_allclose(hues(colors), hues([1 + hue])[0], atol=0.3)


@pytest.mark.parametrize("name", ["display-p3", "adobe-rgb", "prophoto", "rec2020"])
def test_the_picture_looks_the_same_in_every_color_space(dng, name):
    capture, space = dng(expose(SCENE * NEUTRAL)), COLOR_SPACES[name]
    to_srgb = np.linalg.solve(COLOR_SPACES["srgb"].to_xyz(D50), space.to_xyz(D50))
    wide = space.curve.decode(codes(capture, look="standard", color_space=name))
    assert_allclose(wide @ to_srgb.T, decoded(codes(capture, look="standard")), atol=2e-3)


def test_a_wide_color_space_keeps_what_srgb_cannot_hold(render):
    to_srgb = np.linalg.solve(COLOR_SPACES["srgb"].to_xyz(D50), COLOR_SPACES["rec2020"].to_xyz(D50))
    green = (-0.03, 0.3, 0.02)
    assert_allclose(render([green] * 2, STRAIGHT, color_space="rec2020") @ to_srgb.T, [green] * 2, atol=1e-3)


def test_baseline_exposure_evens_out_two_cameras_up_to_middle_gray(dng):
    first, second = (
        codes(dng(expose(0.1 * SCENE * NEUTRAL / 2**stops), tags={BASELINE: (SRATIONAL, stops)}), look="standard")
        for stops in (0, 3)
    )
    assert_allclose(first, second, atol=1 / 255)


def test_one_corner_does_not_change_the_rest_even_if_it_shows_a_low_saturation(dng):
    mosaic = expose(SCENE * NEUTRAL, white=60000)
    lamp = mosaic.copy()
    lamp[:30, :40] = 58000
    plain, lit = (picture(dng(samples), look="standard", bits=8) for samples in (mosaic, lamp))
    assert [note for note in lit.notes if "clips at" in note]
    assert_array_equal(plain.pixels[40:], lit.pixels[40:])


def test_an_8_bit_sky_has_no_bands(dng):
    capture = dng(expose(np.linspace(0.2, 0.21, 400)[:, None] * NEUTRAL * np.ones((200, 1, 1))))
    exact, rounded = 255 * codes(capture, look="standard"), picture(capture, look="standard", bits=8).pixels
    assert np.abs(rounded - exact).max() < 1
    assert np.abs((rounded - exact).mean(axis=0)).max() < 0.05


def test_dither_leaves_black_white_and_gray_pure(dng):
    steps = np.repeat([0, 9000, 65535], 100).astype(np.uint16)[:, None] * np.ones((100, 1, 3), np.uint16)
    pixels = picture(dng(steps, None, neutral=(1, 1, 1)), look="standard", bits=8).pixels
    assert (pixels[:, :100].max(), pixels[:, 200:].min()) == (0, 255)
    assert np.ptp(pixels, axis=2).mean() < 0.001


@pytest.mark.parametrize("bits", [8, 32])
def test_tiles_leave_no_trace(dng, monkeypatch, bits):
    capture = dng(expose(1.6 * SCENE * NEUTRAL), matrix=CAMERA)
    whole = picture(capture, look="standard", bits=bits).pixels
    monkeypatch.setattr(Display, "largest", (23, 37))
    assert_array_equal(picture(capture, jobs=2, look="standard", bits=bits).pixels, whole)


def test_a_dngs_own_curve_is_a_spline_through_its_points(render):
    from scipy.interpolate import CubicSpline

    x, y, levels = (0, 0.1, 0.4, 1), (0, 0.25, 0.7, 1), np.linspace(0, 1, 41)
    result = render(grays(levels), {TONE_CURVE: (FLOAT, np.transpose([x, y]))})
    assert_allclose(result, grays(CubicSpline(x, y, bc_type="natural")(levels)), atol=1e-3)


def test_a_dngs_forward_matrix_and_hue_table(render):
    shifts = np.tile([0.0, 1, 1], (6, 2, 1))
    shifts[0] = 20, 0.5, 0.8  # red; so halfway to yellow, or to magenta, half of that applies
    tags = STRAIGHT | PROPHOTO | {HUE_SHAPE: (LONG, (6, 2, 1)), HUE_TABLE: (FLOAT, shifts)}
    given = [colorsys.hsv_to_rgb(hue / 360, 0.4, 0.3) for hue in (0, 30, 200, 330)]
    wanted = (20, 0.2, 0.24), (40, 0.3, 0.27), (200, 0.4, 0.3), (340, 0.3, 0.27)
    result = render(given, tags, color_space="prophoto")
    assert_allclose(result, [colorsys.hsv_to_rgb(hue / 360, *rest) for hue, *rest in wanted], atol=1e-3)


@pytest.mark.parametrize("on_curve", [0, 1])
def test_a_look_table_comes_after_the_exposure(render, on_curve):
    shifts = np.tile([0.0, 1, 1], (2, 1, 2, 1))
    shifts[0, ..., 2] = 0.5  # a value is multiplied by 0.5 at black, and by 1 at white
    tags = {LOOK_SHAPE: (LONG, (1, 2, 2)), LOOK_TABLE: (FLOAT, shifts), LOOK_ENCODING: (LONG, on_curve)}
    levels = np.array([0.05, 0.2, 0.4])
    values = encoded(levels) if on_curve else levels
    values = values * (0.5 + values / 2)
    result = render(grays(levels / 2), STRAIGHT | tags | {BASELINE: (SRATIONAL, 1)})
    assert_allclose(result, grays(decoded(values) if on_curve else values), rtol=0.005)


def test_a_cube_works_on_the_codes_of_the_standard_look(dng, tmp_path):
    def graded(codes):
        red, green, blue = np.moveaxis(codes, -1, 0)
        return np.stack([0.1 + 0.8 * blue, red * green, 1 - red], axis=-1)

    lattice = graded(np.stack(np.meshgrid(*[np.linspace(0, 1, 17)] * 3, indexing="ij")[::-1], axis=-1))
    curves = np.linspace(0, 2, 65)[:, None] ** (1, 2, 1) * (2, 2, 1)
    header = "LUT_1D_SIZE 65\nLUT_1D_INPUT_RANGE 0 2\nLUT_3D_SIZE 17\nLUT_3D_INPUT_RANGE 0 2"
    np.savetxt(path := tmp_path / "a.cube", [*curves, *lattice.reshape(-1, 3)], "%.6f", header=header, comments="")
    capture = dng(expose(SCENE * NEUTRAL))
    wanted = graded(codes(capture, look="standard") ** (1, 2, 1) * (1, 1, 0.5))
    assert_allclose(codes(capture, look=str(path)), wanted, atol=2e-3)


def test_a_cube_of_curves_alone_on_a_monochrome_sensor(dng, tmp_path):
    (path := tmp_path / "a.cube").write_text("LUT_1D_SIZE 2\n1 1 1\n0 0 0\n")
    capture = dng(expose(SCENE), None)
    assert_allclose(codes(capture, look=str(path)), 1 - codes(capture, look="standard"), atol=1e-3)


def test_a_bare_mosaic_becomes_a_picture_in_srgb(dng, tmp_path):
    np.save(tmp_path / "a.npy", mosaic := expose(SCENE))
    result = picture(read(tmp_path / "a.npy", Overrides("RGGB", white=65535)), look="camera")
    alike = codes(dng(mosaic, neutral=(1, 1, 1), tags={BASELINE: (SRATIONAL, 0)}), look="standard")
    assert result.space == COLOR_SPACES["srgb"]
    assert_allclose(result.pixels / 65535, alike, atol=1e-3)


def test_a_linear_dng_ignores_the_look(dng):
    capture = dng(expose(SCENE * NEUTRAL))
    assert_array_equal(*(picture(capture, look=name, for_editor=True, bits=16).pixels for name in ("none", "camera")))


def test_room_for_rebuilt_highlights_does_not_turn_a_pale_sky_gray(dng):
    capture = dng(expose(np.full((32, 32, 3), (0.4, 0.5, 0.65)) * NEUTRAL))
    plain, roomy = (codes(capture, look="standard", highlights=mode)[16, 16] for mode in ("clip", "rebuild"))
    assert roomy.max() < plain.max() - 0.01
    assert 1 < np.ptp(roomy) / np.ptp(plain) < 1.3


@pytest.mark.parametrize("tint", [(1, 1, 1), (1, 0.8, 0.55)])
def test_rebuilt_highlights_fade_into_white(dng, tint):
    light = np.geomspace(0.2, 12, 300)[:, None] * tint * np.ones((64, 1, 1))
    ramp = 255 * codes(dng(expose(light * NEUTRAL)), look="standard", highlights="rebuild")[32, 2:-2]
    assert -0.5 < np.diff(ramp, axis=0).min() <= np.diff(ramp, axis=0).max() < 2
    assert (np.diff(ramp, axis=1) < 0.5).all()  # red stays above green, and green above blue
    assert ramp[-1].min() > 254.9


def test_a_blue_lamp_stays_blue(render):
    colors = render(np.outer([0.05, 0.2, 0.4], (-0.12, -0.27, 1)))
    assert_allclose(hues(encoded(colors)), 240, atol=3)


STRONG = {"blue": (-0.1, -0.25, 1), "violet": (0.3, -0.1, 1), "red": (1, -0.08, -0.03), "sodium": (1, 0.35, -0.1)}


@pytest.mark.parametrize("highlights", ["clip", "rebuild"])
@pytest.mark.parametrize("name", STRONG)
def test_a_strong_color_rises_evenly_to_white_and_keeps_its_hue(dng, name, highlights):
    metadata = (capture := dng(expose(SCENE * NEUTRAL))).metadata
    levels = Levels(capture, 1 / NEUTRAL, clipped="censored" if highlights == "rebuild" else "measured")
    toning = measure(levels, Look.standard(metadata), Settings(), output(metadata, None, True))
    ramp = np.outer(STRONG[name], 2.0 ** np.arange(-4, 7, 0.5))[:, None]
    colors = toning.rendered(ramp, np.zeros(1), np.arange(22))[:, 0].T
    lightness = rgb2lab(encoded(colors))[:, 0]
    rises = np.diff(lightness)[lightness[1:] < 92]
    assert rises.min() > 2.5
    assert np.abs(np.log2(rises[1:] / rises[:-1])).max() < 0.75
    assert colors[-1].min() > 0.95
    assert np.ptp(seen_hues(colors[lightness < 92])) < 8


@pytest.mark.parametrize("highlights", ["clip", "rebuild"])
@pytest.mark.parametrize("color", [(0.03, 0.2, 1), (0.35, 0.12, 1), (1, 0.12, 0.03), (1, 0.45, 0.04)])
def test_so_it_does_when_the_sensor_clips_one_channel_after_another(dng, color, highlights):
    ramp = np.outer(2.0 ** np.linspace(-4, 6, 400), color) * NEUTRAL * np.ones((48, 1, 1))
    colors = codes(dng(expose(ramp), matrix=CAMERA), look="standard", highlights=highlights)[24, 10::20]
    lightness = rgb2lab(colors)[:, 0]
    assert np.diff(lightness)[lightness[1:] < 92].min() > 2
    assert np.ptp(seen_hues(decoded(colors[lightness < 92]))) < 10


@pytest.mark.parametrize("highlights", ["clip", "rebuild"])
def test_clouds_far_above_the_baseline_keep_their_shapes(dng, highlights):
    steps = np.repeat([0.125, 0.25, 0.5], 20)[:, None] * NEUTRAL * np.ones((20, 1, 1))
    result = codes(dng(expose(steps), tags={BASELINE: (SRATIONAL, 2.65)}), look="standard", highlights=highlights)
    assert np.diff(rgb2lab(result)[10, 10::20, 0]).min() > 4
