import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter

from emdm.cfa import FAMILIES
from emdm.sensor import banding
from tests.developing import NEUTRAL, light, picture
from tests.synthetic import LONG, sample, scene

pytestmark = pytest.mark.usefixtures("bilinear")

SHAPE, BLACK, NOISE = (480, 600), 2000, 40
RANDOM = np.random.default_rng(0)
GRAIN, ROWS, COLUMNS = RANDOM.normal(0, NOISE, SHAPE), *(RANDOM.normal(0, 0.4 * NOISE, n) for n in SHAPE)
Y = np.arange(SHAPE[0])[:, None, None]
LINES = {
    "horizon": Y > 200,
    "blind": Y % 8 < 3,
    "fine blind": Y % 4.7 < 2,
    "planks": np.repeat(np.arange(400) % 2, RANDOM.integers(2, 12, 400))[Y],
    "bar code": RANDOM.random(Y.shape),
}


def recorded(pattern="RGGB", offsets=0, lines=0):
    shade = gaussian_filter(1 - 0.5 * np.broadcast_to(lines, Y.shape), (0.55, 0, 0))
    signal = 1500 * scene(*SHAPE) * shade * NEUTRAL
    return np.rint(BLACK + (sample(signal, pattern) if pattern else signal[..., 1]) + GRAIN + offsets).astype("u2")


def left(found, true):
    """The share of the offsets' power."""
    return np.var(found - true) / np.var(true)


@pytest.mark.parametrize("pattern", [*FAMILIES.values(), None])
def test_the_offsets_of_rows_and_columns_are_found_in_the_picture(dng, pattern):
    found = banding.remove(dng(recorded(pattern, ROWS[:, None] + COLUMNS), pattern, black=BLACK))
    assert left(found.black_by_row, ROWS) < 0.3
    assert left(found.black_by_column, COLUMNS) < 0.3


def test_offsets_that_neighbouring_rows_share_are_found_too(dng):
    offsets = (ROWS + np.roll(ROWS, 1)) / 2
    assert left(banding.remove(dng(recorded(offsets=offsets[:, None]), black=BLACK)).black_by_row, offsets) < 0.4


def test_the_option_takes_the_bands_out_of_the_picture(dng):
    clean, capture = (dng(recorded(offsets=offsets), black=BLACK) for offsets in (0, ROWS[:, None]))
    before, after = ((light(capture, banding=mode) - light(clean)).mean(axis=1).std() for mode in ("none", "auto"))
    assert after < 0.5 * before


@pytest.mark.parametrize("lines", [0, *LINES.values()], ids=["none", *LINES])
def test_a_sound_picture_is_left_as_it_is_whatever_its_lines(dng, lines):
    capture = dng(recorded(lines=lines), black=BLACK)
    assert_array_equal(picture(capture, banding="auto").pixels, picture(capture).pixels)


@pytest.mark.parametrize("lines", ["horizon", "blind"])
def test_lines_survive_while_the_bands_go(dng, lines):
    found = banding.remove(dng(recorded(offsets=ROWS[:, None], lines=0.3 * LINES[lines]), black=BLACK))
    assert left(found.black_by_row, ROWS) < 0.4


def test_blown_and_missing_samples_do_not_hide_the_offsets(dng):
    mosaic = (recorded(offsets=ROWS[:, None]) - np.float32(BLACK)) / 4000
    mosaic[:, :200], mosaic[::50, 300] = 1, np.nan
    assert left(4000 * banding.remove(dng(mosaic, white=1)).black_by_row, ROWS) < 0.25


def with_margin(dng, margin, mosaic):
    stored = np.hstack([np.rint(margin).astype("u2"), mosaic])
    return banding.remove(dng(stored, black=BLACK, tags={50829: (LONG, (0, 48, *stored.shape))}))


def test_a_masked_margin_gives_the_offsets_where_the_picture_cannot(dng):
    margin = BLACK + GRAIN[::-1, :48] + ROWS[:, None]
    margin[:, :4], margin[:, -4:] = 0, margin[:, -4:] + 500  # dummy columns, and some that light reaches
    found = with_margin(dng, margin, recorded(offsets=ROWS[:, None], lines=LINES["planks"]))
    assert left(found.black_by_row, ROWS) < 0.25
    assert "masked margin" in found.notes[0]


def test_offsets_that_only_the_margin_has_are_not_put_into_the_picture(dng):
    assert with_margin(dng, BLACK + GRAIN[::-1, :48] + ROWS[:, None], recorded()).black_by_row is None


@pytest.mark.parametrize("shape", [(2, 2), (95, 400), (96, 96), (101, 103, 3)])
def test_a_blank_or_tiny_picture_is_left_alone(dng, shape):
    found = banding.remove(dng(np.full(shape, 900, np.uint16), "RGGB" if len(shape) == 2 else None))
    assert found.black_by_row is found.black_by_column is None
