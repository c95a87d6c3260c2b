import os
import shutil

import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from emdm import export
from emdm.formats.stamp import is_unedited, read_stamp
from tests.export.pictures import EVERY_DEPTH, STAMP, picture_of, random_pixels, run, written
from tests.systems import WINDOWS


@pytest.mark.parametrize(("name", "bits"), EVERY_DEPTH)
def test_every_format_carries_its_stamp_even_when_copied(tmp_path, name, bits):
    path = written(tmp_path, picture_of(random_pixels(bits, (300, 400, 3))), name)
    copy = shutil.copyfile(path, tmp_path / "copy")
    assert read_stamp(copy) == STAMP
    assert is_unedited(copy)
    assert is_unedited(copy, thorough=True)


@pytest.mark.parametrize("name", ["tiff", "dng", "png", "jpeg"])
def test_a_changed_caption_is_an_edit(tmp_path, name):
    path = written(tmp_path, picture_of(random_pixels(export.Encoding(name).bits())), name)
    run("exiftool", "-overwrite_original", "-Artist=Somebody", path)
    assert not is_unedited(path)


def test_an_editor_that_keeps_the_metadata_is_noticed(tmp_path):
    path = written(tmp_path, picture_of(random_pixels(8)), "jpeg")
    with Image.open(path) as image:
        image.rotate(180).save(path, exif=image.info["exif"])
    assert read_stamp(path) == STAMP
    assert not is_unedited(path)


def test_one_pixel_retouched_in_place_is_noticed_before_the_file_is_replaced(tmp_path):
    path = written(tmp_path, picture_of(random_pixels(16, (600, 800, 3))), "tiff")
    pixels = tifffile.memmap(path)
    pixels[300, 400, 1] ^= 1
    pixels.flush()
    assert not is_unedited(path, thorough=True)


def test_what_is_not_our_file_has_no_stamp(tmp_path):
    tifffile.imwrite(tmp_path / "other.tif", random_pixels())
    (tmp_path / "empty").touch()
    if not WINDOWS:
        os.mkfifo(tmp_path / "pipe")
    for path in tmp_path, tmp_path / "missing", *tmp_path.iterdir():
        assert read_stamp(path) is None
        assert not is_unedited(path)


@pytest.mark.parametrize("name", export.FORMATS)
@given(data=st.data())
def test_a_cut_or_damaged_copy_never_passes_for_ours(tmp_path, name, data):
    path = written(tmp_path, picture_of(random_pixels(export.Encoding(name).bits(), (9, 9, 3))), name)
    whole = path.read_bytes()
    checksums = whole.index(STAMP.encode()) + len(STAMP) + 1
    place = data.draw(st.integers(0, len(whole) - 1).filter(lambda at: not checksums <= at < checksums + 20))
    flipped = bytes([whole[place] ^ data.draw(st.integers(1, 255))])
    for damaged in whole[:place], whole[:place] + flipped + whole[place + 1 :], whole + b"\0":
        path.write_bytes(damaged)
        assert isinstance(read_stamp(path), str | None)
        assert not is_unedited(path)
        assert not is_unedited(path, thorough=True)
