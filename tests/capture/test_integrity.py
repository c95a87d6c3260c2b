"""What a format can check is checked."""

import hashlib

import imagecodecs
import numpy as np
import pytest
import tifffile

from emdm import capture
from emdm.errors import InputError
from tests.synthetic import BYTE, expose, scene, write_dng

MOSAIC = expose(scene(260, 300))


def md5(*pieces):
    return hashlib.md5(b"".join(pieces)).digest()


DIGESTS = {
    50972: md5(MOSAIC.tobytes()),
    51111: md5(*(md5(MOSAIC[y : y + 256, x : x + 256].tobytes()) for y in (0, 256) for x in (0, 256))),
}


@pytest.mark.parametrize("code", DIGESTS)
def test_one_flipped_bit_fails_a_dngs_digest(tmp_path, code):
    tags, harmed = {code: (BYTE, list(DIGESTS[code]))}, MOSAIC.copy()
    harmed[258, 7] ^= 1
    assert not capture.read(write_dng(tmp_path / "a.dng", MOSAIC, tags=tags)).metadata.warnings
    assert "checksum" in capture.read(write_dng(tmp_path / "b.dng", harmed, tags=tags)).metadata.warnings[0]


def test_a_lossy_dngs_digest_is_of_its_coded_tiles(tmp_path):
    def written(digest):
        tags = {51111: (BYTE, list(digest))}
        return write_dng(tmp_path / "a.dng", MOSAIC, tags=tags, compression=52546, tile=(256, 256))

    data = (path := written(b"wrong, and 16 B.")).read_bytes()
    assert "checksum" in capture.read(path).metadata.warnings[0]
    with tifffile.TiffFile(path) as file:
        tiles = zip(file.pages[0].dataoffsets, file.pages[0].databytecounts, strict=True)
    assert not capture.read(written(md5(*(md5(data[at : at + size]) for at, size in tiles)))).metadata.warnings


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.dng"])
def test_a_flipped_bit_in_a_deflated_stream_is_refused(tmp_path, name):
    path, stored = tmp_path / name, {"compression": "zlib", "compressionargs": {"level": 0}}  # only its checksum tells
    if name == "a.png":
        path.write_bytes(imagecodecs.png_encode(MOSAIC, level=0))
    else:
        (tifffile.imwrite if name == "a.tif" else write_dng)(path, MOSAIC, **stored)
    data = bytearray(path.read_bytes())
    data[-1001] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        capture.read(path, capture.Overrides(pattern="RGGB"))


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_dng_without_one_finite_sample_is_refused(tmp_path, value):
    with pytest.raises(InputError, match="none of its samples is a finite number"):
        capture.read(write_dng(tmp_path / "a.dng", np.full((40, 40), value, np.float32), white=1))
