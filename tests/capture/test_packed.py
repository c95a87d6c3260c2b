"""Compressed FITS files, and dumps that are packed or padded."""

import gzip

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_array_equal

from emdm.capture import Overrides, inspect, read
from emdm.capture.extensions import extension_of
from emdm.errors import InputError
from tests.synthetic import expose, scene

MOSAIC = expose(scene(30, 46))
HEADER = fits.Header({"BAYERPAT": "GRBG", "DATE-OBS": "2024-01-02T03:04:05"})
TABLE = fits.BinTableHDU.from_columns([fits.Column("a", "E", array=np.ones(2000))])
UNITS = {
    "primary": lambda pixels: [fits.PrimaryHDU(pixels, HEADER)],
    "extension": lambda pixels: [fits.PrimaryHDU(), TABLE, fits.ImageHDU(pixels, HEADER)],
    "inherited": lambda pixels: [fits.PrimaryHDU(header=HEADER), fits.ImageHDU(pixels)],
    "tiles": lambda pixels: [
        fits.PrimaryHDU(),
        fits.CompImageHDU(pixels, HEADER, quantize_level=0, compression_type="GZIP_1"),
    ],
}


def write_fits(path, pixels=MOSAIC, place="primary"):
    fits.HDUList(UNITS[place](pixels)).writeto(path)
    if place != "tiles":
        path.write_bytes(gzip.compress(path.read_bytes()))
    return path


