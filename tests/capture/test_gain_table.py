"""ProfileGainTableMap: read in both forms, and passed on by a linear DNG."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.ndimage import map_coordinates

from emdm import capture
from emdm.capture.dng import gain_table
from emdm.errors import InputError
from emdm.pipeline import develop
from emdm.settings import Settings
from tests.export.pictures import written
from tests.export.test_dng import UPRIGHT, linear_dng
from tests.synthetic import UNDEFINED, write_dng

GAINS = np.random.default_rng(0).uniform(0.5, 4, (3, 4, 5))
WEIGHTS = 0.25, 0.5, 0.125, 0, 0.125


def first_form(order="<", gains=GAINS, spacing=(0.4, 0.25)):
    header = struct.pack(order + "2I4dI5f", *gains.shape[:2], *spacing, 0.05, 0.2, gains.shape[2], *WEIGHTS)
    return header + gains.astype(order + "f4").tobytes()


def second_form(order="<", dtype="f4", gamma=0.5):
    entries = np.rint((GAINS - 0.5) / 3.5 * np.iinfo(dtype).max) if dtype[0] == "u" else GAINS
    coding = struct.pack(order + "I3f", ["u1", "u2", "f2", "f4"].index(dtype), gamma, 0.5, 4)
    return first_form(order)[:64] + coding + entries.astype(order + dtype).tobytes()


def phone(folder, tables, **options):
    tags = {code: (UNDEFINED, data) for code, data in tables.items()}
    return write_dng(folder / "in.dng", np.full((60, 90), 9, np.uint16), tags=tags, **options)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", [None, "u1", "u2", "f2", "f4"])
def test_each_form_is_read_and_the_second_beats_the_first(tmp_path, order, dtype):
    tables = {52525: first_form(order)} | ({52544: second_form(order, dtype)} if dtype else {})
    table = capture.read(phone(tmp_path, tables, byteorder=order)).metadata.profile.gain_table
    assert_allclose(table.gains, GAINS, atol=0.007)
    assert (table.origin, table.spacing, table.weights) == ((0.05, 0.2), (0.4, 0.25), WEIGHTS)
    assert table.gamma == (0.5 if dtype else 1)


@pytest.mark.parametrize(
    "data",
    [
        first_form()[:40],
        first_form()[:-1],
        first_form(gains=GAINS * np.nan),
        first_form(gains=0 * GAINS),
        first_form(spacing=(0, 1)),
    ],
    ids=["no header", "cut", "NaN", "zeros", "no spacing"],
)
def test_a_damaged_table_is_a_warning(tmp_path, data):
    metadata = capture.read(phone(tmp_path, {52525: data})).metadata
    assert metadata.profile.gain_table is None
    assert "ProfileGainTableMap is left out" in metadata.warnings[0]


@given(st.sampled_from(["u1", "f2", "f4"]), st.integers(0, 100), st.binary(max_size=8), st.integers(0, 400))
def test_whatever_the_bytes_a_table_is_refused_or_usable(dtype, place, harm, length):
    sound = second_form(dtype=dtype)
    try:
        table = gain_table.parse((sound[:place] + harm + sound[place + len(harm) :])[:length], "<", second_form=True)
    except InputError:
        return
    assert 0 < table.gains.min() <= table.gains.max() <= 4096
    assert np.isfinite([*table.origin, *table.weights, *np.log([*table.spacing, table.gamma])]).all()


def gain_at_each_pixel(metadata):
    table = metadata.profile.gain_table
    axes = zip(metadata.shape, table.origin, table.spacing, strict=True)
    places = [((np.arange(length) + 0.5) / length - origin) / spacing for length, origin, spacing in axes]
    return map_coordinates(table.gains[..., 2], np.meshgrid(*places, indexing="ij"), order=1, mode="nearest")


@pytest.mark.parametrize("orientation", UPRIGHT)
def test_a_linear_dng_gives_each_pixel_the_gain_that_it_had(tmp_path, orientation):
    tables = {52525: first_form()} if orientation % 2 else {52544: second_form()}
    source = phone(tmp_path, tables, crop=(14, 4, 70, 44), orientation=orientation)
    theirs, ours = (capture.read(path).metadata for path in (source, linear_dng(source)))
    assert_allclose(gain_at_each_pixel(ours), UPRIGHT[orientation](gain_at_each_pixel(theirs)[4:48, 14:84]), rtol=1e-5)
    assert ours.profile.gain_table.gamma == theirs.profile.gain_table.gamma


@pytest.mark.parametrize("orientation", [1, 2, 6])
def test_the_gains_follow_a_picture_that_is_cropped_and_straightened(tmp_path, orientation):
    source = capture.read(phone(tmp_path, {52525: first_form()}, orientation=orientation))
    source = replace(source, pixels=np.uint16(1e4 * gain_at_each_pixel(source.metadata)))  # a picture of its own gains
    ours = capture.read(written(tmp_path, develop(source, Settings(for_editor=True, rotate=20)), "dng"))
    assert np.abs(gain_at_each_pixel(ours.metadata) - ours.pixels[..., 1] / 1e4).mean() < 0.02
