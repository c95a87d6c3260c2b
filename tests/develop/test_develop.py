import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import rawpy
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from emdm.capture import Overrides, read
from emdm.capture.color import COLOR_SPACES
from emdm.cfa import FAMILIES
from emdm.develop import Settings, develop, find_noise
from emdm.develop.source import Levels
from emdm.errors import UsageError
from tests.synthetic import (
    DOUBLE,
    RATIONAL,
    SRATIONAL,
    UNDEFINED,
    Bilinear,
    expose,
    gain_map,
    opcode_list,
    sample,
    scene,
    write_dng,
)

pytestmark = pytest.mark.usefixtures("bilinear")

NEUTRAL = np.array([0.5, 1, 0.7])
SCENE = scene(100, 150)
FLAT = np.full((100, 150, 3), (0.4, 0.3, 0.1))
CAMERA = np.array([[0.7, -0.08, -0.1], [-0.44, 1.26, 0.2], [-0.09, 0.2, 0.58]])


@pytest.fixture
def dng(tmp_path):
    """The capture of those samples, from a camera with sRGB's colours and that as-shot neutral."""

    def dng(pixels, pattern="RGGB", **options):
        return read(write_dng(tmp_path / "a.dng", pixels, pattern, **{"neutral": NEUTRAL} | options))

    return dng


def picture(capture, jobs=1, **settings):
    return develop(capture, Settings(**settings), jobs)


def light(capture, **settings):
    """White-balanced camera colours, with white at 1."""
    pixels = picture(capture, **{"color_space": "camera", "linear": True} | settings).pixels
    return pixels if pixels.dtype.kind == "f" else pixels / np.iinfo(pixels.dtype).max


def blown(level=1.0):
    """A grey ramp that clips in its right half, and where it does."""
    ramp = np.broadcast_to(np.geomspace(0.2, 5, 150)[:, None], (100, 150, 3))
    return expose(np.minimum(ramp * NEUTRAL, level)), np.s_[:, 80:]


@pytest.mark.parametrize("pattern", FAMILIES.values())
@pytest.mark.parametrize("bits", [8, 16, 32])
def test_levels_balance_and_the_srgb_curve(dng, pattern, bits):
    capture = dng(expose(FLAT * NEUTRAL, pattern, 512, 16000), pattern, black=512, white=16000)
    full_scale = {8: 255, 16: 65535, 32: 1}[bits]
    expected = 1.055 * FLAT ** (1 / 2.4) - 0.055
    assert_allclose(picture(capture, bits=bits).pixels / full_scale, expected, atol=2e-3 if bits == 8 else 3e-4)


@pytest.mark.parametrize("name", COLOR_SPACES)
def test_integer_output_is_the_curve_to_within_rounding(dng, name):
    capture = dng(np.repeat(np.arange(65536, dtype=np.uint16).reshape(256, 256, 1), 3, 2), None, neutral=(1, 1, 1))
    expected = 65535 * COLOR_SPACES[name].curve.encode(capture.pixels / 65535)
    assert_allclose(picture(capture, color_space=name).pixels, expected, atol=0.75)


@pytest.mark.parametrize(
    ("name", "red"),  # sRGB's red, from the published conversion matrices
    [
        ("display-p3", (0.8225, 0.0332, 0.0171)),
        ("adobe-rgb", (0.7152, 0, 0)),
        ("rec2020", (0.6274, 0.0691, 0.0164)),
        ("prophoto", (0.5293, 0.0984, 0.0169)),
    ],
)
def test_srgbs_red_in_each_color_space(dng, name, red):
    capture = dng(expose(np.full((32, 32, 3), (1, 0, 0)) * NEUTRAL))
    assert_allclose(light(capture, color_space=name)[9, 9], red, atol=1e-3)


