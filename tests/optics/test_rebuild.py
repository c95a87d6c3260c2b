import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import binary_dilation, gaussian_filter, map_coordinates

from emdm.cfa import FAMILIES
from emdm.graph import Window
from tests.developing import NEUTRAL, SCENE, light, picture, staged
from tests.synthetic import UNDEFINED, channels, expose, gain_map, opcode_list, sample

pytestmark = pytest.mark.usefixtures("bilinear")

LAYOUTS = [*FAMILIES.values(), None]  # the last is demosaiced already
Y, X = np.mgrid[:100, :150]


def recorded(scene, pattern="RGGB"):
    return expose(scene * NEUTRAL, pattern) if pattern else np.rint((scene * NEUTRAL).clip(0, 1) * 65535).astype("u2")


def rebuilt(capture, **settings):
    return 16 * light(capture, highlights="rebuild", exposure=-4, **settings)


def glow(color, peak):
    return (0.2 + peak * np.exp(-((Y - 50) ** 2 + (X - 70) ** 2) / 900))[..., None] * np.array(color)


@pytest.mark.parametrize("pattern", LAYOUTS)
@pytest.mark.parametrize("color", [(1, 1, 1), (1.3, 0.8, 0.35), (0.55, 0.8, 1.1), (1.5, 0.3, 0.15)])
def test_a_glow_keeps_its_color_while_any_channel_is_left(dng, pattern, color):
    scene = glow(color, 1.7)
    assert (scene * NEUTRAL > 1.2).any()
    assert_allclose(rebuilt(dng(recorded(scene, pattern), pattern))[3:-3, 3:-3], scene[3:-3, 3:-3], rtol=0.25)


@pytest.mark.parametrize("bits", [8, 16, 32])
def test_it_works_in_every_bit_depth(dng, bits):
    scene = glow((1, 1, 1), 1.7)
    pixels = light(dng(recorded(scene)), highlights="rebuild", exposure=-1, bits=bits)
    assert_allclose(pixels[3:-3, 3:-3], scene[3:-3, 3:-3] / 2, atol=0.015)


@pytest.mark.parametrize("pattern", LAYOUTS)
def test_a_grey_ramp_rises_with_no_cast_and_no_step(dng, pattern):
    ramp = np.broadcast_to(np.geomspace(0.4, 6, 900)[:, None], (41, 900, 3))
    pixels = rebuilt(dng(recorded(ramp, pattern), pattern))
    assert (pixels.min(axis=2) > 0.98 * pixels.max(axis=2)).all()
    assert np.abs(np.diff(np.log(pixels), axis=1)).max() < 0.02
    assert_allclose(pixels, ramp, rtol=0.4)


def test_a_monochrome_ramp_goes_on_rising(dng):
    ramp = np.broadcast_to(np.geomspace(0.3, 2, 600), (40, 600))
    assert_allclose(rebuilt(dng(np.rint(ramp.clip(0, 1) * 65535).astype("u2"), None)), ramp, rtol=0.3)


@pytest.mark.parametrize("level", [1.3, 1.8, 20])
@pytest.mark.parametrize("ground", [(0.15, 0.7, 0.15), (0.2, 0.3, 0.9), (1.2, 0.3, 0.1)])
def test_a_blown_white_does_not_take_the_color_of_what_is_behind_it(dng, ground, level):
    disc = np.hypot(Y - 50, X - 70) < 25
    scene = gaussian_filter(np.where(disc[..., None], level, ground), (0.6, 0.6, 0))
    inside = rebuilt(dng(recorded(scene)))[35:65, 55:85]
    assert (inside.min(axis=2) / inside.max(axis=2)).min() > 0.9


def test_a_site_that_saturates_a_little_early_leaves_no_hole(dng):
    samples = recorded(glow((1, 1, 1), 30))
    clean = rebuilt(dng(samples))
    samples[[44, 51, 57], [60, 71, 78]] = 60000
    assert_allclose(rebuilt(dng(samples)), clean, rtol=0.01)


@pytest.mark.parametrize(("pattern", "most"), list(zip(FAMILIES.values(), (0.45, 0.8, 0.45), strict=True)))
def test_the_edge_of_a_lamp_is_round_where_only_blue_is_left_to_show_it(dng, pattern, most):
    radius = np.hypot(Y - 50.3, X - 70.2)
    scene = (0.1 + 8 / (1 + np.exp((radius - 27) / 1.2)) + np.exp(-(radius - 27).clip(0) / 8))[..., None]
    pixels = rebuilt(dng(recorded(scene * (2.2, 1.2, 0.5), pattern), pattern))
    angles, radii = np.linspace(0, 2 * np.pi, 360), np.arange(20, 36, 0.5)[:, None]
    circles = [50.3 + radii * np.sin(angles), 70.2 + radii * np.cos(angles)]
    stops = [map_coordinates(np.log2(plane), circles, order=1) for plane in np.moveaxis(pixels, 2, 0)]
    assert np.std(stops, axis=2).max() < most


