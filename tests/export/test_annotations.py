"""What people said of a photograph reaches its picture, as far as `--metadata` allows. exiftool is the judge."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits

from emdm import capture, export
from emdm.formats import stamp
from emdm.formats.exif import Exif
from emdm.formats.tiff import Tag
from emdm.formats.xmp.reading import Array
from tests.export.pictures import EXIF, exiftool, picture_of, random_pixels, run, written
from tests.synthetic import expose, scene, write_dng

HOLD_XMP = [name for name in export.FORMATS if name != "fits"]
HOLD_IPTC = "tiff", "dng", "jpeg"
KEYWORD = "fish & <chips> à l'été 東京"
SAID = {
    "XMP:Rating": 4,
    "XMP:Label": "Red",
    "XMP:Subject": KEYWORD,
    "XMP:Title": "Harbour",
    "XMP:Creator": "Zoë",
    "XMP:Rights": "© Zoë",
    "XMP:WebStatement": "https://example.org/terms",
    "XMP:CreatorWorkEmail": "zoe@example.org",
    "IPTC:EditStatus": "final",
}
PLACES = {
    "XMP:GPSLatitude": 12.5,
    "XMP:GPSLongitude": -3.25,
    "EXIF:GPSProcessingMethod": "GPS",
    "XMP:City": "Nowhere 1",
    "XMP:State": "Nowhere 2",
    "XMP:Location": "Nowhere 3",
    "XMP:LocationShownCity": "Nowhere 4",
    "XMP:LocationCreatedSublocation": "Nowhere 5",
    "XMP:CreatorAddress": "Nowhere 6",
    "XMP:LicensorCity": "Nowhere 7",
    "XMP:Coverage": "Nowhere 8",
    "IPTC:Country-PrimaryLocationName": "Nowhere 9",
    "IPTC:ContentLocationName": "Nowhere 10",
}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = write_dng(tmp_path_factory.mktemp("source") / "a.dng", expose(scene()))
    run("exiftool", "-n", "-overwrite_original", *(f"-{key}={value}" for key, value in (SAID | PLACES).items()), path)
    return capture.read(path).metadata


def output(folder, source, name, **encoding):
    return written(
        folder, replace(picture_of(random_pixels(export.Encoding(name).bits())), source=source), name, **encoding
    )


def held(tags, name):
    return {key: value for key, value in tags.items() if key.startswith("XMP") or name in HOLD_IPTC}


@pytest.mark.parametrize("name", HOLD_XMP)
def test_all_that_was_said_is_kept(tmp_path, source, name):
    found = exiftool(output(tmp_path, source, name), "-G", "-all", "-validate", "-warning")
    twins = {"IPTC:Keywords": KEYWORD, "IPTC:By-line": "Zoë", "IPTC:ObjectName": "Harbour", "XMP:Country": "Nowhere 9"}
    expected = held(SAID | PLACES | twins, name) | {"EXIF:Artist": "Zoë", "Composite:GPSPosition": "12.5 -3.25"}
    expected |= {"EXIF:Model": "Test 1", "EXIF:GPSLatitude": 12.5, "ExifTool:Warning": None}
    assert {key: found.get(key) for key in expected} == expected


@pytest.mark.parametrize("name", HOLD_XMP)
def test_no_location_leaves_every_place_out_and_nothing_else(tmp_path, source, name):
    path = output(tmp_path, source, name, metadata="no-location")
    found = exiftool(path, "-G")
    assert b"Nowhere" not in path.read_bytes()
    assert not [key for key in found if "GPS" in key]
    assert {key: found.get(key) for key in held(SAID, name)} == held(SAID, name)


@pytest.mark.parametrize("name", export.FORMATS)
def test_none_leaves_the_profile_and_the_stamp(tmp_path, source, name):
    path = output(tmp_path, replace(source, iso=400, exif=EXIF), name, metadata="none")
    found = exiftool(path, "-G")
    assert not [key for key in found if key.startswith(("XMP", "IPTC")) or "GPS" in key]
    assert not {key.partition(":")[2] for key in found} & {"Make", "Model", "ISO", "Copyright", "Instrument", "Exptime"}
    assert stamp.is_unedited(path)
    assert "ICC_Profile:ProfileDescription" in found or name in ("dng", "fits", "jxl")


def test_a_jpeg_holds_more_keywords_than_one_segment_does(tmp_path):
    keywords = [f"keyword number {number}" for number in range(4000)]
    said = {"xmp:Rating": "2", "dc:subject": Array("Bag", tuple(("", keyword) for keyword in keywords))}
    found = exiftool(written(tmp_path, picture_of(random_pixels(8), xmp=said), "jpeg"), "-m")
    assert (found["Rating"], found["Subject"], found["Keywords"]) == (2, keywords, keywords)


def test_iptc_cuts_a_long_text_between_letters_and_xmp_keeps_it_whole(tmp_path):
    found = exiftool(written(tmp_path, picture_of(random_pixels(8), xmp={"photoshop:City": "東" * 20}), "jpeg"), "-G")
    assert (found["IPTC:City"], found["XMP:City"]) == ("東" * 10, "東" * 20)


@pytest.mark.parametrize("bottom_up", [False, True])
def test_a_fits_header_loses_its_site_or_everything_but_the_order_of_its_rows(tmp_path, bottom_up):
    order = {"ROWORDER": "BOTTOM-UP" if bottom_up else "TOP-DOWN"}
    sky = {
        "OBJECT": "M 94",
        "OBJCTRA": "12 50",
        "LONPOLE": 180,
        "LATPOLE": 0,
        "OBSERVER": "Zoë".upper()[:2],
        "LONGSTRN": "OGIP",
    }
    site = ["SITELAT", "SITELONG", "SITEELEV", "OBSGEO-B", "LAT-OBS", "LONG-OBS", "ALT-OBS", "OBSLAT", "LATITUDE"]
    site += ["LONGITUD", "ELEVATIO", "OBSERVAT", "GPS_LAT", "CENTALT", "OBJCTAZ", "AIRMASS", "HIERARCH ESO TEL GEOLAT"]
    header = fits.Header(order | sky | dict.fromkeys(site, 1.5)).tostring()
    picture = picture_of(random_pixels(), None, fits_header=header, bottom_up=bottom_up)
    for mode, expected in ("no-location", order | sky), ("none", order):
        found = fits.getheader(written(tmp_path, picture, "fits", metadata=mode))
        assert {key: found[key] for key in (*order, *sky, *site) if key in found} == expected


@pytest.mark.parametrize(
    ("known", "shape", "stated", "expected"),
    [
        ({}, (400, 600), None, (1000, 2000)),
        ({"crop": np.s_[10:210, 20:320]}, (200, 300), (600, 400), (1000, 2000)),
        ({"orientation": 6}, (600, 400), None, (2000, 1000)),
        ({"orientation": 8}, (150, 100), None, (500, 250)),
        ({"pixel_aspect": 2.0}, (400, 1200), None, (2000, 2000)),
        ({}, (400, 600), (592, 394), (1000, 2000)),  # the camera's JPEG is a little smaller
        ({}, (400, 600), (400, 400), (1000, 2000)),  # or square
        ({}, (400, 600), (150, 100), (4000, 8000)),  # the EXIF is that of a preview
    ],
)
def test_the_focal_planes_resolution_is_that_of_the_new_pixels(tmp_path, known, shape, stated, expected):
    photo = {41486: Tag(5, (1000, 1)), 41487: Tag(5, (2000, 1)), 41488: Tag(3, (3,))}
    photo |= {code: Tag(4, (length,)) for code, length in zip((40962, 40963), stated or (), strict=False)}
    picture = picture_of(np.zeros(shape, np.uint8), exif=Exif(photo=photo), **known)
    found = exiftool(written(tmp_path, replace(picture, source=replace(picture.source, shape=(400, 600))), "tiff"))
    assert (found["FocalPlaneXResolution"], found["FocalPlaneYResolution"]) == expected
    assert (found["FocalPlaneResolutionUnit"], found.get("ExifImageWidth")) == (3, None)
