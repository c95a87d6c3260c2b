import numpy as np
import pytest
import rawpy
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import emdm
from emdm.cfa import FAMILIES, Pattern
from emdm.export.dng.synthetic import through_lens
from emdm.merging import estimate
from tests.merging.conftest import BLACK, SPAN, Camera, psnr
from tests.synthetic import write_dng


@pytest.mark.parametrize("pattern", ["RGGB", "GBRG", FAMILIES["quad"], FAMILIES["xtrans"]])
def test_eight_clean_frames_measure_what_demosaicing_guesses(camera, light, pattern):
    names = camera.burst(8, pattern=pattern)
    assert psnr(light(names), camera.view()) > psnr(light(names[:1]), camera.view()) + 5


@pytest.mark.parametrize(("options", "gain"), [((), 3.5), (("--denoise", "1"), 3)])
def test_four_noisy_frames_beat_one(camera, light, options, gain):
    names = camera.burst(4, gain=0.004)
    assert psnr(light(names, *options), camera.view()) > psnr(light(names[:1], *options), camera.view()) + gain


def test_frames_from_a_tripod_are_as_good_as_their_mean(camera, light):
    names = [camera.shoot(f"{n}.dng", camera.view(), 0.002) for n in range(4)]
    mean = np.mean([emdm.read(name).mosaic - float(BLACK) for name in names], axis=0) / SPAN
    assert psnr(light(names), camera.view()) > psnr(emdm.demosaic(mean), camera.view()) - 0.2


def test_pixel_shift_gives_the_true_colors(camera, light):
    camera.scene *= np.random.default_rng(0).uniform(0.96, 1.04, camera.scene.shape)  # which no demosaicing can guess
    names = [camera.shoot(f"{n}.dng", camera.view(x), 1e-5) for n, x in enumerate([(0, 0), (0, 1), (1, 1), (1, 0)])]
    errors = (light(names) - camera.view()) / np.sqrt(1e-5 * (camera.view() + 0.002))
    assert np.sqrt(np.mean(errors[4:-4, 4:-4] ** 2)) < 1.1


def test_a_tenth_of_the_frame_and_three_degrees_are_aligned(camera, light):
    views = [((0, 0), 0), ((16.3, -19.2), 3), ((-15.6, 18.5), -3.5), ((0.4, 19), 2)]
    names = [camera.shoot(f"{n}.dng", camera.view(*view), 0.002) for n, view in enumerate(views)]
    assert psnr(light(names), camera.view(), 28) > psnr(light(names[:1]), camera.view(), 28) + 3.5


def test_a_rolling_shutter_is_followed(light):
    camera = Camera(shape=(288, 256))
    wobble = 1.5 * np.sin(np.arange(288)[:, None] / 60)
    light([camera.shoot(f"{n}.dng", camera.view((0.3 * n, n * wobble)), 1e-4) for n in range(2)])
    assert light.frames[1]["used"] > 0.93


def test_what_moves_comes_from_the_reference_alone(camera, light):
    views = [camera.view((0.3 * n, 0.6 * n)) for n in range(4)]
    for n, view in enumerate(views):
        view[60:100, 20 + 45 * n : 60 + 45 * n] = 0.02, 0.3, 0.5
    names = [camera.shoot(f"{n}.dng", view, 3e-4) for n, view in enumerate(views)]
    merged, alone = light(names), light(names[:1])
    assert_allclose(merged[70:90, 30:50], alone[70:90, 30:50], atol=5e-3)
    assert np.abs(ndimage.uniform_filter(merged - views[0], (5, 5, 1)))[50:110, 64:-4].max() < 0.02  # no ghost


def bracket(camera, shake):
    camera.scene = 12 * camera.scene**2 + 0.05
    views = [camera.view((0.7 * n * shake, -1.2 * n * shake)) * 2.0**stops for n, stops in enumerate((0, -2.9, 2.2))]
    return [camera.shoot(f"{n}.dng", view, 1e-4) for n, view in enumerate(views)]


@pytest.mark.parametrize("shake", [0, 1])
def test_a_bracket_holds_the_whole_range_at_the_measured_exposures(camera, light, shake):
    merged, truth = light(bracket(camera, shake)), camera.view()
    assert [frame["exposure"] for frame in light.frames] == pytest.approx([0, -2.9, 2.2], abs=0.01)
    assert merged[truth > 2].mean() == pytest.approx(truth[truth > 2].mean(), rel=0.01)
    darkest = 2**2.9 * light([camera.shoot("still.dng", truth / 2**2.9, 1e-4)])  # all that most of this scene has
    assert psnr(merged, truth) > psnr(darkest, truth) - 2 * shake


def test_small_highlights_do_not_mislead_the_exposure(light):
    camera = Camera(shape=(288, 288))
    camera.scene[::7, :300:9] = 4
    light([camera.shoot(f"{n}.dng", camera.view() * gain / 8, 1e-4) for n, gain in enumerate((1, 8))])
    assert light.frames[1]["exposure"] == pytest.approx(3, abs=0.01)


def test_colour_fringes_are_removed(light):
    camera = Camera(shape=(384, 300))
    names = [camera.shoot(f"{n}.dng", through_lens(camera.view((0.7 * n, 1.6 * n)), 2)) for n in range(4)]
    assert psnr(light(names, "--aberration", "auto"), camera.view()) > psnr(light(names), camera.view()) + 8


