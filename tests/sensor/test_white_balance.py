import json
from dataclasses import replace
from math import isqrt

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

from emdm.capture.preview import Preview
from emdm.cfa import FAMILIES
from emdm.cli import info
from emdm.config.white_balance import parse
from emdm.errors import InputError, UsageError
from emdm.settings import Rectangle, Spot, Temperature
from tests.developing import CAMERA, FLAT, NEUTRAL, light, picture
from tests.synthetic import SHORT, SRATIONAL, XYZ_TO_SRGB, expose

pytestmark = pytest.mark.usefixtures("bilinear")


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


def xyz(x, y):
    return np.array([x / y, 1, (1 - x - y) / y])


TUNGSTEN, D65 = xyz(0.44757, 0.40745), xyz(0.31271, 0.32902)
TWO_LIGHTS = {50722: (SRATIONAL, CAMERA * [[1.2], [1], [1.1]] - 0.04 * np.eye(3)[::-1]), 50779: (SHORT, 17)}


@pytest.mark.parametrize(
    ("text", "white"),
    [
        ("2856K", TUNGSTEN),
        ("Tungsten", TUNGSTEN),
        ("6504 k, +9.7", D65),
        ("cloudy", D65),
        ("5003K,10", xyz(0.3457, 0.3585)),
    ],
)
def test_a_temperature_or_a_name_makes_that_light_white(dng, text, white):
    capture = dng(expose(FLAT[..., 1:2] * (CAMERA @ white)), matrix=CAMERA)
    pixel = light(capture, white_balance=parse(text))[50, 50]
    assert_allclose(pixel / pixel[1], 1, atol=0.006)


@pytest.mark.parametrize("tags", [{}, TWO_LIGHTS], ids=["one matrix", "two"])
@pytest.mark.parametrize("neutral", [(0.8, 1, 0.35), (0.62, 1, 0.5), (0.42, 1, 0.7), (0.44, 1, 1)])
def test_the_temperature_and_tint_that_info_prints_give_the_as_shot_picture(tmp_path, dng, neutral, tags):
    capture = dng(expose(FLAT * neutral), matrix=CAMERA, neutral=neutral, tags=tags)
    told = json.loads(CliRunner().invoke(info.command, [str(tmp_path / "a.dng"), "--json"]).stdout)
    result = picture(capture, white_balance=parse(f"{told['temperature']}K,{told['tint']}"))
    assert_allclose(result.balance, np.reciprocal(neutral), rtol=2e-3)
    assert_allclose(result.pixels, picture(capture).pixels, rtol=3e-3)


@pytest.mark.parametrize("look", ["none", "standard"])
def test_the_matrix_follows_the_chosen_light(dng, look):
    mosaic, options = expose(FLAT * NEUTRAL), {"matrix": CAMERA, "tags": TWO_LIGHTS}
    chosen = picture(dng(mosaic, **options), white_balance="tungsten", look=look)
    recorded = picture(dng(mosaic, neutral=np.reciprocal(chosen.balance), **options), look=look)
    assert_allclose(chosen.pixels, recorded.pixels, rtol=2e-3)


def test_a_light_that_the_camera_cannot_have_seen_is_an_error(dng):
    with pytest.raises(InputError, match="1500K"):
        picture(dng(expose(FLAT)), white_balance=Temperature(1500))


@pytest.mark.parametrize("pattern", FAMILIES.values())
@pytest.mark.parametrize(
    ("orientation", "settings"),
    [(1, {}), (3, {}), (6, {}), (7, {}), (8, {"rotate": 20}), (1, {"crop": Rectangle(0, 0, 9, 9)})],
)
def test_a_spot_is_a_place_in_the_upright_picture(dng, pattern, orientation, settings):
    scene = FLAT.copy()
    scene[26:54, 46:74] = 0.5, 0.6, 0.9
    mosaic = expose(scene, pattern)
    mosaic[40, 60] = 65535
    capture = dng(mosaic, pattern, orientation=orientation, crop=(12, 6, 130, 90))
    y, x = np.argwhere(light(capture, rotate=settings.get("rotate", 0))[..., 2] > 0.9).mean(axis=0).astype(int)
    assert_allclose(picture(capture, white_balance=Spot(x, y), **settings).balance, (1.2, 1, 2 / 3), rtol=1e-3)