def test_colors_agree_with_libraw(dng):
    capture = dng(expose(SCENE * NEUTRAL, black=256), black=256, matrix=CAMERA)
    with rawpy.imread(capture.metadata.path) as raw:
        theirs = raw.postprocess(
            use_camera_wb=True, no_auto_bright=True, adjust_maximum_thr=0, gamma=(1, 1), output_bps=16
        )
    assert_allclose(light(capture, color_space="srgb")[4:-4, 4:-4], theirs[4:-4, 4:-4] / 65535, atol=4e-3)


def test_brightness_does_not_depend_on_the_rest_of_the_picture(dng):
    dark = SCENE / 8
    lit = np.where(np.arange(150)[:, None] > 100, 9, dark)
    assert_array_equal(*(picture(dng(expose(each * NEUTRAL))).pixels[:, :90] for each in (dark, lit)))
    assert_allclose(light(dng(expose(FLAT / 8 * NEUTRAL)), exposure=3), FLAT, atol=3e-4)


@pytest.mark.parametrize(
    ("mode", "expected"),
    [("camera", (0.4, 0.3, 0.1)), ("none", (0.2, 0.3, 0.07)), ("auto", (0.3,) * 3), ((6, 2, 4), (0.6, 0.3, 0.14))],
)
def test_white_balance_modes(dng, mode, expected):
    assert_allclose(light(dng(expose(FLAT * NEUTRAL)), white_balance=mode)[50, 50], expected, atol=2e-4)


def test_what_is_assumed_of_a_file_with_no_color_data_is_said(dng):
    result = picture(dng(expose(FLAT), neutral=None, matrix=None), linear=True)
    assert_allclose(result.pixels / 65535, FLAT, atol=1e-4)
    assert [any(word in note for note in result.notes) for word in ("white balance", "matrix")] == [True, True]
    daylight = CAMERA @ (0.9505, 1, 1.089)
    assert np.ptp(light(dng(expose(FLAT[..., 1:2] * daylight), neutral=None, matrix=CAMERA))) < 1e-3


@pytest.mark.parametrize("orientation", range(1, 9))
def test_each_orientation_comes_out_cropped_and_upright(dng, orientation):
    stored = Image.fromarray(picture(dng(expose(SCENE)), bits=8).pixels[3:93, 5:135])
    stored.getexif()[274] = orientation
    turned = picture(dng(expose(SCENE), orientation=orientation, crop=(5, 3, 130, 90)), jobs=2, bits=8).pixels
    assert_allclose(turned, np.asarray(ImageOps.exif_transpose(stored)), atol=1)


@pytest.mark.parametrize(
    ("scale", "orientation", "shape"), [((2, 1), 1, (100, 300)), ((1, 1.5), 1, (150, 150)), ((2, 1), 6, (300, 100))]
)
def test_pixels_are_made_square(dng, scale, orientation, shape):
    stretched = light(
        dng(expose(SCENE), orientation=orientation, tags={50718: (RATIONAL, scale)}), white_balance="none"
    )
    truth = np.rot90(SCENE, -1 if orientation == 6 else 0)[..., 1].astype(np.float32)
    assert_allclose(stretched[..., 1], Image.fromarray(truth).resize(shape[::-1], Image.Resampling.BILINEAR), atol=0.01)


def test_every_site_gets_its_own_black(dng):
    pattern = np.arange(12).reshape(3, 4) * 40 + 200
    by_row, by_column = np.arange(100) % 7 * 9, np.arange(150) % 5 * 11
    black = np.tile(pattern, (34, 38))[:100, :150]
    for extra, tags in (
        (0, {}),
        (by_row[:, None] + by_column, {50716: (SRATIONAL, by_row), 50715: (SRATIONAL, by_column)}),
    ):
        pixels = light(
            dng((expose(FLAT, white=4000) + black + extra).astype("u2"), black=pattern, white=8000, tags=tags)
        )
        assert np.ptp(pixels, axis=(0, 1)).max() < 1e-4