@pytest.mark.parametrize("place", UNITS)
@pytest.mark.parametrize(
    "pixels", [MOSAIC, (MOSAIC // 2).astype("i2") - 9000, MOSAIC / np.float32(65535)], ids=["u2", "i2", "f4"]
)
def test_compressed_fits_is_told_by_its_content(tmp_path, pixels, place):
    capture = read(path := write_fits(tmp_path / "input", pixels, place))
    assert_array_equal(capture.mosaic, pixels, strict=True)
    assert capture.pattern == "GRBG"
    assert "2024-01-02" in inspect(path).fits_header


@pytest.mark.parametrize("place", UNITS)
def test_cut_compressed_fits_is_refused(tmp_path, place):
    path = write_fits(tmp_path / "a", expose(scene()), place)
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(InputError, match="cut short"):
        read(path)


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.parametrize(("own", "pattern"), [({}, "GRBG"), ({"BAYERPAT": "BGGR"}, "BGGR"), ({"INHERIT": False}, None)])
def test_an_extension_takes_the_cards_that_it_lacks_from_the_first_header(tmp_path, kind, own, pattern):
    fits.HDUList([fits.PrimaryHDU(header=HEADER), kind(MOSAIC, fits.Header(own))]).writeto(tmp_path / "a.fits")
    found = inspect(tmp_path / "a.fits").pattern
    assert (found and found.letters) == pattern


def test_gzips_checksum_is_heeded(tmp_path):
    data = bytearray(write_fits(path := tmp_path / "a").read_bytes())
    data[-6] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match="CRC"):
        read(path)


@pytest.mark.parametrize("checksum", [True, "datasum"])
@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("place", UNITS)
def test_the_checksums_of_fits_are_heeded(tmp_path, place, zipped, checksum):
    def rewritten(data):
        path.write_bytes(gzip.compress(data) if zipped and place != "tiles" else data)
        return path

    fits.HDUList(UNITS[place](MOSAIC[:29, :45])).writeto(path := tmp_path / "a.fits", checksum=checksum)
    data = path.read_bytes()
    assert read(rewritten(data)).metadata.warnings == ()
    edited = read(rewritten(data.replace(b"2024-01-02", b"2025-01-02")))
    assert len(edited.metadata.warnings) == (checksum is True and place != "inherited")
    last = len(data.rstrip(b"\0")) - 20
    with pytest.raises(InputError, match="DATASUM"):
        read(rewritten(data[:last] + bytes([data[last] ^ 1]) + data[last + 1 :]))


def test_the_limit_holds_before_anything_is_unzipped(tmp_path):
    header = fits.PrimaryHDU(MOSAIC, HEADER).header
    header["NAXIS1"] = header["NAXIS2"] = 90000
    (path := tmp_path / "a.fits.gz").write_bytes(gzip.compress(header.tostring().encode()) + b"not gzip")
    with pytest.raises(InputError, match=r"90000x90000.*--max-megapixels"):
        read(path)


@pytest.mark.parametrize(
    ("cards", "pattern"), [({"BAYOFFX": 1}, "GRBG"), ({"BAYOFFY": 1}, "GBRG"), ({"BAYOFFX": 1, "XBAYROFF": 1}, "GRBG")]
)
def test_the_older_offsets_of_the_pattern(tmp_path, cards, pattern):
    fits.writeto(tmp_path / "a.fits", MOSAIC, fits.Header({"BAYERPAT": "RGGB"} | cards))
    assert read(tmp_path / "a.fits").pattern == pattern


def test_extensions():
    names = "a.FITS.GZ", "b.1.fit.fz", "c.tar.gz", "d.fits.NEF", "e.fits/f"
    assert [*map(extension_of, names)] == [".fits.gz", ".fit.fz", ".gz", ".nef", ""]


def packed(row, bits):
    """MIPI CSI-2: each sample's high byte, and then a byte of their low bits with the first sample's lowest."""
    low, data = bits - 8, b""
    for first in range(0, len(row), 8 // low):
        group = [*map(int, row[first : first + 8 // low]), 0, 0, 0][: 8 // low]
        data += bytes(
            [*(value >> low for value in group), sum(value % 2**low << low * n for n, value in enumerate(group))]
        )
    return data


@pytest.mark.parametrize(
    ("packing", "bits", "stride"),
    [
        ("mipi10", 10, None),
        ("mipi10", 10, 64),
        ("mipi12", 12, None),
        ("mipi12", 12, 96),
        (None, 8, 64),
        (None, 16, 128),
    ],
)
def test_dumps_are_read_as_told_and_the_hint_tells_how(tmp_path, packing, bits, stride):
    mosaic = (MOSAIC >> 16 - bits).astype("u1" if bits == 8 else "<u2")
    rows = [(packed(row, bits) if packing else row.tobytes()).ljust(stride or 0, b"\xff") for row in mosaic]
    (path := tmp_path / "a.raw").write_bytes(b"".join(rows))
    capture = read(path, Overrides("RGGB", (46, 30), packing=packing, stride=stride))
    assert_array_equal(capture.mosaic, mosaic, strict=True)
    assert capture.white == 2**bits - 1
    flags = " ".join(f"--{name} {value}" for name, value in (("packing", packing), ("stride", stride)) if value)
    with pytest.raises(InputError, match=f"{flags}($| or)"):
        read(path, Overrides("RGGB", (46, 30)))
    with pytest.raises(InputError, match="--max-megapixels"):
        read(path, Overrides("RGGB", (46, 30), max_megapixels=0.001, packing=packing, stride=stride))


def test_a_driver_may_add_rows_or_leave_off_the_last_padding(tmp_path):
    told, padded = Overrides("RGGB", (46, 30), stride=96), np.pad(MOSAIC, ((0, 2), (0, 2))).tobytes()
    for length in 32 * 96, 29 * 96 + 92:
        (path := tmp_path / "a.raw").write_bytes(padded[:length])
        assert_array_equal(read(path, told).mosaic, MOSAIC)
    path.write_bytes(padded[: 29 * 96])
    with pytest.raises(InputError, match="30 rows of 96 bytes"):
        read(path, told)
    with pytest.raises(InputError, match="more than --stride 40"):
        read(path, Overrides("RGGB", (46, 30), stride=40))


def test_a_nameless_dump_may_start_like_another_format(tmp_path):
    (path := tmp_path / "input").write_bytes(b"I" * 30 * 46)
    assert read(path, Overrides("RGGB", (46, 30))).mosaic.mean() == ord("I")
