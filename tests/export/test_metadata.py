from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image

from emdm.formats import stamp
from emdm.formats.exif import Exif
from emdm.formats.tiff import Tag
from tests.export.pictures import EVERY_DEPTH, EXIF, STAMP, exiftool, picture_of, random_pixels, written

HOLD_EXIF = [(name, bits) for name, bits in EVERY_DEPTH if name != "fits"]


@pytest.mark.parametrize(("name", "bits"), HOLD_EXIF)
def test_camera_lens_exposure_time_place_and_copyright_are_kept(tmp_path, name, bits):
    found = exiftool(written(tmp_path, picture_of(random_pixels(bits), orientation=6), name))
    expected = {
        "Make": "Acme",
        "Model": "Box 1",
        "LensModel": "50mm f/2",
        "ExposureTime": 0.004,
        "FNumber": 2.8,
        "ISO": 400,
        "ExposureCompensation": pytest.approx(-2 / 3),
        "DateTimeOriginal": "2020:02:29 12:34:56",
        "GPSLatitude": 48.5,
        "GPSLongitude": -2.25,
        "Copyright": "© Zoë O'Neil",
        "Orientation": 1,  # the pixels are upright, and must not be turned twice
    }
    assert {key: found.get(key) for key in expected} == expected


@pytest.mark.parametrize("shape", [(37, 53, 3), (37, 53)])
@pytest.mark.parametrize(("name", "bits"), HOLD_EXIF)
def test_exiftool_finds_nothing_wrong(tmp_path, name, bits, shape):
    path = written(tmp_path, picture_of(random_pixels(bits, shape)), name)
    found = exiftool(path, "-validate", "-warning", "-error")
    assert found == {"SourceFile": str(path), "Validate": "0 0 0"}


def test_exif_too_long_for_jpeg_loses_only_its_longest_field(tmp_path):
    exif = replace(EXIF, photo=EXIF.photo | {37510: Tag(7, b"ASCII\0\0\0" + b"x" * 70000)})
    with Image.open(written(tmp_path, picture_of(random_pixels(8), exif=exif), "jpeg")) as image:
        assert image.getexif().get_ifd(34665).keys() & {37510, 42036} == {42036}


@given(st.text(max_size=200) | st.sampled_from(["'" * 99, "x'\nEND", f"emdm1:other:{0:016x}"]))
def test_any_camera_name_stays_text(tmp_path, name):
    picture = picture_of(random_pixels(8, (2, 2, 3)), make=None, model=name, exif=Exif())
    for kind in "tiff", "jpeg", "png", "fits":
        assert stamp.read_stamp(written(tmp_path, picture, kind)) == STAMP
    with fits.open(tmp_path / "out.fits") as file:
        file.verify("exception")
        assert file[0].data.shape == (3, 2, 2)


def test_fits_gets_the_exposure_under_its_own_keywords(tmp_path):
    header = fits.getheader(written(tmp_path, picture_of(random_pixels(), iso=400.0), "fits"))
    expected = {"INSTRUME": "Acme Box 1", "EXPTIME": 0.004, "ISOSPEED": 400, "DATE-OBS": "2020-02-29T12:34:56"}
    assert {key: header[key] for key in expected} == expected


@pytest.mark.parametrize("bottom_up", [False, True])
def test_fits_keeps_the_header_and_row_order_of_its_source_less_the_mosaic(tmp_path, bottom_up):
    kept = {"OBJECT": "M 94", "CRPIX1": 12.5, "NOTES": "long " * 40 + "end", "HIERARCH ESO DET GAIN": 3}
    gone = {"BAYERPAT": "GRBG", "XBAYROFF": 1, "YBAYROFF": 0, "BZERO": 32768, "CHECKSUM": "x" * 99, "BLANK": 0}
    source = fits.PrimaryHDU(random_pixels(8, (4, 4))).header
    source.update(kept | gone)
    source.add_history("flat-fielded")
    pixels = random_pixels(32)
    picture = picture_of(pixels, None, fits_header=source.tostring(), bottom_up=bottom_up)

    data, header = fits.getdata(written(tmp_path, picture, "fits"), header=True)
    assert {key: header[key] for key in kept} == kept
    assert not [key for key in gone if key in header]
    assert header["HISTORY"][0] == "flat-fielded"
    assert_array_equal(data[0], pixels[:: -1 if bottom_up else 1, :, 0])


