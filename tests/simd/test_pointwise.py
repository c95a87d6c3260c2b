import numpy as np
import pytest
from numpy.testing import assert_array_equal

from emdm.simd.pointwise import pointwise


@pointwise
def mixed(a, b, numbers, count):
    return [a * numbers[n] + b for n in range(count)]


@pytest.mark.parametrize("width", [1, 15, 16, 37])
@pytest.mark.parametrize(("count", "dtype"), [(1, "f4"), (3, "u1"), (3, "u2")])
def test_it_fills_its_window_and_nothing_else(width, count, dtype):
    random, numbers = np.random.default_rng(0), np.float32([0.5, 1.25, 2])
    a, b = random.integers(100, size=(10, 50), dtype="u2")[::-2, 3 : 3 + width], np.ones((1, width), "f4")
    found = np.full((7, 60, count), 255, dtype)
    expected = found.copy()
    expected[1:6, 2 : 2 + width] = a[..., None] * numbers[:count] + 1
    mixed(a, b, numbers, count, out=found[1:6, 2 : 2 + width])
    assert_array_equal(found, expected)


def test_arrays_that_it_would_misread_are_refused():
    good, out = np.ones((4, 4), "f4"), np.empty((4, 4, 1), "f4")
    for a, count in (good.T, 1), (good.astype("f8"), 1), (good.astype(">f4"), 1), (good[:3], 1), (good, 2):
        with pytest.raises(ValueError, match=r"contiguous|not fit"):
            mixed(a, good, good[0], count, out=out)
