"""`--lens auto` against the preview. The lens is a formula of the test's own, and the scene is known everywhere."""

import struct
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.ndimage import gaussian_filter, map_coordinates

from emdm.capture import read
from emdm.capture.lens import Lens, LensProfile, Radial
from emdm.capture.preview import Preview
from emdm.capture.sidecar import SidecarCrop
from emdm.cfa import FAMILIES
from emdm.optics import lens
from emdm.optics.lens.regression import Estimate
from emdm.preview import find_preview
from emdm.settings import Rectangle, Settings
from tests.capture.makers import SSHORT, write_camera
from tests.developing import NEUTRAL, light, picture
from tests.render.cameras import finished, jpeg
from tests.synthetic import RATIONAL, SHORT, UNDEFINED, expose, opcode_list

pytestmark = pytest.mark.usefixtures("bilinear")

SHAPE = 324, 486
OUT = np.indices(SHAPE) - (np.reshape(SHAPE, (2, 1, 1)) - 1) / 2
HALF_DIAGONAL = np.hypot(*SHAPE) / 2
R, KNOTS = np.hypot(*OUT) / HALF_DIAGONAL, np.linspace(0, 1, 16)
BARREL, NONE = (1.03, -0.12), (1, 0)


@cache
def texture(seed=0):
    """Blotches of many sizes, with room all round."""
    random = np.random.default_rng(seed)
    stops = sum(sigma * gaussian_filter(random.standard_normal((480, 720)), sigma) for sigma in (1.5, 4, 10))
    return 0.12 * 2 ** (1.3 * stops).clip(-2, 1.6)


def seen(zoom, seed=0):
    return map_coordinates(texture(seed), OUT * zoom + np.reshape((240, 360), (2, 1, 1)), order=1)[..., None] * np.ones(
        3
    )


def ratio(terms, r):
    return terms[0] + terms[1] * r**2


def on_sensor(terms, stops=0.0):
    r = np.linspace(0, 1.4, 300)
    return seen(1 / np.interp(R, r * ratio(terms, r), ratio(terms, r))) * 2 ** (-stops * R**2)[..., None]


def table(terms):
    return Radial.of(KNOTS, ratio(terms, KNOTS))


@pytest.fixture
def shot(dng):
    """By default the camera has corrected all of its preview. The other keywords replace metadata."""

    def shot(terms=BARREL, stops=1.2, shown=None, pattern="RGGB", tags=None, **stated):
        capture = dng(expose(on_sensor(terms, stops) * NEUTRAL, pattern), pattern, tags=tags)
        preview = Preview(jpeg(finished(seen(1) if shown is None else shown)))
        return replace(capture, metadata=replace(capture.metadata, **stated), preview=preview)

    return shot


def chosen(capture, **settings):
    return lens.choose(capture, Settings(lens="auto", **settings), find_preview(capture, np.ones(3)))


def misplaced(choice, terms, within=1.0):
    """The largest error, as a share of the half diagonal."""
    middle = np.indices(SHAPE)[:, ::9, ::9] - OUT[:, ::9, ::9]
    found = np.array(choice.geometry.recorded(*middle + OUT[:, ::9, ::9])) - middle
    return np.hypot(*found - (OUT * ratio(terms, R))[:, ::9, ::9])[R[::9, ::9] <= within].max() / HALF_DIAGONAL


def stops_at(choice, r):
    return np.log2(np.interp(r, *choice.vignetting)) if choice.vignetting else 0.0


@pytest.mark.parametrize(
    ("terms", "pattern"), [(BARREL, "RGGB"), ((1.04, -0.17), "GBRG"), ((0.95, 0.04), FAMILIES["xtrans"])]
)
def test_the_lens_is_measured_from_a_corrected_preview(shot, terms, pattern):
    choice = chosen(shot(terms, pattern=pattern))
    assert choice.origin == "preview"
    assert misplaced(choice, terms) < 0.001
    assert stops_at(choice, 0.8) == pytest.approx(1.2 * 0.64, abs=0.08)


def test_the_picture_has_the_previews_geometry_and_corners_and_an_editor_is_told(shot):
    capture = shot()
    assert np.abs(np.log2(light(capture, lens="auto") / seen(1))[..., 1]).mean() < 0.04
    assert len(picture(capture, lens="auto", for_editor=True).source.xmp) == 2


