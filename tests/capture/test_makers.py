"""What LibRaw does to each maker's samples only after it has unpacked them."""

import numpy as np
import pytest
import rawpy
from numpy.testing import assert_allclose, assert_array_equal

from emdm.capture import Overrides, inspect, read
from emdm.capture.libraw import c_api, header
from emdm.errors import InputError
from tests.capture.makers import write_iiq, write_maker, write_rw2
from tests.synthetic import LONG, SHORT, expose, scene, write_raw

FLAT = np.tile([[600, 1200], [1200, 800]], (200, 300))


def test_this_libraw_keeps_its_inner_fields_where_emdm_looks(tmp_path):
    with c_api.opened(str(write_rw2(tmp_path / "a.rw2", FLAT))) as handle:
        assert list(c_api.inner(handle).as_shot)[:3] == [512, 256, 384]


@pytest.mark.parametrize("inner_fields", [True, False])
def test_panasonics_dead_sites_are_filled(tmp_path, monkeypatch, inner_fields):
    if not inner_fields:
        monkeypatch.setattr(c_api, "inner", lambda handle: None)
    dead = FLAT.copy()
    dead[[0, 7, 8, 8, 8, 399], [0, 9, 9, 10, 12, 599]] = 0
    assert_array_equal(read(write_rw2(tmp_path / "a.rw2", dead)).mosaic, FLAT)


def test_other_makers_zeros_are_samples(tmp_path):
    dark = FLAT.copy()
    dark[5, 5] = 0
    assert_array_equal(read(write_maker(tmp_path / "a.arw", dark, "SONY", "NEX-5", {})).mosaic, dark)


def test_phase_ones_black_is_taken_off(tmp_path):
    capture = read(write_iiq(tmp_path / "a.iiq", FLAT + 1024, black=1024))
    assert_array_equal(capture.mosaic - capture.black, FLAT)


def test_a_crop_with_no_origin_is_no_crop(tmp_path):
    path = write_maker(tmp_path / "a.arw", FLAT, "SONY", "NEX-5", {}, noted=(0xB02B, 338, 600))
    with rawpy.imread(str(path)) as raw:
        assert raw.sizes.crop_height == 338
    assert read(path).metadata.crop is None


def test_a_black_pattern_larger_than_the_filter_is_kept(tmp_path):
    black = 100 + np.arange(16).reshape(4, 4)
    more = {50713: (SHORT, (4, 4)), 50714: (LONG, black.ravel())}
    path = write_maker(tmp_path / "a.nef", FLAT, "Acme", "One", more)
    assert_array_equal(read(path).metadata.black[..., 0], black)


def test_the_multipliers_are_those_that_libraw_would_use():
    stated, sites, inner = np.array([2.0, 1, 1.5, 1]), np.tile([[0, 1], [3, 2]], (4, 1)), c_api.Inner()
    assert_array_equal(header._multipliers(stated, inner, sites), stated)
    inner.white_sample[:] = np.tile([[250, 1000], [1000, 500]], (4, 4)).ravel().tolist()
    assert_allclose(1000 * header._multipliers(stated, inner, sites), (4, 1, 2, 1))
    inner.balanced = 1
    assert_array_equal(header._multipliers(stated, inner, sites), 1)


def test_a_makers_tiff_is_told_by_its_content(tmp_path):
    assert inspect(write_maker(tmp_path / "input", FLAT, "SONY", "NEX-5", {})).container == "raw"
    gray = write_maker(tmp_path / "gray", FLAT, "Acme", "Scanner", {262: (SHORT, 1)})
    assert inspect(gray).container == "tiff"
    assert inspect(write_raw(tmp_path / "a.tif", expose(scene()))).container == "tiff"


def test_libraw_names_a_headerless_file_by_its_length_only_when_asked(tmp_path):
    path = tmp_path / "a.raw"
    path.write_bytes(bytes([90]) * 786432)
    with pytest.raises(InputError, match="no header"):
        read(path)
    capture = read(path, Overrides(size="auto"))
    assert (capture.metadata.camera, capture.mosaic.shape) == ("AVT F-080C", (768, 1024))
    with pytest.raises(InputError, match="--max-megapixels"):
        read(path, Overrides(size="auto", max_megapixels=0.5))
    path.write_bytes(bytes([90]) * 786430)
    with pytest.raises(InputError, match=r"786430 bytes.*WIDTHxHEIGHT"):
        read(path, Overrides(size="auto"))


@pytest.mark.parametrize(
    ("name", "lens", "preview", "automatic"),
    [
        ("canon_d30_auto_balance.CRW", "16-35mm", (960, 1440, 3), True),
        ("nikon_d1x_mountains.nef", "12-24mm f/4.5-5.6", (375, 570, 3), False),
        ("panasonic_lx7_trees.rw2", None, (1920, 1920, 3), False),
    ],
)
def test_real_photographs(real_data, name, lens, preview, automatic):
    capture = read(real_data / "photographs" / name)
    metadata = capture.metadata
    assert (metadata.lens.name, capture.preview.decode().shape, metadata.auto_balance) == (lens, preview, automatic)