@pytest.mark.parametrize("level", [1, 0.9, 0.6])
@pytest.mark.parametrize("settings", [{}, {"bits": 32}, {"exposure": -2}], ids=str)
def test_blown_highlights_are_neutral_wherever_the_sensor_clips(dng, level, settings):
    mosaic, area = blown(level)
    pixels = light(dng(mosaic), **settings)[area]
    assert (pixels.min(axis=2) > 0.97 * pixels.max(axis=2)).all()


@pytest.mark.parametrize("settings", [{}, {"bits": 32}, {"exposure": -1}], ids=str)
def test_a_blown_blue_light_is_neutral_though_red_has_not_clipped(dng, settings):
    pixels = light(dng(expose(np.full((32, 32, 3), (0.6, 1, 1)))), **settings)
    assert np.ptp(pixels) < 1e-4


def test_a_noisy_clip_level_is_found_among_stuck_pixels(dng):
    mosaic = np.minimum(blown()[0], np.random.default_rng(0).normal(56000, 80, (100, 150))).astype(np.uint16)
    mosaic[[10, 41, 70], [7, 30, 9]] = 65535
    assert np.ptp(light(dng(mosaic))[:, 90:], axis=2).max() < 1e-3


def test_a_small_glint_gives_the_clip_level_away(dng):
    picture = np.full((1500, 200, 3), 0.2) * NEUTRAL
    picture[710:730, 90:110] = 0.8
    assert np.ptp(light(dng(expose(picture)))[720, 100]) < 1e-3


@pytest.mark.parametrize("color", [(0.9, 0.6, 0.1), (0.95, 0.8, 0.8), (0.7, 0.7, 0.7)])
def test_a_bright_flat_patch_is_not_taken_for_clipping(dng, color):
    chart = FLAT.copy()
    chart[20:60, 20:80] = color
    assert_allclose(light(dng(expose(chart * NEUTRAL)))[40, 50], color, atol=1e-4)


def test_a_channel_that_levels_off_below_another_is_not_taken_for_clipping(dng):
    picture = FLAT.copy()
    picture[..., 0], picture[..., 1] = np.linspace(0.2, 0.93, 150), 0.86
    assert_allclose(light(dng(expose(picture), neutral=(1, 1, 1)))[:, 2:-2], picture[:, 2:-2], atol=1e-4)


def test_float_output_keeps_what_lies_above_white_and_below_black(dng):
    mosaic = np.rint(1000 + sample(np.full((32, 32, 3), (0.9, 0.5, -0.01))) * 10000).astype(np.uint16)
    assert_allclose(light(dng(mosaic, black=1000, white=11000), bits=32)[9, 9], (1.8, 0.5, -0.01 / 0.7), atol=1e-5)


@pytest.mark.parametrize("pattern", ["RGGB", "GRBG"])
@pytest.mark.parametrize("noise", [0, 0.004])
def test_greens_two_percent_apart_leave_no_maze(dng, pattern, noise):
    uneven = FLAT + np.random.default_rng(0).normal(0, noise, FLAT.shape)
    uneven[::2, :, 1] *= 1.02
    green = light(dng(expose(uneven, pattern), pattern))[..., 1]
    assert green[::2].mean() == pytest.approx(green[1::2].mean(), rel=1e-3)


@pytest.mark.parametrize("name", ["astronaut", "chelsea", "coffee"])
def test_an_ordinary_picture_is_not_corrected_and_keeps_its_samples(dng, name):
    from skimage import data

    mosaic = expose((getattr(data, name)() / 255) ** 2.2 * NEUTRAL * 0.8)
    result = picture(dng(mosaic), for_editor=True)
    assert result.notes == ()
    assert_array_equal(sample(result.pixels), mosaic)


@pytest.mark.parametrize("pattern", FAMILIES.values())
def test_stuck_pixels_are_mended_on_request_only(dng, pattern):
    mosaic = expose(FLAT * NEUTRAL, pattern)
    mosaic[[0, 20, 31, 42, 77], [0, 20, 31, 43, 109]] = 65535
    mosaic[[60, 71], [60, 70]] = 0
    assert np.abs(light(dng(mosaic, pattern)) - FLAT).max() > 0.5
    assert_allclose(light(dng(mosaic, pattern), hot_pixels=True), FLAT, atol=1e-4)


