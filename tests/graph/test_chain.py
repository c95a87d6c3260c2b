from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.ndimage import maximum_filter

from emdm.graph import Chain, Step, Tile, Window
from emdm.pipeline.steps import measure, until
from emdm.render.frame import Frame
from emdm.settings import Settings
from emdm.simd.scratch import empty
from tests.developing import SCENE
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


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_new_step_that_reads_neighbours_shows_no_tiles(dng, bilinear, jobs):
    shot = measure(dng(expose(SCENE)), Settings(), until("demosaicing.step"))
    before = shot.read(shot.chain.frame)
    shot.steps["brightest"] = Brightest(5)
    tiles = []
    shot.chain.run(tiles.append, jobs)
    assert len(tiles) > 3
    for tile in tiles:
        assert_array_equal(tile.planes, brightest(before, 5)[:, *tile.window])


def test_overlaps_add_up_and_tiles_fit_every_step_through_a_turn():
    chain = Chain(SAMPLES, [Brightest(2, (20, 50)), Brightest(3), Frame(Window.at(4, 6, 50, 80), 6)])
    assert_array_equal(chain.read(chain.frame, 2)[0], np.rot90(brightest(SAMPLES, 5)[4:54, 6:86], -1))


def test_tiles_are_no_more_than_they_must_be():
    tiles = []
    Chain(SAMPLES, [Brightest(2, (35, 40))]).run(tiles.append, 1)
    assert len(tiles) == 2 * 3


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (9, 4)])
def test_the_edge_is_a_mirror_however_small_the_picture(shape):
    frame = Window.at(0, 0, *shape)
    tile = Tile(frame, SAMPLES[None, *frame]).mirrored(frame.grown(7))
    assert_array_equal(tile.planes[0], np.pad(SAMPLES[frame], 7, "reflect"))


def test_memory_is_reused_only_once_every_view_of_it_is_gone():
    view = empty((3, 77, 77))[1]
    address = view.ctypes.data
    assert not np.shares_memory(view, other := empty((3, 77, 77)))
    del view
    assert empty(other.shape)[1].ctypes.data == address
