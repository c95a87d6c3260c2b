import numpy as np
import pytest
from numpy.testing import assert_allclose

from emdm.learn.adam import Adam
from emdm.simd.plane import ROW_UNIT


def test_it_finds_the_bottom_of_a_bowl():
    bottom = np.array([0.5, -0.25, 0.01])
    leaves, scalars = np.zeros(3, np.int16), np.zeros(3, np.float32)
    adam = Adam([leaves, scalars])
    for step in range(1000):
        adam.step([leaves * ROW_UNIT - bottom, scalars - bottom], rate=0.02 * (1 - step / 1000))
    assert_allclose(leaves * ROW_UNIT, bottom, atol=2 * ROW_UNIT)
    assert_allclose(scalars, bottom, atol=1e-4)


def test_decay_shrinks_leaves_that_no_pixel_reaches_and_spares_scalars():
    leaves, scalars = np.array([1000], np.int16), np.ones(1, np.float32)
    adam = Adam([leaves, scalars], decay=0.1)
    for _ in range(100):
        adam.step([np.zeros(1), np.zeros(1)], rate=0.1)
    assert 1000 * 0.99**100 < leaves[0] < 800  # the first steps are the gentlest
    assert scalars[0] == 1


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_gradient_that_is_not_finite_changes_nothing(bad):
    scalars = np.ones(2, np.float32)
    Adam([scalars]).step([np.array([1, bad])], rate=0.1)
    assert scalars.tolist() == [1, 1]
