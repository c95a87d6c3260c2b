"""Each file is made by running the specification's formulas forward, on a scene that is known everywhere."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emdm.demosaicing.step import AsRecorded
from emdm.errors import InputError
from emdm.optics import lens
from emdm.settings import Settings
from tests.developing import light, picture
from tests.synthetic import RATIONAL, UNDEFINED, opcode_list

SHAPE = 90, 140
ROWS, COLUMNS = np.indices(SHAPE)
Y, X = (ROWS - 44.5) / np.hypot(45, 70), (COLUMNS - 69.5) / np.hypot(45, 70)
R = np.hypot(X, Y)
# Red and blue say which column and row of the sensor a pixel was taken from.
RULER = np.dstack([COLUMNS / 256, ROWS * 0 + 0.5, ROWS / 256]).astype(np.float32)
INNER = np.s_[4:-4, 4:-4]


def rectilinear(*planes, center=(0.5, 0.5)):
    terms = [term for plane in planes for term in (*plane, 0, 0, 0, 0, 0)[:6]]
    return 1, struct.pack(f">I{len(terms) + 2}d", len(planes), *terms, *center)


def vignette(*terms):
    return 3, struct.pack(">7d", *(*terms, 0, 0, 0, 0)[:5], 0.5, 0.5)


@pytest.fixture
def shot_through(dng):
    def capture(*opcodes, pixels=RULER, tags=None, **options):
        tags = {51022: (UNDEFINED, opcode_list(*opcodes))} | (tags or {})
        return dng(pixels, None, neutral=(1, 1, 1), white=None, tags=tags, **options)

    return capture


def taken_from(capture, **settings):
    """Each pixel's place on the sensor, as (y, x) in units of the radius."""
    pixels = 256 * light(capture, bits=32, **settings)
    return np.array([pixels[..., 2] - 44.5, pixels[..., 0] - 69.5]) / np.hypot(45, 70)


def assert_places(found, y, x):
    assert_allclose(found[:, *INNER], np.array([y, x])[:, *INNER], atol=0.03 / np.hypot(45, 70))


def test_rectilinear_with_tangential_terms(shot_through):
    f, t0, t1 = 0.97 - 0.06 * R**2 + 0.01 * R**4, 0.004, -0.006
    y, x = Y * f + t0 * (R**2 + 2 * Y**2) + 2 * t1 * X * Y, X * f + t1 * (R**2 + 2 * X**2) + 2 * t0 * X * Y
    assert_places(taken_from(shot_through(rectilinear((0.97, -0.06, 0.01, 0, t0, t1)))), y, x)


def test_fisheye(shot_through):
    f = (np.arctan(R) - 0.05 * np.arctan(R) ** 3) / R
    assert_places(taken_from(shot_through((2, struct.pack(">I6d", 1, 1, -0.05, 0, 0, 0.5, 0.5)))), Y * f, X * f)


def test_rectilinear_2_has_odd_powers_and_a_reciprocal_and_skips_its_fallback(shot_through):
    second = 14, struct.pack(">I21dI", 1, 1, 0.05, 0.02, *[0] * 14, 0, 1, 0.5, 0.5, 1), "optional"
    f = 1 / (1 + 0.05 * R + 0.02 * R**2)
    assert_places(taken_from(shot_through(second, rectilinear((0.8,)))), Y * f, X * f)


def test_each_color_has_its_own_warp_unless_aberration_is_corrected_already(shot_through):
    capture = shot_through(rectilinear((0.98,), (0.97,), (0.96,)))
    assert_places(taken_from(capture), 0.96 * Y, 0.98 * X)
    assert len(lens.measure(lens.choose(capture, Settings()), aligned=True).warps) == 1


def test_the_crop_and_the_turn_come_after_the_warp(shot_through):
    warp = rectilinear((1, -0.06), center=(0.45, 0.6))
    whole, turned = (light(shot_through(warp, **more)) for more in ({}, {"crop": (9, 5, 100, 70), "orientation": 6}))
    assert_allclose(turned, np.rot90(whole[5:75, 9:109], -1), atol=1e-4)


def test_a_warp_is_round_in_the_scene_when_pixels_are_not_square(shot_through):
    found = 256 * light(shot_through(rectilinear((1, -0.06)), tags={50718: (RATIONAL, (1, 2))}), bits=32)
    y, x = np.indices((180, 140)) - np.array([89.5, 69.5])[:, None, None]
    f = 1 - 0.06 * (x**2 + y**2) / (90**2 + 70**2)
    assert_allclose(found[9:-9, 9:-9, ::2], np.dstack([69.5 + x * f, 44.5 + y * f / 2])[9:-9, 9:-9], atol=0.03)


