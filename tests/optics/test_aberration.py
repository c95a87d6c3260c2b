"""Each lens is a formula of the test's own, which says where a place of the scene lands in red and in blue."""

import struct
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter, map_coordinates
from skimage import data

from emdm.capture import read
from emdm.capture.lens import LensProfile, Radial
from emdm.cfa import FAMILIES, Pattern, phases
from emdm.graph import Window
from emdm.optics import aberration
from emdm.optics.aberration import Shifts
from emdm.optics.aberration.realign import Realign
from emdm.optics.lens.geometry import Geometry
from emdm.pipeline.stages import as_shot, clean_samples
from emdm.quality.metrics import cpsnr, srgb_decode, srgb_encode
from tests.developing import NEUTRAL, levelled, light, staged
from tests.synthetic import RATIONAL, UNDEFINED, expose, opcode_list, sample

SHAPE = 432, 576
PLACES = np.indices(SHAPE, float)
MIDDLE = PLACES[:, -1:, -1:] / 2
FILTERS = np.array([[0.62, 0.32, 0.06], [0.08, 0.76, 0.16], [0.02, 0.28, 0.70]])
PATTERNS = ["RGGB", "BGGR", "GRBG", "GBRG", FAMILIES["quad"], str(Pattern(FAMILIES["xtrans"]).shifted(1, 2))]
NOISE = np.random.default_rng(0).standard_normal((*SHAPE, 3))


@cache
def leaves():
    """Discs of every size and colour, one over the other: sharp edges, none of them grey, and no fringes."""
    random, scene = np.random.default_rng(1), np.full((*SHAPE, 3), 0.3)
    for radius in np.geomspace(50, 3, 1500):
        row, column = random.uniform(0, SHAPE)
        near = tuple(slice(max(int(x - radius), 0), int(x + radius) + 2) for x in (row, column))
        inside = np.hypot(PLACES[0][near] - row, PLACES[1][near] - column) < radius
        scene[near][inside] = random.uniform(0.03, 0.8) * random.uniform(0.5, 1, 3)
    return gaussian_filter(scene @ FILTERS.T, (0.6, 0.6, 0))


def lens(red=(1.2, 0.3), blue=(-0.4, -0.5), center=MIDDLE, aspect=1):
    """(red and blue, down and across, rows, columns): k1·r + k3·r³ outward."""
    stretch = np.array([aspect, 1])[:, None, None]
    position = (PLACES - center) / stretch / np.hypot(*(MIDDLE / stretch))
    return np.array([stretch * position * (k1 + k3 * (position**2).sum(0)) for k1, k3 in (red, blue)])


def through(shifts, scene, order=3):
    red, blue = (map_coordinates(scene[..., 2 * n], PLACES - shifts[n], order=order, mode="mirror") for n in range(2))
    return np.dstack([red, scene[..., 1], blue]).clip(0)


@cache
def fringed():
    return through(lens(), leaves())


@pytest.fixture
def camera(dng):
    def capture(scene, pattern="RGGB", **options):
        return dng(expose((scene * NEUTRAL).clip(0, 1), pattern), pattern, **options)

    return capture


def measured(capture, **settings):
    return staged(capture, aberration="auto", **settings).camera


def shifts_of(capture):
    return aberration.measure(clean_samples(levels := as_shot(capture)), levels).value


def is_untouched(capture):
    return np.array_equal(measured(capture).mosaic.read(), staged(capture).camera.mosaic.read())


def error(capture, shifts):
    """Between the shifts that are found and those, as a root mean square in pixels."""
    found = shifts_of(capture).at(*PLACES[:, ::8, ::8])
    return np.sqrt(2 * np.mean((found - shifts[..., ::8, ::8]) ** 2))


def realigning(capture, red=(2, 0.5, 0, 0.4), blue=(-1, -0.5, 0, 0, -0.3)):
    """The mosaic, corrected by shifts that are told."""
    levels, weights = as_shot(capture), np.array([np.pad(x, (0, 9 - len(x))) for x in (red, blue)])
    return Realign(capture.metadata, Shifts(levels.crop, 1, weights))(clean_samples(levels))


def mosaic_of(image):
    return image.read()[0]


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_shifts_are_found_and_the_mosaic_is_that_of_a_perfect_lens(camera, pattern):
    capture, perfect = camera(fringed(), pattern), sample(leaves(), pattern)
    found = measured(capture)
    assert_allclose(found.aberration, (1.5, -0.9), atol=0.15)
    before, after = (np.std((x - perfect)[4:-4, 4:-4]) for x in (levelled(capture), mosaic_of(found.mosaic)))
    assert after < before / 2.5


def test_a_photograph_loses_its_fringes(camera):
    photograph = np.pad(srgb_decode(data.astronaut()[: SHAPE[0]] / 255), ((0, 0), (32, 32), (0, 0)), "reflect")
    scene = gaussian_filter(photograph @ FILTERS.T, (0.45, 0.45, 0))
    capture = camera(through(lens(), scene))
    before, after = (
        cpsnr(srgb_encode(scene), srgb_encode(light(capture, model="fast", aberration=mode)))
        for mode in ("none", "auto")
    )
    assert after > before + 5