SOLUTIONS = {
    "CD": {"CD1_1": -1e-3, "CD1_2": 2e-4, "CD2_1": 3e-4, "CD2_2": 1e-3},
    "CROTA": {"CDELT1": -1e-3, "CDELT2": 1e-3, "CROTA2": 30},
    "PC": {"CDELT1": -1e-3, "CDELT2": 2e-3, "PC1_2": 0.2, "PC2_1": -0.3},
    "PC alone": {"PC1_1": -1e-3, "PC1_2": 2e-4, "PC2_1": 3e-4, "PC2_2": 1e-3},
    "SIP": {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "CD1_1": -1e-3, "CD2_2": 1e-3}
    | {"A_ORDER": 3, "B_ORDER": 3, "A_0_2": 1e-3, "A_2_1": 1e-4, "B_1_1": -2e-3},
}


@pytest.mark.parametrize("solution", SOLUTIONS)
def test_the_corners_of_a_resized_fits_stay_where_they_were_on_the_sky(tmp_path, solution):
    place = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 192.7, "CRVAL2": 41.1, "CRPIX1": 12.5, "CRPIX2": 20}
    before = fits.Header(place | SOLUTIONS[solution] | {"XPIXSZ": 2.0, "EXPTIME": 10})
    picture = picture_of(random_pixels(shape=(37, 54, 3)), None, fits_header=before.tostring())
    after = fits.getheader(written(tmp_path, replace(picture, pixels=picture.pixels[:13, :18]), "fits"))

    def corners(header, size):
        return WCS(header, naxis=2).all_pix2world(np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * size + 0.5, 1)

    assert corners(after, (18, 13)) == pytest.approx(corners(before, (54, 37)), abs=1e-9)
    assert (after["XPIXSZ"], after["EXPTIME"]) == (6, 10)


@pytest.mark.parametrize("bottom_up", [False, True])
def test_a_cropped_fits_keeps_its_place_on_the_sky_and_a_rotated_one_claims_none(tmp_path, bottom_up):
    before = fits.Header({"CTYPE1": "RA---TAN", "CRPIX1": 12.5, "CRPIX2": 20, "CD1_1": -1e-3, "EXPTIME": 10})
    whole = picture_of(random_pixels(shape=(37, 54, 3)), None, fits_header=before.tostring(), bottom_up=bottom_up)
    part = replace(whole, pixels=whole.pixels[4:30, 10:50], crop=np.s_[4:30, 10:50])
    after = fits.getheader(written(tmp_path, part, "fits"))
    assert (after["CRPIX1"], after["CRPIX2"], after["CD1_1"]) == (2.5, 13 if bottom_up else 16, -1e-3)
    (other := tmp_path / "rotated").mkdir()
    assert {*before} & {*fits.getheader(written(other, replace(part, angle=3), "fits"))} == {"EXPTIME"}


@given(cut=st.integers(0, 2880), place=st.integers(0, 480), damage=st.text(max_size=9))
def test_a_damaged_source_header_cannot_break_the_fits_output(tmp_path, cut, place, damage):
    header = fits.Header({"SIMPLE": True, "NAXIS": 2, "OBJECT": "M 94", "NOTES": "long " * 30}).tostring()[:cut]
    pixels = random_pixels(32, (3, 5))
    picture = picture_of(pixels, None, fits_header=header[:place] + damage + header[place:])
    content = written(tmp_path, picture, "fits").read_bytes()
    assert content[:2880].decode("ascii").isprintable()
    assert content[2880:] == pixels.astype(">f4").tobytes().ljust(2880, b"\0")