def test_a_warp_that_reaches_past_the_sensor_leaves_no_empty_corner(shot_through):
    y, x = taken_from(shot_through(rectilinear((1, 0.15))))
    assert np.diff(x[3, 2:-2]).min() > 0
    assert np.diff(y[2:-2, 3]).min() > 0
    assert x[0, 0] == pytest.approx(X[0, 0], abs=0.03)


@pytest.mark.parametrize("first", [True, False])
def test_dark_corners_are_evened_out_before_or_after_the_warp(shot_through, first):
    radii = np.linspace(0, 1.3, 999)
    r = R if first else np.minimum(np.interp(R, radii * (1 - 0.06 * radii**2), radii), 1)
    opcodes = [vignette(1.2, 0.3), rectilinear((1, -0.06))][:: 1 if first else -1]
    pixels = np.dstack([0.4 / (1 + 1.2 * r**2 + 0.3 * r**4)] * 3).astype(np.float32)
    assert_allclose(light(shot_through(*opcodes, pixels=pixels))[INNER], 0.4, rtol=2e-3)


def test_the_modes_choose_opcodes_and_what_is_left_out_is_told_or_handed_on(shot_through):
    capture = shot_through((*vignette(1), "optional"), rectilinear((0.9,)))
    left = {mode: picture(capture, lens=mode) for mode in ("none", "required", "auto")}
    assert [len(result.unapplied) for result in left.values()] == [2, 1, 0]
    assert [len(result.warnings) for result in left.values()] == [1, 0, 0]
    assert_allclose(light(capture, lens="none"), RULER, atol=1e-4)
    assert_allclose(light(capture)[..., 1], 0.5, atol=1e-4)
    assert light(capture, lens="auto")[0, 0, 1] > 0.85


@pytest.mark.parametrize(
    "opcode",
    [
        rectilinear((0,)),
        rectilinear((-1,)),
        rectilinear((1e30,)),
        rectilinear((1,), (1,), (9,)),
        vignette(-3),
        vignette(1e9),
    ],
)
def test_an_opcode_that_no_lens_could_need_is_an_error(shot_through, opcode):
    with pytest.raises(InputError, match="damaged"):
        picture(shot_through(opcode))


def test_a_linear_dng_warns_of_an_opcode_that_its_crop_keeps_it_from_passing_on(shot_through):
    for crop, warnings in ((9, 5, 100, 70), 0), ((9, 5, 40, 30), 1):
        capture = shot_through((*vignette(1), "optional"), crop=crop)
        assert len(picture(capture, for_editor=True).warnings) == warnings


def test_tiles_and_jobs_leave_no_trace(shot_through, monkeypatch):
    noise = np.random.default_rng(0).random((410, 530, 3), np.float32)
    capture = shot_through(vignette(0.5), rectilinear((1, -0.1), (1, -0.09), (1, -0.08)), pixels=noise)
    whole = picture(capture, bits=32).pixels
    monkeypatch.setattr(AsRecorded, "largest", (90, 77))
    assert_array_equal(picture(capture, 3, bits=32).pixels, whole)


def aux(**fields):
    said = " ".join(f'aux:{name}="{value}"' for name, value in fields.items())
    spaces = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:aux="http://ns.adobe.com/exif/1.0/aux/"'
    return {700: (UNDEFINED, f"<rdf:RDF {spaces}><rdf:Description {said}/></rdf:RDF>".encode())}


def test_the_distortion_that_the_camera_noted_is_corrected_once(shot_through):
    noted, f = {"LensDistortInfo": "1/1 -6/100 1/100 0/1"}, 1 - 0.06 * R**2 + 0.01 * R**4
    capture = shot_through(rectilinear((1,)), tags=aux(**noted))
    assert_places(taken_from(capture), Y, X)
    assert_places(taken_from(capture, lens="auto"), Y * f, X * f)
    assert picture(capture, lens="auto", for_editor=True).source.xmp == {
        "aux:DistortionCorrectionAlreadyApplied": "True"
    }
    assert_places(taken_from(shot_through(rectilinear((1, -0.06, 0.01)), tags=aux(**noted)), lens="auto"), Y * f, X * f)
    for tags in aux(**noted, DistortionCorrectionAlreadyApplied="True"), aux(LensDistortInfo="1/0 9"):
        assert_places(taken_from(shot_through(rectilinear((1,)), tags=tags), lens="auto"), Y, X)