def test_a_preview_that_cannot_tell_changes_nothing(shot, dng):
    small = np.asarray(Image.fromarray(seen(1)[..., 0].astype(np.float32)).resize((160, 107)))[..., None] * np.ones(3)
    sky = replace(dng(expose(0.3 * 2 ** (-(R**2))[..., None] * NEUTRAL)), preview=Preview(jpeg(0 * seen(1) + 0.6)))
    middle_only = np.where((R < 0.35)[..., None], seen(1), 0.12)
    reasons = "too small", "too little detail", "does not match", "too little detail", "no correction"
    captures = (
        shot(shown=small),
        sky,
        shot(shown=seen(1, seed=1)),
        shot(shown=middle_only),
        shot(shown=on_sensor(BARREL, 1.2)),
    )
    for capture, reason in zip(captures, reasons, strict=True):
        choice = chosen(capture)
        assert (choice.geometry.opcodes, choice.vignetting, choice.origin) == ([], None, None)
        assert reason in " ".join(choice.notes)


@pytest.mark.parametrize(
    ("stated", "corrected", "origin", "result"),
    [
        (BARREL, True, "file", BARREL),
        ((1.03 * 0.97, -0.12 * 0.97**3), True, "file", BARREL),  # the same lens, framed otherwise
        ((1, -0.05), True, "preview", BARREL),
        ((1, -0.05), False, "file", (1, -0.05)),
    ],
)
def test_what_is_stated_stands_unless_a_corrected_preview_disagrees(shot, stated, corrected, origin, result):
    shown = None if corrected else on_sensor(BARREL)
    choice = chosen(shot(stops=0, shown=shown, lens_profile=LensProfile(table(stated))))
    assert choice.origin == origin
    assert misplaced(choice, result) < 0.001


@pytest.mark.parametrize(("k1", "origin"), [(-0.12, "file"), (-0.03, "preview")])
def test_a_dngs_warp_is_checked_too(shot, k1, origin):
    warp = 1, struct.pack(">I8d", 1, 1.03, k1, 0, 0, 0, 0, 0.5, 0.5)
    choice = chosen(shot(stops=0, tags={51022: (UNDEFINED, opcode_list(warp))}))
    assert (choice.origin, len(choice.geometry.opcodes)) == (origin, 1)
    assert misplaced(choice, BARREL) < 0.001


@pytest.mark.parametrize(
    ("make", "compensated", "in_samples", "in_preview", "applied"),
    [
        ("SONY", True, 0, 0, 0),
        ("SONY", True, 0.7, 0, 0.7),
        ("Panasonic", None, 0.7, 0.7, 0),
        ("SONY", False, 1.5, 1.5, 1.5),
        ("Acme", None, 1.5, 1.5, 1.5),
        ("Acme", None, 1.5, 0.8, 0.7),
    ],
)
def test_no_corner_is_brightened_twice(shot, make, compensated, in_samples, in_preview, applied):
    profile = LensProfile(vignetting=Radial.of(KNOTS, 2 ** (1.5 * KNOTS**2)), compensated=compensated)
    capture = shot(
        NONE, in_samples, on_sensor(NONE, in_preview), make=make, lens_profile=profile, lens=Lens(focal_length=24)
    )
    assert stops_at(chosen(capture), 0.9) == pytest.approx(0.81 * applied, abs=0.08)


def test_a_preview_of_the_cameras_crop_serves_for_that_crop(shot):
    capture = shot(stops=0, shown=seen(1)[:, 81:405], tags={51125: (RATIONAL, (0, 1 / 6, 1, 5 / 6))})
    assert misplaced(chosen(capture, crop="camera"), BARREL, within=0.78) < 0.001


@pytest.mark.parametrize("part", [np.s_[:, 81:405], np.s_[25:299], np.s_[46:278, 69:417], np.s_[37:287, 56:430]])
def test_a_square_wide_or_zoomed_preview_serves_for_the_whole_picture(shot, part):
    choice, filling = chosen(shot(shown=seen(1)[part])), 1.008  # at that zoom the long edges touch the sensor's
    framed_otherwise = BARREL[0] * filling, BARREL[1] * filling**3
    assert min(misplaced(choice, BARREL), misplaced(choice, framed_otherwise)) < 0.008  # 0.09, uncorrected
    assert stops_at(choice, 0.8) == pytest.approx(1.2 * 0.64, abs=0.15)


def test_a_zoom_that_the_file_states_is_framed_as_the_camera_framed_it(shot):
    zoom = {51125: (RATIONAL, (37 / 324, 56 / 486, 287 / 324, 430 / 486))}
    capture = shot((0.97, -0.1), stops=0, shown=seen(1)[37:287, 56:430], tags=zoom)
    assert misplaced(chosen(capture, crop="camera"), (0.97, -0.1), within=0.75) < 0.001