@pytest.mark.parametrize(
    "shifts",
    [
        pytest.param(lens((-1, 2), (1.5, -1)), id="turning back"),
        pytest.param(lens((5, 1), (-3, 0)), id="six pixels"),
        pytest.param(lens((0, 0), (1, 0)), id="blue alone"),
        pytest.param(lens(center=np.array([330, 130])[:, None, None]), id="a crop"),
        pytest.param(np.broadcast_to(np.array([-0.5, 0.5])[:, None, None, None], (2, 2, *SHAPE)), id="a binned sensor"),
    ],
)
def test_other_lenses_are_measured(camera, shifts):
    assert error(camera(through(shifts, leaves())), shifts) < 0.07


def test_pixels_need_not_be_square(camera):
    shifts = lens((0, 2), (0, -2), aspect=0.5)
    capture = camera(through(shifts, leaves()), tags={50718: (RATIONAL, (1, 2))})
    assert capture.metadata.pixel_aspect == 0.5
    assert error(capture, shifts) < 0.05


def test_noise_and_clipping_do_not_mislead(camera):
    scene = fringed() * np.linspace(0.3, 3, SHAPE[1])[:, None]
    assert error(camera(scene + np.sqrt(0.002 * scene) * NOISE), lens()) < 0.08


def test_one_misprinted_poster_is_not_taken_for_the_lens(camera):
    scene = leaves().copy()
    scene[:150, :200, 0] = scene[1:151, 1:201, 0]
    assert is_untouched(camera(scene))


@pytest.mark.parametrize("pattern", PATTERNS[3:])
def test_a_perfect_lens_is_left_alone(camera, pattern):
    found = measured(capture := camera(leaves(), pattern))
    assert is_untouched(capture)
    assert found.aberration == (0, 0)


NOTHING = {
    "flat": lambda: np.full((*SHAPE, 3), 0.3),
    "noise": lambda: 0.3 + 0.05 * NOISE,
    "dark": lambda: 0.001 * NOISE,
    "black": lambda: np.pad(np.ones((1, 2, 3)), ((0, 431), (0, 574), (0, 0))),
    "white": lambda: np.full((*SHAPE, 3), 9.0),
    "stars": lambda: gaussian_filter((NOISE[..., :1] > 3) * 5.0, (0.5, 0.5, 0)) + 0.01 + 0.002 * NOISE,
    "out of focus": lambda: gaussian_filter(fringed(), (5, 5, 0)) + 0.001 * NOISE,
    "one corner": lambda: np.pad(fringed()[:100, :130], ((0, 332), (0, 446), (0, 0)), constant_values=0.3),
    "16×16": lambda: fringed()[:16, :16],
    "a sliver": lambda: fringed()[:2],
}


@pytest.mark.parametrize("kind", NOTHING)
@pytest.mark.filterwarnings("error")
def test_with_nothing_to_measure_it_does_nothing_and_says_so(camera, kind):
    found = measured(capture := camera(NOTHING[kind]()))
    assert is_untouched(capture)
    assert found.mosaic.notes[-1].startswith(("aberration not corrected", "no aberration"))


def test_a_picture_that_is_no_mosaic_is_a_note(dng):
    assert "only while it demosaics" in measured(dng(np.uint16(65535 * fringed()), None)).mosaic.notes[-1]


@pytest.mark.parametrize("pattern", [*phases("bayer"), *phases("quad")[::3], *phases("xtrans")[::2]], ids=str)
def test_a_flat_color_stays_flat_up_to_the_edge(camera, pattern):
    capture = camera(np.full((41, 53, 3), (0.6, 0.3, 0.02)), str(pattern))
    assert_allclose(mosaic_of(realigning(capture)), levelled(capture), atol=1e-4)


@pytest.mark.parametrize("pattern", PATTERNS[3:])
def test_greens_and_samples_that_did_not_move_stay_as_they_were(camera, pattern):
    capture = camera(leaves()[:90, :120], pattern)
    before, after = levelled(capture), mosaic_of(realigning(capture, blue=()))
    channels = Pattern(pattern).channels(before.shape)
    assert_array_equal(after[channels == 1], before[channels == 1])
    assert_allclose(after[channels == 2], before[channels == 2], atol=1e-6)
    assert np.abs(after - before).max() > 0.1


@pytest.mark.parametrize("pattern", PATTERNS[3:])
def test_tiles_leave_no_trace(camera, pattern):
    mosaic = realigning(camera(np.tile(leaves(), (1, 2, 1)), pattern))
    whole = mosaic.read(jobs=2)
    for window in Window.at(0, 0, 7, 9), Window.at(201, 555, 33, 47), Window.at(399, 1101, 33, 51):
        assert_array_equal(mosaic.read(window), whole[:, *window])


