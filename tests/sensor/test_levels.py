from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from emdm.graph import Window
from tests.developing import FLAT, NEUTRAL, blown, levelled, light
from tests.synthetic import (
    SRATIONAL,
    UNDEFINED,
    expose,
    gain_map,
    opcode_list,
    sample,
)

pytestmark = pytest.mark.usefixtures("bilinear")


def test_every_site_gets_its_own_black(dng):
    pattern = np.arange(12).reshape(3, 4) * 40 + 200
    by_row, by_column = np.arange(100) % 7 * 9, np.arange(150) % 5 * 11
    black = np.tile(pattern, (34, 38))[:100, :150]
    for extra, tags in (
        (0, {}),
        (by_row[:, None] + by_column, {50716: (SRATIONAL, by_row), 50715: (SRATIONAL, by_column)}),
    ):
        pixels = light(
            dng((expose(FLAT, white=4000) + black + extra).astype("u2"), black=pattern, white=8000, tags=tags)
        )
        assert np.ptp(pixels, axis=(0, 1)).max() < 1e-4


@pytest.mark.parametrize("stage", [51009, 51022])
def test_gain_maps_undo_dark_tinted_corners(dng, stage):
    from scipy.ndimage import map_coordinates

    grid = np.random.default_rng(0).uniform(1, 2, (3, 4, 3))
    places = np.meshgrid((np.arange(100) + 0.5) / 100 * 2, (np.arange(150) + 0.5) / 150 * 3, indexing="ij")
    gains = np.dstack([map_coordinates(grid[..., channel], places, order=1) for channel in range(3)])
    per_site = [gain_map(grid[..., sum(site)], (100, 150), site, pitch=2) for site in np.ndindex(2, 2)]
    opcodes = opcode_list(*per_site) if stage == 51009 else opcode_list(gain_map(grid, (100, 150)))
    capture = dng(expose(FLAT * NEUTRAL / gains), tags={stage: (UNDEFINED, opcodes)})
    assert_allclose(light(capture), FLAT, atol=2e-4)
    assert capture.metadata.warnings == ()


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_a_floating_point_dng_keeps_light_above_white(dng, dtype):
    mosaic = sample(FLAT * NEUTRAL * 8).astype(dtype)
    mosaic[9, 9] = np.nan
    assert_allclose(light(dng(mosaic, white=None, compression="zlib", predictor=3), bits=32), FLAT * 8, rtol=1e-3)


def test_samples_below_black_reach_the_solver(dng):
    mosaic = np.random.default_rng(0).normal(1010, 50, (200, 200)).round().astype(np.uint16)
    window = levelled(dng(mosaic, black=1000, white=11000, neutral=(1, 1, 1)))
    assert_allclose(window, (mosaic - 1000.0) / 10000, atol=1e-7)


def test_the_kernel_for_16_bit_samples_matches_the_general_way(dng):
    capture = dng(blown(0.9)[0], black=[[1, 20], [300, 40]])
    wide = replace(capture, pixels=capture.pixels.astype(np.int32))
    assert_allclose(*(levelled(each, Window.at(3, 5, 87, 135)) for each in (capture, wide)), rtol=1e-6)