def test_mending_spares_lines_and_points_that_came_through_a_lens(dng):
    y, x = np.mgrid[:100, :150]
    detail = 0.1 + 0.7 * np.exp(-((y - 30) ** 2 + (x - 31) ** 2) / 1.5) + 0.5 * (y == 70)
    capture = dng(expose(detail[..., None] * NEUTRAL))
    assert_allclose(light(capture, hot_pixels=True), light(capture), atol=2e-5)


@pytest.mark.parametrize("stage", [51009, 51022])
def test_gain_maps_undo_dark_tinted_corners(dng, stage):
    from scipy.ndimage import map_coordinates

    grid = np.random.default_rng(0).uniform(1, 2, (3, 4, 3))
    places = np.meshgrid((np.arange(100) + 0.5) / 100 * 2, (np.arange(150) + 0.5) / 150 * 3, indexing="ij")
    gains = np.dstack([map_coordinates(grid[..., channel], places, order=1) for channel in range(3)])
    per_site = [gain_map(grid[..., sum(site)], (100, 150), site, pitch=2) for site in np.ndindex(2, 2)]
    opcodes = opcode_list(*per_site) if stage == 51009 else opcode_list(gain_map(grid, (100, 150)))
    capture = dng(expose(FLAT * NEUTRAL / gains), tags={stage: (UNDEFINED, opcodes)})
    assert_allclose(light(capture), FLAT, atol=2e-4)
    assert capture.metadata.warnings == ()


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_a_floating_point_dng_keeps_light_above_white(dng, dtype):
    mosaic = sample(FLAT * NEUTRAL * 8).astype(dtype)
    mosaic[9, 9] = np.nan
    assert_allclose(light(dng(mosaic, white=None, compression="zlib", predictor=3), bits=32), FLAT * 8, rtol=1e-3)


def test_monochrome_and_demosaiced_files_need_no_solver(dng):
    samples = np.rint(SCENE * NEUTRAL * 65535).astype(np.uint16)
    gray = develop(dng(samples[..., 1], None), Settings(linear=True, denoise=1), None, 2)
    assert_array_equal(gray.pixels, samples[..., 1])
    assert (gray.model, len(gray.warnings)) == (None, 1)
    assert_allclose(develop(dng(samples, None), Settings(linear=True), None).pixels / 65535, SCENE, atol=3e-4)


@pytest.mark.parametrize("level", [1, 0.85])
def test_for_an_editor_colors_are_unbalanced_and_clipped_stays_clipped(dng, level):
    mosaic, area = blown(level)
    result = picture(dng(mosaic), for_editor=True)
    assert_array_equal(sample(result.pixels)[:, :50], mosaic[:, :50])
    assert (result.pixels[area][..., 1] == 65535).all()
    assert_allclose(result.balance, 1 / NEUTRAL)


def test_the_solver_gets_the_users_noise_else_the_files_in_balanced_units(dng):
    capture, given = dng(expose(FLAT), tags={51041: (DOUBLE, (1e-3, 1e-5))}), []
    for settings in {}, {"denoise": 0.5}, {"denoise": 1, "noise": (2e-3, 2e-5)}:
        develop(capture, Settings(**settings), lambda _, pattern, noise: given.append(noise) or Bilinear(pattern))
    plain, stated, users = given
    assert (plain, stated.strength) == (None, 0.5)
    assert_allclose([stated.gain, stated.variance], [1e-3 / NEUTRAL, 1e-5 / NEUTRAL**2], rtol=1e-6)
    assert_allclose(users.gain, 2e-3 / NEUTRAL, rtol=1e-6)
    assert (find_noise(capture).origin, find_noise(capture, (1, 1)).origin) == ("NoiseProfile", "user")