@pytest.mark.parametrize("level", [0.002, 0.2])
def test_noise_keeps_its_mean_and_stays_nearly_white(dng, level):
    capture = dng(np.uint16(20000 + 45535 * (level + 0.02 * NOISE[..., 0])), black=20000, neutral=(1, 1, 1))
    before, red = levelled(capture)[::2, ::2], mosaic_of(realigning(capture))[::2, ::2]
    assert red.mean() == pytest.approx(before.mean(), abs=0.02 * 0.02)
    assert 0.75 < red.std() / before.std() < 1.05
    assert abs(np.corrcoef(red[1:].ravel(), red[:-1].ravel())[0, 1]) < 0.2


def test_a_lamp_stays_blown_and_casts_no_dark_ring(camera):
    distance = np.hypot(PLACES[0] - 70, PLACES[1] - 90)
    lamp = gaussian_filter(np.where(distance < 15, 30, 0.02), 0.8)
    scene = leaves() * (distance > 40)[..., None] + lamp[..., None]
    found = measured(camera(through(lens((2, 0), (-1, 0)), scene, order=1)))
    mosaic = mosaic_of(found.mosaic)
    assert found.aberration[0] > 1
    assert (mosaic >= 0.95 * found.levels.clip[Pattern("RGGB").channels(SHAPE)])[distance < 14].all()
    assert mosaic[distance < 30].min() > 0.5 * 0.02


def stating(red, blue):
    """The tag of a WarpRectilinear that moves them so many pixels outward at the corner."""
    terms = [term for x in (red, 0, blue) for term in (1 + x / np.hypot(*MIDDLE).item(), 0, 0, 0, 0, 0)]
    return {51022: (UNDEFINED, opcode_list((1, struct.pack(">I20d", 3, *terms, 0.5, 0.5))))}


@pytest.mark.parametrize(("stated", "real"), [((2, -1), (2, -1)), ((1, -1), (2, -1)), ((2, -1), (0, 0))])
@pytest.mark.usefixtures("bilinear")
def test_what_a_dng_states_is_checked_and_corrected_once(camera, stated, real):
    capture = camera(through(lens((real[0], 0), (real[1], 0)), leaves()), tags=stating(*stated))
    made = staged(capture, aberration="auto")
    assert_allclose(made.camera.aberration, real, atol=0.1)
    assert made.lens.warps == ()


def test_what_a_dng_states_is_trusted_where_nothing_can_be_measured(camera):
    found = measured(camera(NOTHING["flat"](), tags=stating(2, -1)))
    assert_allclose(found.aberration, (2, -1), atol=0.01)


def test_shifts_that_are_left_to_an_editor_are_not_corrected_before(camera):
    found = measured(camera(fringed(), tags=stating(1.5, -0.9)), for_editor=True, lens="none")
    assert found.aberration is None
    assert "passed on to the editor" in found.mosaic.notes[-1]


def test_a_real_camera_and_its_samples_agree(real_data):
    """The file holds Sony's own figures for its lens. The portrait is sharp in the middle, so compare them there."""
    capture = read(real_data / "photographs" / "sony_a7c_portrait_warp.dng")
    blind = replace(capture, metadata=replace(capture.metadata, lens_opcodes=()))
    found = shifts_of(blind)
    places, recorded = np.mgrid[1000:3001:500, 1500:4501:750], Geometry(capture.metadata.lens_opcodes, 1).recorded
    stated = np.array([np.subtract(recorded(*places, channel), places) for channel in (0, 2)])
    assert np.std(found.at(*places) - stated) < 0.1 < 0.2 < np.std(stated)


@pytest.mark.parametrize("pattern", ["RGGB", PATTERNS[-1]])
def test_unlit_margins_give_no_colored_border_and_lit_ones_are_used(dng, pattern):
    gray = through(lens((2, 0), (-1.5, 0)), leaves()[..., [1, 1, 1]]) * NEUTRAL

    def border(scene):
        capture = dng(expose(scene, pattern), pattern, crop=(12, 12, SHAPE[1] - 24, SHAPE[0] - 24))
        colorfulness = np.ptp(light(capture, aberration="auto", model="fast"), axis=2)
        return np.mean([*colorfulness[[0, 1, -2, -1]].ravel(), *colorfulness[:, [0, 1, -2, -1]].ravel()])

    unlit = np.pad(gray[12:-12, 12:-12], ((12, 12), (12, 12), (0, 0)))
    assert border(gray) < 0.7 * border(unlit) < 0.02


def test_the_makers_tables_stand_where_the_picture_cannot_tell(dng):
    blank = dng(expose(np.full((*SHAPE, 3), 0.3)))
    stated = LensProfile(aberration=(Radial((0, 1), (1.003, 1.003)), Radial((0, 1), (0.998, 0.998))))
    found = staged(replace(blank, metadata=replace(blank.metadata, lens_profile=stated)), aberration="auto")
    assert_allclose(found.camera.aberration, np.multiply((0.003, -0.002), 360), atol=0.02)
