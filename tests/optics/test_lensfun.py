import re
from dataclasses import replace

import lensfunpy
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emdm
from emdm.capture import inspect
from emdm.capture.lens import Lens
from emdm.errors import UsageError
from emdm.formats.exif import Exif
from emdm.formats.tiff import Tag
from emdm.optics.lens.lensfun import find_profile
from tests.developing import light, picture
from tests.optics.test_lens import INNER, RULER, SHAPE
from tests.synthetic import RATIONAL, SHORT, write_dng

OWN = """<lensdatabase version="1"><lens><maker>Acmé</maker><model>Pancake 21mm f/4</model><mount>M42</mount>
<cropfactor>1</cropfactor><calibration><distortion model="poly3" focal="21" k1="{}"/></calibration>
</lens></lensdatabase>"""


@pytest.fixture
def taken_with(dng):
    def capture(make, model, name, focal_length, pixels=RULER, **lens):
        plain = dng(pixels, None, neutral=(1, 1, 1), white=None, make=make, model=model)
        return replace(plain, metadata=replace(plain.metadata, lens=Lens(name, None, focal_length, aperture=4, **lens)))

    return capture


@pytest.mark.parametrize(
    ("make", "model", "name", "focal_length", "profile"),
    [
        ("Canon", "Canon EOS 6D", "EF24-105mm f/4L IS USM", 24, "Canon EF 24-105mm f/4L IS USM"),
        ("SONY", "ILCE-7C", "FE 28-60mm F4-5.6", 37, "FE 28-60mm f/4-5.6"),
        ("FUJIFILM", "X-T2", "XF35mmF1.4 R", 35, "XF35mmF1.4 R"),
        ("NIKON CORPORATION", "NIKON Z 6", "NIKKOR Z 24-70mm f/4 S", 24, "NIKKOR Z 24-70mm f/4 S"),
        ("OLYMPUS CORPORATION", "E-M10MarkII", "OLYMPUS M.12-40mm F2.8", 12, "12-40mm"),
        ("Canon", "Canon PowerShot G2", "7-21mm", 7.5, "G2"),
        ("Canon", "Canon EOS 6D", "EF50mm f/1.8 II", 50, "MkII"),
        ("SONY", "ILCE-7M3", "FE 35mm F1.4 GM", 35, "SEL35F14GM"),
        ("Canon", "Canon EOS 6D", "50mm F1.4 DG HSM | Art 014", 50, "Sigma 50mm f/1.4 DG HSM [A]"),
        ("Canon", "Canon EOS 6D", "35mm F1.4 DG HSM | Art 012", 35, "Sigma 35mm f/1.4 DG HSM"),
        ("Panasonic", "DC-S5", "85mm F1.4 DG DN | Art 020", 85, "85mm F1.4 DG DN"),
        ("NIKON CORPORATION", "NIKON Z 6", "AF-S NIKKOR 85mm f/1.8G", 85, "Nikkor 85mm f/1.8G"),
        ("Panasonic", "DC-G9", "LUMIX G 20/F1.7", 20, "f/1.7 Asph."),
        ("Panasonic", "DC-G9", "LUMIX G 20/F1.7 II", 20, "f/1.7 II"),
        ("FUJIFILM", "X-T99", "XF35mmF1.4 R", 35, "XF35mmF1.4 R"),
        ("FUJIFILM", "X100VI", None, 23, "X100V"),
        ("Canon", "Canon EOS 6D", "150-600mm F5-6.3 DG OS HSM | Sports 014", 150, None),
        ("Canon", "Canon EOS 7D", "30mm F1.4 DC HSM | Art 013", 30, None),
        ("NIKON CORPORATION", "NIKON D850", "85mm f/1.4G", 85, None),
        ("SONY", "ILCE-7M3", "E 28-75mm F2.8 A063", 28, None),
        ("Canon", "Canon EOS 6D", "EF24-105mm f/4L IS USM", 200, None),
        ("Canon", "Canon EOS 6D", "EF24-105mm f/4L IS IX USM", 24, None),
        ("Canon", "Canon EOS 6D", "24-105mm", 24, None),
        ("NIKON CORPORATION", "NIKON D1X", "12-24mm f/4.5-5.6", 24, None),
        ("Canon", "Canon EOS 6D", None, 50, None),
        ("Acme", "One", "EF24-105mm f/4L IS USM", 24, None),
    ],
)
def test_only_a_sure_match_is_taken_and_any_other_lens_is_a_note(taken_with, make, model, name, focal_length, profile):
    capture = taken_with(make, model, name, focal_length)
    if profile:
        assert profile in find_profile(capture.metadata).name
    else:
        result = picture(capture, lens="auto")
        assert_array_equal(result.pixels, picture(capture).pixels)
        assert (sum("--lens-profile" in note for note in result.notes), result.warnings) == (1, ())


