import numpy as np
import pytest
from numpy.testing import assert_allclose

from emdm import capture
from emdm.cfa import FAMILIES
from emdm.pipeline import develop
from emdm.quality.sheet import make_sheet
from emdm.quality.sheet.places import most_different, search_regions
from emdm.quality.sheet.scene import Box, Scene
from emdm.settings import Settings
from tests.synthetic import Bilinear, expose, scene, write_dng


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_crop_shows_what_convert_gives_at_that_place(tmp_path, bilinear, orientation):
    options = {"orientation": orientation, "crop": (3, 5, 80, 50), "neutral": (0.8, 1, 0.9)}
    source = capture.read(write_dng(tmp_path / "a.dng", expose(scene()), **options))
    converted = develop(source, Settings(bits=8)).pixels
    shown = Scene(source)
    crop = shown.demosaic(Box(7, 11, 20, 30), Bilinear(shown.pattern), jobs=1)
    assert (shown.whole.height, shown.whole.width, 3) == converted.shape
    assert_allclose(255 * shown.shown(crop), converted[11:41, 7:27], atol=1.01)


@pytest.mark.parametrize("pattern", FAMILIES.values())
def test_a_baseline_gets_the_filters_phase_at_its_crop(tmp_path, pattern):
    source = capture.read(write_dng(tmp_path / "a.dng", expose(np.full((150, 150, 3), (0, 1, 0)), pattern), pattern))

    def samples_and_greens(mosaic, phase):
        return np.dstack([mosaic, phase.channels(mosaic.shape) == 1])

    planes = Scene(source).apply(Box(51, 55, 20, 20), samples_and_greens)
    assert_allclose(planes[..., 0], planes[..., 1], atol=1e-4)


def test_places_are_where_pictures_differ_the_worst_first():
    plain, spotted = np.zeros((2, 300, 400, 3))
    spotted[250, 30], spotted[40, 350] = 0.5, 1
    first, second, *_ = most_different([(Box(1000, 0, 400, 300), [plain, spotted])])
    assert first.holds(Box(1350, 40, 1, 1))
    assert second.holds(Box(1030, 250, 1, 1))


def test_a_large_picture_is_searched_where_it_has_detail(tmp_path):
    light = np.full((800, 1000, 3), 0.2)
    light[530:600, 660:720:3] = 0.8
    regions = search_regions(Scene(capture.read(write_dng(tmp_path / "a.dng", expose(light)))))
    assert regions[0].holds(Box(660, 530, 60, 70))


def test_pixels_are_enlarged_as_sharp_squares(tmp_path):
    def one_red_pixel(mosaic, pattern):
        rgb = np.zeros((*mosaic.shape, 3))
        rgb[20, 30, 0] = 1
        return rgb

    shown = Scene(capture.read(write_dng(tmp_path / "a.dng", expose(scene()))))
    sheet = np.asarray(make_sheet("a\n\udcff" * 99, shown, {"red": one_red_pixel}, [Box(16, 16, 32, 32)]))
    assert (sheet == (255, 0, 0)).all(axis=2).sum() == 8 * 8


def test_the_cameras_preview_shows_the_same_place_whatever_its_size_and_shape(tmp_path):
    shown = Scene(capture.read(write_dng(tmp_path / "a.dng", expose(scene(64, 96)))))
    preview = np.zeros((108, 192, 3), np.uint8)  # twice as large, with ten rows cut off above and below
    preview[26:94, 28:100] = 0, 255, 0
    sheet = np.asarray(make_sheet("", shown, {"b": Bilinear(shown.pattern)}, [Box(16, 19, 32, 32)], preview=preview))
    assert (sheet == (0, 255, 0)).all(axis=2).sum() == 256 * 256
