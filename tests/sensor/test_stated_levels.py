"""What only some files state: a range for each plane, and a wish for automatic white balance."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from emdm.capture import Overrides, read
from tests.developing import FLAT, NEUTRAL, light, picture
from tests.synthetic import LONG, RATIONAL, SRATIONAL, expose, write_dng


def test_each_plane_runs_from_its_own_black_to_its_own_white(tmp_path):
    black, white = np.array([100, 400, 900]), np.array([4095, 3000, 3500])
    pixels = np.full((20, 30, 3), (black + white) // 2, np.uint16)
    path = write_dng(tmp_path / "a.dng", pixels, None, tags={50714: (RATIONAL, black), 50717: (LONG, white)})
    assert_allclose(light(read(path)), 0.5, atol=1e-3)


def test_a_black_that_is_lowered_in_every_row_widens_the_range(tmp_path, bilinear):
    pixels, tags = np.full((20, 30), 600, np.uint16), {50716: (SRATIONAL, [-300] * 20)}
    assert_allclose(
        light(read(write_dng(tmp_path / "a.dng", pixels, black=500, white=1000, tags=tags))), 0.5, atol=1e-3
    )


def test_a_camera_that_only_says_automatic_gets_a_grey_world(tmp_path, bilinear):
    capture = read(write_dng(tmp_path / "a.dng", expose(np.full(FLAT.shape, 0.4 * NEUTRAL)), neutral=None))
    assert_allclose(light(replace(capture, metadata=replace(capture.metadata, auto_balance=True))), 0.4, atol=1e-3)


def test_signed_samples_keep_their_values(tmp_path, bilinear):
    np.save(tmp_path / "a.npy", np.full((20, 30), -50, np.int16))
    assert_allclose(picture(read(tmp_path / "a.npy", Overrides("RGGB"))).pixels, -50, atol=0.01)
