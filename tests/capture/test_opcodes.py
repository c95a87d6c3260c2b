"""The expected values are the DNG specification's formulas, on whole arrays."""

import pickle
import struct

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from emdm.capture import inspect, read
from emdm.cfa import FAMILIES
from emdm.errors import InputError
from tests.synthetic import (
    LONG,
    SHORT,
    UNDEFINED,
    channels,
    expose,
    gain_map,
    harm,
    harms,
    opcode_list,
    sample,
    scene,
    write_dng,
)

SHAPE = 64, 96
BLACK, WHITE = np.array([[250, 256], [260, 254]]), 4095
MOSAIC = expose(scene(), black=256, white=WHITE)
LIGHT = (MOSAIC - np.tile(BLACK, (32, 48))) / (WHITE - 260)
STEP = 0.501 / (WHITE - 260)  # rounding
LISTS = {1: 51008, 2: 51009, 3: 51022}


@pytest.fixture
def dng(tmp_path):
    def write(lists, pixels=MOSAIC, pattern="RGGB", tags=None, **options):
        stated = {LISTS[stage]: (UNDEFINED, opcode_list(*opcodes)) for stage, opcodes in lists.items()}
        options = {"black": BLACK, "white": WHITE} | options
        return write_dng(tmp_path / "a.dng", pixels, pattern, tags=stated | (tags or {}), **options)

    return write


def area(top=0, left=0, bottom=64, right=96, plane=0, planes=1, pitch=(1, 1)):
    return struct.pack(">4i4I", top, left, bottom, right, plane, planes, *pitch)


def table(number, where, values, dtype=">f4"):
    return number, where + struct.pack(">I", len(values)) + np.asarray(values, dtype).tobytes()


def polynomial(where, *coefficients):
    return 8, where + struct.pack(f">I{len(coefficients)}d", len(coefficients) - 1, *coefficients)


def trim(*bounds):
    return 6, struct.pack(">4i", *bounds)


def bad_list(points, rectangles):
    return 5, struct.pack(">3I", 0, len(points), len(rectangles)) + np.array(
        [*np.ravel(points), *np.ravel(rectangles)], ">i4"
    ).tobytes()


def warp(*planes, center=(0.5, 0.5), number=1):
    return number, struct.pack(">I", len(planes)) + np.array([*np.ravel(planes), *center], ">f8").tobytes()


def warp2(valid=(0.1, 0.9)):
    return 14, warp([1, 0.1, *[0] * 13, 0.01, 0.02, *valid])[1] + struct.pack(">I", 1)


VIGNETTE = 3, struct.pack(">7d", 0.5, 0.1, 0, 0, 0, 0.4, 0.6)
PLAIN_WARP = warp([1, 0.1, 0.2, 0.3, 0.01, 0.02])


def light_of(capture):
    return (capture.mosaic - np.tile(capture.metadata.black[..., 0], (32, 48))) / capture.spans[0]


@pytest.mark.parametrize("stage", [1, 2])
@pytest.mark.parametrize(("number", "axis"), [(10, 0), (11, 1), (12, 0), (13, 1)])
def test_deltas_and_scales_by_row_and_column(dng, stage, number, axis):
    where, sites = area(3, 5, 60, 90, pitch=(2, 3)), np.s_[3:60:2, 5:90:3]
    expected = LIGHT.copy() if stage == 2 else MOSAIC.astype(float)
    steps = np.linspace(-0.05, 0.2, expected[sites].shape[axis])
    values = 1 + steps if number > 11 else steps * (1 if stage == 2 else 1000)
    expected[sites] = (np.multiply if number > 11 else np.add)(expected[sites], np.expand_dims(values, 1 - axis))
    capture = read(dng({stage: [table(number, where, values)]}))
    assert_allclose(light_of(capture) if stage == 2 else capture.mosaic, expected, atol=STEP if stage == 2 else 0.501)


def test_list_1_comes_before_the_linearization_table(dng):
    opcodes = [table(7, area(), np.arange(3000)[::-1], ">u2"), polynomial(area(), 10, 0.5)]
    capture = read(dng({1: opcodes}, tags={50712: (SHORT, 2 * np.arange(2048))}))
    assert_array_equal(capture.mosaic, 2 * np.rint(10 + 0.5 * (2999 - MOSAIC.clip(0, 2999))))