def test_noise_is_measured_when_nobody_states_it(dng):
    clean = scene(400, 400)
    level = find_noise(dng(expose(np.random.default_rng(0).normal(clean, np.sqrt(1e-3 * clean)), black=999), black=999))
    assert level.origin == "measured"
    assert level.gain[1] * 0.4 + level.variance[1] == pytest.approx(4e-4, rel=0.2)


def test_samples_below_black_reach_the_solver(dng):
    mosaic = np.random.default_rng(0).normal(1010, 50, (200, 200)).round().astype(np.uint16)
    window = Levels.of(dng(mosaic, black=1000, white=11000, neutral=(1, 1, 1))).window(slice(None), slice(None))
    assert_allclose(window, (mosaic - 1000.0) / 10000, atol=1e-7)


def test_the_kernel_for_16_bit_samples_matches_the_general_way(dng):
    capture = dng(blown(0.9)[0], black=[[1, 20], [300, 40]])
    wide = replace(capture, pixels=capture.pixels.astype(np.int32))
    for ceiling in False, True:
        fast, general = (
            Levels.of(each, ceiling=ceiling).window(slice(3, 90), slice(5, 140)) for each in (capture, wide)
        )
        assert_allclose(fast, general, rtol=1e-6)


def test_nothing_but_the_result_is_as_large_as_the_picture(dng):
    class Copying(Bilinear):
        def solve(self, samples, channels, rgb):
            rgb[:] = samples

    def run(capture):
        return develop(capture, Settings(), lambda _, pattern, noise: Copying(pattern))

    capture = dng(np.tile(blown()[0], (30, 10)))
    run(capture)
    tracemalloc.start()
    size = run(capture).pixels.nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size + capture.pixels.size


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_a_bare_mosaic_comes_out_in_its_own_units(tmp_path, dtype):
    np.save(tmp_path / "a.npy", mosaic := expose(SCENE, white=255).astype(dtype))
    result = picture(read(tmp_path / "a.npy", Overrides("RGGB")))
    assert (result.pixels.dtype, result.space) == (dtype, None)
    assert_allclose(sample(result.pixels), mosaic, rtol=1e-6)


def test_a_bare_mosaic_gets_only_what_is_asked_for(tmp_path):
    np.save(tmp_path / "a.npy", expose(FLAT, black=100, white=4100))
    capture = read(tmp_path / "a.npy", Overrides("RGGB", black=100, white=4100))
    assert picture(capture, white_balance=(2, 1, 0.5)).pixels[9, 9].tolist() == [3200, 1200, 200]
    assert_allclose(picture(capture, bits=8).pixels[9, 9], FLAT[0, 0] * 255, atol=0.51)
    assert picture(capture, bits=8, color_space="srgb").pixels[9, 9].tolist() == [170, 149, 89]


@pytest.mark.parametrize(
    "wrong",
    [
        {"bits": 12},
        {"color_space": "cmyk"},
        {"white_balance": (1, 0, 1)},
        {"exposure": np.nan},
        {"noise": (1,)},
        {"denoise": -1},
    ],
    ids=str,
)
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(UsageError):
        Settings(**wrong)


@pytest.mark.parametrize(
    "name",
    [
        "canon_g2_rggb.CRW",
        "nikon_d1_bggr.nef",
        "magiclantern_550d_rggb.dng",
        "canon_6d_linear_lossy.dng",
        "canon_g1_cmyg.CRW",
    ],
)
def test_real_files_agree_with_libraw_once_blurred(real_data, name):
    capture = read(real_data / "raw" / name)
    with rawpy.imread(capture.metadata.path) as raw:
        theirs = raw.postprocess(use_camera_wb=True, no_auto_bright=True, adjust_maximum_thr=0, gamma=(2.4, 12.92))
    ours = picture(capture, bits=8)
    blurred = [
        np.asarray(Image.fromarray(each).reduce(16), float) for each in (ours.pixels, theirs[capture.metadata.window])
    ]
    assert np.abs(blurred[0] - blurred[1]).mean() < 1
    assert (ours.model == "libraw") == ("cmyg" in name)