def test_a_linear_dng_holds_the_whole_range(camera, light):
    emdm.merge(names := bracket(camera, 0), "all.dng")
    with rawpy.imread("all.dng") as raw:
        stored = raw.raw_image[..., :3] / raw.white_level
    stops = emdm.read("all.dng").metadata.baseline_exposure
    assert stops == pytest.approx(2.9, abs=0.01)
    assert_allclose(stored * 2**stops, light(names, "--color-space", "camera").clip(0, 2**stops), atol=0.02)


@pytest.mark.parametrize("darkest", [1, 0.25])
def test_what_is_blown_in_every_frame_is_white(camera, light, darkest):
    camera.scene[100:150, 200:260] = 50
    views = [camera.view((0.4 * n, n)) * (0.5, 1, 0.6) * exposure for n, exposure in enumerate((1, darkest, 1))]
    merged = light([camera.shoot(f"{n}.dng", x, 1e-4, neutral=(0.5, 1, 0.6)) for n, x in enumerate(views)])
    assert_allclose(merged[52:88, 52:98], 2 / darkest, rtol=0.02)


def test_a_blown_thing_that_moves_stays_where_the_reference_has_it(camera, light):
    views = [camera.view(), camera.view()]
    views[0][60:90, 30:60], views[1][60:90, 120:150] = 3, 3
    merged = light([camera.shoot("0.dng", views[0], 1e-4), camera.shoot("1.dng", views[1] / 8, 1e-4)])
    assert merged[64:86, 34:56].min() > 0.97
    assert psnr(merged[50:100, 110:160], views[0][50:100, 110:160]) > 35


def test_frames_with_nothing_but_noise_are_averaged(camera, light):
    names = [camera.shoot(f"{n}.dng", np.full((96, 128, 3), 0.2), 0.002) for n in range(4)]
    merged = light(names)
    assert merged.mean() == pytest.approx(0.2, rel=0.002)
    assert merged.std() < 0.55 * light(names[:1]).std()


def test_noise_that_saturates_does_not_darken_what_is_nearly_white(camera, light):
    camera.scene[90:180, 190:290] = 0.95
    assert light(camera.burst(8, gain=0.006))[50:110, 50:120].mean() == pytest.approx(0.95, abs=0.01)


def test_noise_that_a_flat_has_raised_is_not_taken_for_motion(camera, light):
    falloff = np.ones((*camera.shape, 3)) / (1 + 5 * np.linspace(-1, 1, camera.shape[1])[:, None] ** 2)
    names = [camera.shoot(f"{n}.dng", camera.view((n, 0.4 * n)) * falloff, 0.002) for n in range(2)]
    light(names, "--flat", camera.shoot("flat.dng", 0.5 * falloff), "--noise", "0.002,0.000004")
    assert light.frames[1]["used"] > 0.93


def test_the_dark_and_the_flat_apply_to_each_frame(camera, light):
    random = np.random.default_rng(1)
    dust, hot = random.uniform(0.7, 1, (*camera.shape, 1)), random.uniform(0, 0.1, (*camera.shape, 1)) * np.ones(3)
    camera.shoot("dark.dng", hot), camera.shoot("flat.dng", 0.5 * dust * np.ones(3))
    names = [camera.shoot(f"{n}.dng", camera.view((1.3 * n, 2.4 * n)) * dust + hot) for n in range(4)]
    merged = light(names, "--dark", "dark.dng", "--flat", "flat.dng")
    assert psnr(merged / merged.mean() * camera.view().mean(), camera.view()) > 45


@pytest.mark.parametrize("darker", [1, 0.2])
def test_tiles_and_jobs_leave_no_trace(light, monkeypatch, darker):
    camera = Camera(shape=(301, 283))
    views = [3 * camera.view((2.3 * n, -3.1 * n), n) * (darker if n == 1 else 1) for n in range(3)]
    names = [camera.shoot(f"{n}.dng", view, 0.001) for n, view in enumerate(views)]
    whole, frames, make = light(names, "-j", "1"), light.frames, estimate.Merge.__init__

    def with_small_tiles(self, *arguments):
        make(self, *arguments)
        self.largest = 280, 280

    monkeypatch.setattr(estimate.Merge, "__init__", with_small_tiles)
    assert_array_equal(light(names, "-j", "3"), whole)
    assert light.frames == frames


@pytest.mark.parametrize("shape", [(2, 2), (5, 7), (17, 300)])
def test_the_smallest_frames_merge(light, shape):
    names = [str(write_dng(f"{n}.dng", np.full(shape, 20000, np.uint16))) for n in range(2)]
    assert_allclose(light(names), 20000 / 65535, rtol=2e-3)


def test_bare_mosaics_keep_their_units_and_depth(camera):
    for n in range(3):
        tifffile.imwrite(
            f"{n}.tif", np.rint(1000 * Pattern("RGGB").sample(camera.view((n, 0.4 * n)))).astype(np.uint16)
        )
    merged = tifffile.imread(emdm.merge(["0.tif", "1.tif", "2.tif"], "out.tif", pattern="RGGB", reference="0.tif"))
    assert merged.dtype == np.uint16
    assert psnr(merged / 1000, camera.view()) > 42