@pytest.mark.parametrize(("rotate", "sidecar"), [(10, None), (0, SidecarCrop(0, 0, 1, 1, 0))])
def test_what_reaches_beyond_the_cameras_crop_is_corrected_too(shot, rotate, sidecar):
    capture = shot(tags={51125: (RATIONAL, (0.25, 0.25, 0.75, 0.75))}, sidecar_crop=sidecar)
    assert stops_at(chosen(capture, crop="sidecar", rotate=rotate), 0.8) == pytest.approx(1.2 * 0.64, abs=0.08)


def test_strong_vignetting_is_corrected_though_its_very_corners_are_in_doubt(shot, monkeypatch):
    vague = Estimate(np.array([2.5, 0, 0]), np.diag([0.05, 0.05, 0.25]) ** 2)
    monkeypatch.setattr("emdm.optics.lens.referee.measure_gain", lambda *_: vague)
    assert 2.3 < stops_at(chosen(shot(NONE, 2.5)), 1) < 2.5


def test_a_makers_table_straightens_a_whole_file_and_a_damaged_one_is_a_warning(tmp_path):
    def arw(table):
        samples = expose(on_sensor((1, -0.06)), black=512, white=16383)
        raw = {0x7037: (SSHORT, table), 0x7031: (SHORT, 257)}
        return read(write_camera(tmp_path / "a.arw", samples, "SONY", "ILCE-7M4", raw))

    green = light(arw((16, *np.rint(-0.06 * 16384 * KNOTS**2))), lens="auto", white_balance="none")[..., 1]
    assert np.corrcoef(green.ravel(), seen(1)[..., 1].ravel())[0, 1] > 0.995
    damaged = arw((16, *[30000, -30000] * 8))
    assert ["damaged" in warning for warning in picture(damaged, lens="auto").warnings] == [True]
    assert_array_equal(picture(damaged, lens="auto").pixels, picture(damaged).pixels)


def test_samples_behind_sonys_real_header_are_straightened(real_data, tmp_path):
    """A ramp, in ARW2's blocks of 16 like samples: a maximum and a minimum of 11 bits, then steps that are all 0."""
    levels = (300 + np.arange(4288 // 32) * 5).repeat(2).astype("<u4")
    blocks = np.zeros((len(levels), 4), "<u4")
    blocks[:, 0] = levels | levels << 11 | 1 << 26
    header = (real_data / "headers/sony_fx3.ARW").read_bytes()
    (path := tmp_path / "fx3.ARW").write_bytes(header.ljust(2375680, b"\0") + blocks.tobytes() * 2848)
    capture = read(path)
    plain, straight = (light(capture, lens=mode, crop=Rectangle(0, 0, 4240, 8))[4, :, 1] for mode in ("none", "auto"))
    r = np.hypot(np.arange(4240) - 2119.5, 1411.5) / np.hypot(2120, 1416)
    stated = 5, -1, -15, -34, -60, -92, -129, -171, -217, -263, -314, -362, -411, -456, -498, -529
    recorded = 2119.5 + (np.arange(4240) - 2119.5) * (1 + np.interp(r, KNOTS, stated) / 16384)
    assert np.median(np.abs(straight - np.interp(recorded, range(4240), plain))) < 0.05 * np.median(
        np.abs(straight - plain)[:600]
    )


def test_the_real_a7c_is_straightened_by_its_preview_alone(real_data):
    capture = read(real_data / "photographs/sony_a7c_portrait_warp.dng")
    bare = replace(capture, metadata=replace(capture.metadata, lens_opcodes=(), lens=Lens()))
    places = np.mgrid[12:4012:40, 12:6012:40].astype(float)
    own, measured = (np.array(chosen(x).geometry.recorded(*places)) - [[[2011.5]], [[3011.5]]] for x in (capture, bare))
    assert (chosen(bare).origin, chosen(bare).vignetting) == ("preview", None)
    assert_allclose(measured * np.vdot(own, measured) / np.vdot(measured, measured), own, atol=0.0005 * 3606)


@pytest.mark.parametrize("name", ["raw/canon_g2_rggb.CRW", "photographs/panasonic_lx7_trees.rw2"])
def test_a_real_preview_that_is_uncorrected_leaves_the_geometry_to_lensfun(real_data, name):
    capture = read(real_data / name)
    assert chosen(capture).geometry == chosen(replace(capture, preview=None)).geometry
