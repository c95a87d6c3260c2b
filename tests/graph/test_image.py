import weakref
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import maximum_filter

from emdm.graph import Caution, Image, Kind, Operation, Step, Tile, Window
from emdm.render.framing import upright
from emdm.render.resample import Crop
from emdm.simd.scratch import empty
from tests.developing import SCENE, staged
from tests.synthetic import expose

SAMPLES = np.random.default_rng(0).random((61, 97), np.float32)


@dataclass
class Brightest(Step):
    """A step that the project knows nothing of: each pixel takes the greatest value within a radius."""

    radius: int
    largest: tuple = (np.inf, np.inf)

    def needs(self, window):
        return window.grown(self.radius)

    def apply(self, tile, window):
        tile = tile.mirrored(self.needs(window))
        assert np.less_equal(tile.window.shape, self.largest).all()
        return Tile(tile.window, brightest(tile.planes, self.radius)).part(window)


def brightest(planes, radius):
    return maximum_filter(planes, 2 * radius + 1, mode="mirror", axes=(-2, -1))


def stored(samples=SAMPLES):
    return Image.of(samples[None], Kind.SAMPLES)


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_new_step_that_reads_neighbours_shows_no_tiles(dng, bilinear, jobs):
    rgb, tiles = staged(dng(expose(SCENE))).camera.rgb, []
    Brightest(5)(rgb).run(tiles.append, jobs)
    assert len(tiles) > 3
    for tile in tiles:
        assert_array_equal(tile.planes, brightest(rgb.read(), 5)[:, *tile.window])


class Blend(Operation):
    """Two sources, mixed by a coarse map whose cells have 8 pixels. It writes over its inputs, as it may."""

    takes, largest = (Kind.SAMPLES, Kind.SAMPLES, None), (20, 30)

    def demands(self, window):
        return window, window, Window(*(slice(part.start // 8, -(-part.stop // 8)) for part in window))

    def compute(self, tiles, window):
        (_, one), (_, other), (cells, shares) = tiles
        rows, columns = (np.arange(x.start, x.stop) // 8 - first for x, first in zip(window, cells.corner, strict=True))
        other -= one
        one += other * shares[:, rows][:, :, columns]
        shares[:] = np.nan
        return Tile(window, one)


@pytest.mark.parametrize("jobs", [1, 3])
def test_two_sources_and_a_coarse_view_show_no_tiles(jobs):
    one, other = SAMPLES[:56, :96], SAMPLES[5:, 1:]
    shares = one.reshape(7, 8, 12, 8).mean(axis=(1, 3)).repeat(8, axis=0).repeat(8, axis=1)
    first = stored(one)
    blend = Blend()(first, Brightest(2)(stored(other)), first.coarse(8))
    assert_allclose(whole := blend.read(jobs=jobs), [one + shares * (brightest(other, 2) - one)], atol=1e-6)
    assert_array_equal(blend.read(window := Window.at(13, 9, 17, 5)), whole[:, *window])


class Counted(Step):
    pixels = 0

    def apply(self, tile, window):
        self.pixels += tile.planes.size
        return tile


def test_an_image_with_two_readers_is_computed_once_and_neither_sees_the_others_writing():
    shared = (counted := Counted())(stored())
    half = stored(np.full((8, 13), 0.5, np.float32))
    blend = Blend()(shared, Brightest(1)(shared), half).read(window := Window.at(10, 10, 12, 12))
    assert_allclose(blend[0], ((SAMPLES + brightest(SAMPLES, 1)) / 2)[window], atol=1e-6)
    assert counted.pixels == 14 * 14


@pytest.mark.parametrize("jobs", [1, 3])
@pytest.mark.parametrize("orientation", [1, 6])
def test_a_cached_image_is_computed_once_however_much_its_readers_overlap(jobs, orientation):
    costly = (counted := Counted())(Brightest(1, (17, 23))(stored()))
    image = upright(Brightest(6, (30, 30))(costly.cached()), orientation)
    assert_array_equal(image.read(jobs=jobs)[0], np.rot90(brightest(SAMPLES, 7), -(orientation == 6)))
    assert counted.pixels == SAMPLES.size


def test_a_cached_image_is_not_held_whole():
    alive, most = weakref.WeakValueDictionary(), []

    class Watched(Step):
        largest = 10, 100

        def apply(self, tile, window):
            alive[window.corner] = planes = tile.planes.copy()
            return Tile(window, planes)

    Brightest(2, (14, 104))(Watched()(stored()).cached()).run(lambda tile: most.append(len(alive)), 1)
    assert (max(most), most[-1]) == (2, 0)


def test_a_coarse_view_is_computed_once():
    image = (counted := Counted())(stored())
    first = image.coarse(4)
    assert_array_equal(first.read(), image.coarse(4).read())
    assert (first.bounds.shape, counted.pixels) == ((16, 25), SAMPLES.size)


def test_notes_follow_the_images_and_are_said_once():
    shared = stored().noted("a")
    notes = Blend()(shared.noted("b"), shared.noted(Caution("c"), "a"), shared.coarse(8)).notes
    assert (notes, [isinstance(note, Caution) for note in notes]) == (("a", "b", "c"), [False, False, True])


def test_overlaps_add_up_and_tiles_fit_every_step_through_a_turn():
    image = upright(Crop(Window.at(4, 6, 50, 80))(Brightest(3)(Brightest(2, (20, 50))(stored()))), 6)
    assert_array_equal(image.read(jobs=2)[0], np.rot90(brightest(SAMPLES, 5)[4:54, 6:86], -1))


def test_tiles_are_no_more_than_they_must_be():
    tiles = []
    Brightest(2, (35, 40))(stored()).run(tiles.append, 1)
    assert len(tiles) == 2 * 3


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (9, 4)])
def test_the_edge_is_a_mirror_however_small_the_picture(shape):
    bounds = Window.at(0, 0, *shape)
    tile = Tile(bounds, SAMPLES[None, *bounds]).mirrored(bounds.grown(7))
    assert_array_equal(tile.planes[0], np.pad(SAMPLES[bounds], 7, "reflect"))


def test_memory_is_reused_only_once_every_view_of_it_is_gone():
    view = empty((3, 77, 77))[1]
    address = view.ctypes.data
    assert not np.shares_memory(view, other := empty((3, 77, 77)))
    del view
    assert empty(other.shape)[1].ctypes.data == address