def test_a_blue_lamp_with_a_sharp_edge_stays_blue(dng):
    inside = (0.9 + 2.5 * np.exp(-((Y - 50) ** 2 + (X - 70) ** 2) / 500)) * (X % 20 > 3) * 1.6 + 0.01
    pixels = rebuilt(dng(recorded(gaussian_filter(inside, 0.6)[..., None] * (0.08, 0.17, 1))))
    assert pixels[50, 70, 2] > 3 * pixels[50, 70, 1]


def test_a_twig_in_a_blown_sky_gets_no_halo(dng):
    sky = np.tile(np.geomspace(1, 4, 600)[:, None], (200, 1, 3))
    twig = sky.copy()
    twig[100:103, 380:460] = 0.05
    away = ~binary_dilation(twig[..., 0] < 0.1, iterations=5)
    assert_allclose(rebuilt(dng(recorded(twig)))[away], rebuilt(dng(recorded(sky)))[away], rtol=0.02)


@pytest.mark.parametrize("pattern", LAYOUTS)
def test_samples_change_only_upward_and_only_where_they_are_blown_whatever_the_window(dng, pattern):
    samples = recorded(np.tile(glow((1.2, 1, 0.8), 5) * 2 * SCENE, (2, 8, 1))[40:, 60:], pattern)
    made = staged(dng(samples, pattern), highlights="rebuild").camera
    plain, whole = made.samples.read(), made.mosaic.read()
    intact = np.moveaxis(np.atleast_3d(samples), 2, 0) < 65535
    own = channels(pattern, samples.shape) == np.arange(3)[:, None, None] if pattern else True
    blind = binary_dilation(~intact & own, np.ones((1, 3, 3))).all(axis=0)
    kept = intact & ~binary_dilation(blind, np.ones((5, 5)))
    assert_allclose(whole[kept], plain[kept], rtol=1e-4)
    assert (whole >= plain).all()
    assert np.mean(whole[~intact] > plain[~intact]) > 0.9
    for window in Window.at(0, 0, 1, 1), Window.at(3, 7, 101, 333), Window.at(97, 1001, 63, 139):
        assert_array_equal(made.mosaic.read(window), whole[:, *window])


def test_gain_maps_do_not_pass_for_clipping(dng):
    scene, gains = glow((1, 1, 1), 1.5), 1 + (X + 0.5) / 150
    tags = {51009: (UNDEFINED, opcode_list(gain_map([[1, 2], [1, 2]], X.shape)))}
    pixels = rebuilt(dng(recorded(scene), tags=tags))
    assert_allclose(pixels[3:-3, 3:-3], (scene * gains[..., None])[3:-3, 3:-3], rtol=0.04)


def test_a_linear_dng_makes_room(dng):
    scene = glow((1, 1, 1), 1.7)
    result = picture(dng(recorded(scene)), highlights="rebuild", for_editor=True)
    assert result.headroom == 2
    assert_allclose(sample(result.pixels) / 65535 * 4, sample(scene * NEUTRAL), rtol=0.04)


@pytest.mark.parametrize("for_editor", [False, True])
@pytest.mark.parametrize("scene", [SCENE, SCENE + 9, SCENE[:2, :2]], ids=["unclipped", "all white", "tiny"])
def test_with_nothing_to_go_by_it_does_nothing_and_says_so(dng, scene, for_editor):
    capture = dng(recorded(scene))
    result = picture(capture, highlights="rebuild", for_editor=for_editor, exposure=-2)
    assert_array_equal(result.pixels, picture(capture, for_editor=for_editor, exposure=-2).pixels)
    assert any("nothing to rebuild" in note for note in result.notes)


@pytest.mark.parametrize("pattern", LAYOUTS)
@pytest.mark.parametrize("shape", [(2, 2), (3, 17), (16, 16)])
def test_a_tiny_picture_with_clipping_comes_out(dng, pattern, shape):
    scene = np.full((*shape, 3), 9.0)
    scene[0, 0] = 0.1
    assert np.isfinite(rebuilt(dng(recorded(scene, pattern), pattern), bits=32)).all()