def test_list_2_keeps_its_order_even_past_a_gain_map(dng):
    root = np.rint(65535 * np.sqrt(np.arange(65536) / 65535))
    ramp = gain_map(np.array([[1.0, 1.3], [1.0, 1.3]]), SHAPE)
    capture = read(dng({2: [ramp, polynomial(area(), 0.1, 0, 1), table(7, area(), root, ">u2"), ramp]}))
    gains = 1 + 0.3 * (np.arange(96) + 0.5) / 96
    assert_allclose(light_of(capture), np.sqrt(0.1 + (LIGHT * gains) ** 2), atol=3 * STEP)
    (last,) = capture.gain_maps
    assert_allclose(last.at(SHAPE, np.arange(64), np.arange(96)), np.tile(gains, (64, 1)), rtol=1e-6)


def test_list_3_gives_each_colour_its_own(dng):
    capture = read(dng({3: [polynomial(area(plane=2), 0, 0.5)]}))
    assert_allclose(light_of(capture), np.where(channels("RGGB", SHAPE) == 2, LIGHT / 2, LIGHT), atol=STEP)


def test_noise_below_black_keeps_its_mean_and_a_blown_sample_stays_blown(dng):
    pixels = np.tile(np.array([[246, 266, WHITE, 256]], np.uint16), (64, 24))
    opcodes = [polynomial(area(), 0, 0.5, 0, 0.5), table(12, area(), [0.8] * 64)]
    capture = read(dng({2: opcodes}, pixels, black=256))
    assert_allclose(
        (capture.mosaic[0, :4] - capture.black) / capture.spans[0], np.array([-4, 4, 3839, 0]) / 3839, atol=STEP
    )


@pytest.mark.parametrize("pattern", [*FAMILIES.values(), "GBRG"])
def test_flagged_pixels_leave_a_flat_field(dng, pattern):
    flat = sample(np.full((*SHAPE, 3), (900, 2000, 1400), np.uint16), pattern)
    stored = np.pad(flat, ((3, 0), (1, 0)), constant_values=256)
    stored[[3, 20, 20, 66], [1, 30, 32, 96]] = 7
    stored[10, 11] = stored[30:42, 40:50] = stored[:, 70] = 4000
    opcodes = [(4, struct.pack(">2I", 7, 0)), bad_list([(10, 11), (500, -3)], [(30, 40, 42, 50), (0, 70, 67, 71)])]
    capture = read(dng({1: opcodes}, stored, pattern, tags={50829: (LONG, (3, 1, 67, 97))}))
    assert_array_equal(capture.mosaic, flat)
    assert not capture.metadata.warnings


def test_a_bad_pixel_beside_an_edge_is_filled_along_it(dng):
    edge = np.full(SHAPE, 500, np.uint16)
    edge[:, 40:] = 3000
    assert_allclose(read(dng({1: [bad_list([(20, 39), (30, 40), (41, 40)], [])]}, edge)).mosaic, edge, rtol=0.01)


def test_a_hole_too_large_to_fill_is_a_warning(dng):
    (warning,) = read(dng({1: [bad_list([], [(0, 0, 64, 60)])]})).metadata.warnings
    assert "too large" in warning


@pytest.mark.parametrize("stage", LISTS)
def test_what_follows_a_trim_counts_from_its_corner(dng, stage):
    opcodes = [trim(4, 6, 60, 90), polynomial(area(0, 0, 10, 84, planes=3), 0), VIGNETTE]
    capture = read(dng({stage: opcodes}, crop=(2, 8, 50, 40), black=0, white=65535))
    expected = MOSAIC[12:52, 8:58].copy()
    expected[:2] = 0
    assert_array_equal(capture.mosaic[capture.metadata.window], expected)
    assert capture.metadata.lens_opcodes[0].frame == (4, 6, 60, 90)


@pytest.mark.parametrize("stage", [1, 2, 3])
def test_a_trim_by_an_odd_number_leaves_each_site_its_color(dng, stage):
    capture = read(dng({stage: [trim(3, 5, 51, 80)]}))
    assert (capture.pattern, capture.metadata.window) == ("RGGB", (slice(3, 51), slice(5, 80)))


def test_a_stated_active_area_lies_in_what_the_first_list_leaves(tmp_path):
    tags = {51008: (UNDEFINED, opcode_list(trim(4, 6, 60, 90))), 50829: (LONG, (2, 2, 50, 80))}
    assert_array_equal(read(write_dng(tmp_path / "a.dng", MOSAIC, tags=tags)).mosaic, MOSAIC[6:54, 8:86])