@pytest.mark.parametrize(("x", "words"), [(20, "blown out"), (75, "black"), (150, "which is 150x100")])
def test_a_spot_that_is_of_no_use_is_an_error(dng, x, words):
    scene = FLAT.copy()
    scene[:, :50, 1], scene[:, 50:100] = 1, 0
    with pytest.raises(InputError, match=words):
        picture(dng(expose(scene)), white_balance=Spot(x, 50))


def meadow(white, pattern="RGGB"):
    """Mostly leaves and flowers, with a grey path."""
    random = np.random.default_rng(0)
    colors = gaussian_filter(random.uniform(0, 2, (200, 300, 3)), (1.2, 1.2, 0)) * (0.2, 0.45, 0.08)
    colors[80:120] = 0.3
    colors *= np.exp(gaussian_filter(random.normal(0, 1, (200, 300, 1)), (2, 2, 0)))
    colors = colors.repeat(scale := isqrt(len(pattern)) // 2, axis=0).repeat(scale, axis=1)
    return expose(colors * (neutral := CAMERA @ white), pattern), neutral[1] / neutral


@pytest.mark.parametrize(
    ("pattern", "matrix"), [*((x, CAMERA) for x in FAMILIES.values()), ("GBRG", XYZ_TO_SRGB), ("BGGR", None)]
)
@pytest.mark.parametrize("white", [TUNGSTEN, D65], ids=["tungsten", "daylight"])
def test_the_estimate_finds_the_light_in_a_scene_that_is_not_grey(dng, white, matrix, pattern):
    mosaic, gains = meadow(white, pattern)
    assert_allclose(picture(dng(mosaic, pattern, matrix=matrix), white_balance="estimate").balance, gains, rtol=0.04)


def test_the_estimate_serves_a_file_with_neither_a_balance_nor_a_preview(dng):
    mosaic, gains = meadow(TUNGSTEN)
    capture = dng(mosaic, matrix=CAMERA, neutral=None)
    assert_allclose(picture(capture).balance, gains, rtol=0.04)
    with_preview = replace(capture, preview=Preview(np.zeros((8, 8, 3), np.uint8), None))
    assert_allclose(picture(with_preview).balance, meadow(D65)[1], rtol=1e-3)


@pytest.mark.parametrize("shape", [(2, 2), (100, 150)])
@pytest.mark.parametrize("level", [0, 0.3, 1])
def test_with_nothing_to_estimate_from_the_cameras_balance_stands(dng, shape, level):
    mosaic = np.random.default_rng(0).normal(65535 * level, 99, shape).clip(1, 65535).astype(np.uint16)
    assert_allclose(picture(dng(mosaic), white_balance="estimate").balance, 1 / NEUTRAL)


@pytest.mark.parametrize(
    "text",
    ["3200", "32K", "3200K,", "3200K,900", "3200K,1,2", "spot", "spot:1", "spot:-1,2", "1,2", "1,0,1", "sunny", ""],
)
def test_a_wrong_value_is_answered_with_the_right_forms(text):
    with pytest.raises(UsageError, match=r"tungsten.*3200K,\+10.*spot:.*R,G,B"):
        parse(text)


def test_samples_that_the_camera_balanced_are_taken_for_daylight_with_a_warning(dng):
    capture = dng(expose(FLAT), matrix=CAMERA, neutral=(1, 1, 1))
    capture = replace(capture, metadata=replace(capture.metadata, container="raw", temperature=None))
    result = picture(capture, white_balance="daylight")
    assert_allclose(result.balance, 1, atol=1e-4)
    assert "balanced already" in result.warnings[0]