def test_a_profile_does_what_lensfun_itself_would(taken_with):
    database = lensfunpy.Database()
    camera = database.find_cameras("Canon", "Canon EOS 6D")[0]
    lenses = database.find_lenses(camera, None, "Canon EF 24-105mm f/4L IS USM")
    modifier = lensfunpy.Modifier(lenses[0], camera.crop_factor, *SHAPE[::-1])
    modifier.initialize(24, 4, pixel_format=np.float32)
    modifier.apply_color_modification(gain := np.ones((*SHAPE, 3), np.float32))
    found = light(taken_with("Canon", "Canon EOS 6D", "EF24-105mm f/4L IS USM", 24, RULER / gain), lens="auto", bits=32)
    assert gain.max() > 2
    assert_allclose(found[..., 1][INNER], 0.5, rtol=0.015)

    places = 128 * found[..., ::2] / found[..., 1:2]
    modifier = lensfunpy.Modifier(lenses[0], camera.crop_factor, *SHAPE[::-1])
    modifier.initialize(24, 4, scale=1)
    scale = np.ptp(modifier.apply_geometry_distortion()[45, 30:110, 0]) / np.ptp(places[45, 30:110, 0])
    modifier = lensfunpy.Modifier(lenses[0], camera.crop_factor, *SHAPE[::-1])
    modifier.initialize(24, 4, scale=scale)
    assert_allclose(places[INNER], modifier.apply_geometry_distortion()[INNER], atol=0.25)
    assert places[0, 70, 1] == pytest.approx(0, abs=0.5)  # as much is shown as the sensor saw


def test_a_crop_mode_and_an_unknown_body_get_the_profile_of_their_sensors_size(taken_with):
    def profile(model, width=None, layout="mosaic", **stated):
        metadata = taken_with("SONY", model, "E PZ 16-50mm F3.5-5.6 OSS", 16, **stated).metadata
        tags = {41486: Tag(RATIONAL, (1400, round(10 * width))), 41488: Tag(SHORT, (4,))} if width else {}
        return find_profile(replace(metadata, layout=layout, exif=Exif(photo=tags)))

    small = profile("ILCE-6000").profile.distortion
    for model in "ILCE-7M3", "ILCE-99":
        for found in profile(model, equivalent_focal_length=24), profile(model, 23.7):
            assert_allclose(found.profile.distortion, small, atol=0.002)
        assert "lensfun-update-data" in profile(model, 36)
    assert profile("ILCE-6000", 5, "rgb").profile.distortion == small  # a proxy, with its original's resolution
    assert "sensor's size" in profile("ILCE-99")


def test_corners_that_the_warp_crops_away_do_not_count(taken_with):
    result = light(taken_with("Canon", "Canon EOS R6", "RF24-105mm F4-7.1 IS STM", 24), lens="auto", bits=32)
    assert 2 < result[..., 1].max() / 0.5 < 16.5


def test_lensfun_says_nothing_of_flaws_in_its_own_files(taken_with, capfd):
    assert find_profile(taken_with("Panasonic", "DC-GH6", "LEICA DG 12-60/F2.8-4.0", 14).metadata).profile.distortion
    assert capfd.readouterr().err == ""


def test_the_user_names_a_lens_without_contacts(taken_with):
    manual, known = (taken_with("Canon", "Canon EOS 6D", *x) for x in ((None, None), ("EF50mm f/1.4 USM", 50)))
    assert_array_equal(picture(manual, lens_profile="canon ef 50mm f/1.4").pixels, picture(known, lens="auto").pixels)
    assert "focal length" in picture(manual, lens_profile="EF 17-40mm f/4L").warnings[0]


@pytest.mark.parametrize(("name", "count"), [("Canon EF 50mm", r"\d"), ("Canon EF 51mm f/1.4 USM", "none")])
def test_a_name_that_fits_none_or_several_lists_the_nearest(tmp_path, name, count):
    with pytest.raises(UsageError, match=f"fits {count} .*Canon EF 50mm f/1.4 USM"):
        emdm.convert(write_dng(tmp_path / "a.dng", RULER, None, white=None), tmp_path / "a.tif", lens_profile=name)


def test_the_users_files_beat_the_updates_and_an_edit_is_seen(taken_with, tmp_path, monkeypatch):
    def barrel(database=None):
        ratios = find_profile(metadata, "Pancake 21mm f/4", database).profile.distortion.values
        return ratios[-1] < ratios[0]

    metadata = taken_with("Canon", "Canon EOS 6D", None, None).metadata
    monkeypatch.setattr("emdm.formats.lensfun.user_data_path", lambda: tmp_path)
    (updates := tmp_path / "lensfun/updates/version_1").mkdir(parents=True)
    (updates / "acme.xml").write_text(OWN.format(-0.02), "utf-8")
    assert barrel()
    for k1, encoding in (0.02, "utf-16"), (-0.021, "utf-8-sig"):
        (own := tmp_path / "own.xml").write_text(OWN.format(k1), encoding)
        assert barrel(str(own)) == (k1 < 0)


@pytest.mark.parametrize("content", ["", OWN[:90], "<html/>", OWN.replace('"1"', '"9"'), OWN.replace("mount", "mound")])
def test_a_bad_database_is_one_line_that_names_it(tmp_path, capfd, content):
    (path := tmp_path / "own.xml").write_text(content.format(0), "utf-8")
    with pytest.raises(UsageError, match=re.escape(path.name)):
        emdm.convert(write_dng(tmp_path / "a.dng", RULER, None, white=None), tmp_path / "a.tif", lens_database=path)
    assert capfd.readouterr().err == ""


def test_a_real_canons_crop_mode_shows_in_its_focal_plane(real_data):
    metadata = inspect(real_data / "headers/canon_r6_cropped.CR3")
    cropped, whole = (find_profile(x).profile.distortion.values for x in (metadata, replace(metadata, exif=Exif())))
    assert cropped[48] == pytest.approx(whole[30], abs=3e-4) != whole[48]  # 1.6 times as far out