def test_the_lens_opcodes_are_handed_on_in_order(dng):
    fisheye = warp([1, 0.1, 0.2, 0.3], number=2)
    capture = pickle.loads(pickle.dumps(read(dng({2: [VIGNETTE], 3: [(*PLAIN_WARP, "optional"), fisheye]}))))
    vignette, plain, wide = capture.metadata.lens_opcodes
    assert (vignette.stage, vignette.optional, vignette.terms) == (2, False, (0.5, 0.1, 0, 0, 0))
    assert vignette.origin == pytest.approx((0.6 * 64 - 0.5, 0.4 * 96 - 0.5))
    assert vignette.radius(2) == pytest.approx(np.hypot(0.6 * 32, 0.6 * 96))
    assert (plain.optional, plain.planes[0].radial, plain.planes[0].tangential) == (
        True,
        (1, 0, 0.1, 0, 0.2, 0, 0.3),
        (0.01, 0.02),
    )
    assert (wide.fisheye, wide.planes[0].radial) == (True, (0, 1, 0, 0.1, 0, 0.2, 0, 0.3))
    assert plain.records == (opcode_list((*PLAIN_WARP, "optional"))[4:],)
    assert_array_equal(capture.mosaic, MOSAIC)


def test_an_optional_second_warp_takes_the_place_of_its_fallback(dng):
    (both,) = inspect(dng({3: [(*warp2(), "optional"), PLAIN_WARP]})).lens_opcodes
    assert (both.name, both.optional, both.reciprocal, len(both.records)) == ("WarpRectilinear2", False, True, 2)
    assert (both.planes[0].radial[:2], both.planes[0].valid) == ((1, 0.1), (0.1, 0.9))
    assert len(inspect(dng({3: [warp2(), PLAIN_WARP]})).lens_opcodes) == 2
    assert len(inspect(dng({3: [(*warp2(), "optional"), VIGNETTE, PLAIN_WARP]})).lens_opcodes) == 3


@pytest.mark.parametrize(
    "opcode",
    [
        (1, PLAIN_WARP[1][:-8]),
        warp([1, np.nan, 0, 0, 0, 0]),
        warp([1, 0, 0, 0, 0, 0], center=(1.5, 0.5)),
        warp(*[[1, 0, 0, 0, 0, 0]] * 2),
        warp2(valid=(0.5, 0.5)),
        (3, b""),
        trim(0, 0, 65, 96),
        table(10, area(), [0] * 63),
        table(7, area(), []),
        polynomial(area(), *[0] * 10),
        polynomial(area(pitch=(0, 1)), 0, 1),
        (5, bad_list([(1, 1)], [])[1][:-4]),
    ],
)
def test_a_damaged_opcode_is_an_error(dng, opcode):
    with pytest.raises(InputError, match=r"a\.dng: .*opcodes has the wrong form"):
        inspect(dng({2: [opcode]}))


def test_what_is_required_and_not_done_as_asked_is_a_warning(dng):
    (warning,) = inspect(dng({3: [(77, b"new"), (78, b"", "optional")]})).warnings
    assert "77" in warning
    (warning,) = inspect(dng({3: [VIGNETTE, polynomial(area(), 0, 0, 1)]})).warnings
    assert "MapPolynomial" in warning
    four_colors = {50710: (1, (3, 4, 5, 1)), 33422: (1, (0, 1, 2, 3))}
    (warning,) = read(dng({2: [polynomial(area(), 0, 0, 1)]}, tags=four_colors)).metadata.warnings
    assert "MapPolynomial" in warning


EVERY_KIND = opcode_list(
    *(trim(2, 2, 62, 94), bad_list([(3, 3)], [(5, 5, 7, 7)]), (4, bytes(8)), polynomial(area(), 0, 1)),
    *(
        table(7, area(), [0, 9], ">u2"),
        table(11, area(0, 0, 4, 4), [0] * 4),
        gain_map(np.ones((2, 2)), SHAPE),
        PLAIN_WARP,
    ),
)


@settings(
    max_examples=150, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(st.sampled_from(list(LISTS.values())), harms(len(EVERY_KIND)))
@pytest.mark.filterwarnings("error")
def test_harmed_opcodes_give_a_picture_or_an_error(tmp_path, code, how):
    path = write_dng(tmp_path / "a.dng", MOSAIC, tags={code: (UNDEFINED, harm(EVERY_KIND, how) or b"\0")})
    try:
        assert read(path).mosaic.ndim == 2
    except InputError as error:
        assert error.path == str(path)  # noqa: PT017
