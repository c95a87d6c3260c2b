"""Writers follow the renderer down the picture."""

import io
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from emdm import export
from emdm.errors import InputError
from emdm.export import Encoding, jpeg
from tests.export.pictures import STAMP, picture_of, random_pixels, run, written

ENCODINGS = [*map(Encoding, export.FORMATS), Encoding("tiff", "zstd"), Encoding("dng", "lossless")]
BY_BANDS = [encoding for encoding in ENCODINGS if encoding.format in ("tiff", "dng", "png", "jpeg")]


@pytest.fixture(autouse=True)
def _every_jpeg_in_strips(monkeypatch):
    monkeypatch.setattr(jpeg, "_MOST_PIXELS_IN_ONE_STRIP", 0)


def sent(picture, encoding, jobs, file=None):
    file = file or io.BytesIO()
    export.write(picture, file, encoding, STAMP, jobs=jobs)
    return file.getvalue()


@pytest.mark.parametrize("encoding", ENCODINGS, ids=str)
def test_no_row_is_read_before_it_is_rendered_and_jobs_change_no_byte(encoding):
    finished = picture_of(random_pixels(encoding.bits(), (600, 300, 3)))
    canvas = np.zeros_like(finished.pixels)
    unfinished = replace(finished, pixels=canvas, wait=lambda rows: np.copyto(canvas[:rows], finished.pixels[:rows]))
    assert sent(unfinished, encoding, jobs=1) == sent(finished, encoding, jobs=3)


@pytest.mark.parametrize("encoding", BY_BANDS, ids=str)
def test_most_of_the_file_is_written_before_the_last_rows_are_rendered(encoding):
    file, lengths = io.BytesIO(), {}
    picture = picture_of(random_pixels(encoding.bits(), (1024, 512, 3)))
    whole = sent(replace(picture, wait=lambda rows: lengths.setdefault(rows, file.tell())), encoding, 1, file)
    assert lengths[1024] > len(whole) / 2


@pytest.mark.parametrize("encoding", ENCODINGS, ids=str)
def test_a_failure_to_render_comes_through_and_a_pipe_gets_nothing(encoding):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    def wait(rows):
        if rows > 500:
            raise InputError("no pixels")

    with pytest.raises(InputError, match="no pixels"):
        sent(replace(picture_of(random_pixels(encoding.bits(), (600, 300, 3))), wait=wait), encoding, 2, pipe := Pipe())
    assert pipe.getvalue() == b""


@pytest.mark.parametrize("shape", [(700, 101, 3), (641, 96), (64, 9, 3), (1, 1), (65, 65500)])
def test_a_jpeg_in_strips_has_the_pixels_of_one_in_a_single_piece(tmp_path, shape):
    pixels = random_pixels(8, shape)
    path = written(tmp_path, picture_of(pixels), "jpeg", quality=80)
    expected = imagecodecs.jpeg8_decode(imagecodecs.jpeg8_encode(pixels, 80, subsampling="444"))
    assert_array_equal(np.asarray(Image.open(path)), expected)
    if max(shape) < 1000:
        assert run("djpeg", "-strict", path).endswith(expected.tobytes())
