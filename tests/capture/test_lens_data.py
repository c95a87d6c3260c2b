"""The makers' lens data and exposure offsets. Each expected table is the maker's formula, worked out here."""

import json
import struct
import subprocess

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from emdm.capture import Metadata, inspect, read
from emdm.capture.lens import LensProfile
from emdm.capture.makers.stated import is_plausible, with_makers_data
from emdm.errors import InputError
from tests.capture.makers import FLOAT, SSHORT, directory, tiff, write_camera
from tests.needs import need
from tests.synthetic import LONG, SHORT, SRATIONAL, UNDEFINED, harm, harms, overwrite, write_dng

R = np.linspace(0, 1, 11)
MOSAIC = np.full((64, 96), 3000)


def sony(setting=257, distortion=(11, *(-900 * R**2))):
    tables = {0x7032: (11, *(8192 * R**2)), 0x7035: (22, *[1024] * 11, *[-512] * 11), 0x7037: distortion}
    return tiff({330: {0x7031: (SHORT, setting)} | {code: (SSHORT, table) for code, table in tables.items()}})


def fujifilm(knots=9, crop_mode=0, bias=-172):
    r = np.linspace(0.35, 1, 9) if knots == 9 else R
    outer = r[r > 0]
    colors = [0, *outer, *(3e-4 * outer), *(-2e-4 * outer), *[0] * (knots == 9)]
    tables = {0xF00B: [0, *r, *(-5 * r**2)], 0xF00F: colors, 0xF010: [0, *r, *(100 - 50 * r**2)]}
    raw = tiff({0xF000: {code: (SRATIONAL, table) for code, table in tables.items()}})
    note = b"FUJIFILM" + struct.pack("<I", 12) + directory({0x104D: (SHORT, crop_mode)}, 12)
    exif = b"Exif\0\0" + tiff({34665: {37500: (UNDEFINED, note)}})
    preview = b"\xff\xd8\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif + b"\xff\xda\0\0"
    records = struct.pack(">I2HI2H2h", 2, 0x100, 4, 0, 0x9650, 4, bias, 100)
    places = 108, len(preview), 108 + len(preview), len(records), 108 + len(preview) + len(records), len(raw)
    return b"FUJIFILMCCD-RAW ".ljust(84, b"\0") + struct.pack(">6I", *places) + preview + records + raw


def olympus(header=b"OM SYSTEM\0\0\0II\4\0"):
    processing = {
        0x1012: (SHORT, 1),
        0x150A: (FLOAT, (-0.08, 0.01, 0, 0.95)),
        0x150C: (FLOAT, (1e-3, 0, 0, 0, -1e-3, 0)),
    }
    return tiff({34665: {37500: (UNDEFINED, header + directory({0x2040: processing}, len(header)))}}, b"IIRO")


def panasonic(flag=1, shading=1, unit=2500):
    words = np.zeros(16, "<i2")
    words[[4, 5, 7, 8, 12]] = 655, 3277, flag, 3277, unit
    note = {37500: lambda at: b"Panasonic\0\0\0" + directory({0x8A: (SHORT, shading)}, at + 12)}
    return tiff({6: (SHORT, 3000), 7: (SHORT, 4000), 0x119: (UNDEFINED, words.tobytes()), 34665: note}, b"IIU\0")


def nikon(flag=3, magic=b"II*\0"):
    def record(*thousandths):
        parts = [part for term in thousandths for part in (term, 1000 * bool(term))]
        return UNDEFINED, struct.pack(
            f"{'<>'[magic[0] == 77]}4sB11xI{len(parts)}i", b"0100", flag, len(parts) // 2, *parts
        )

    inner = tiff({5: record(10, 0, -60, 0), 6: record(300, 0, 500, 0)}, magic)
    return tiff({330: {0xC7D5: (UNDEFINED, b"Nikon\0\2\0\0\0" + inner)}})


def canon(priority=1):
    return tiff({34665: {37500: lambda at: directory({0x4018: (LONG, (24, 0, 3, priority, 0, 0))}, at)}})


FILES = {
    "SONY": sony,
    "FUJIFILM": fujifilm,
    "OM Digital": olympus,
    "Panasonic": panasonic,
    "NIKON": nikon,
    "Canon": canon,
}


@pytest.fixture
def stated(tmp_path):
    def stated(make, content):
        (path := tmp_path / "header").write_bytes(content)
        with path.open("rb") as file:
            return with_makers_data(Metadata(str(path), "raw", (0, 0), make=make), file)

    return stated


def assert_table(table, radii, values, atol=2e-4):
    assert_allclose(np.interp(radii, *table), values, atol=atol)


def test_sony(stated):
    profile = stated("SONY", sony()).lens_profile
    assert_table(profile.distortion, R, 1 - 900 / 16384 * R**2)
    assert_table(profile.vignetting, [0, 1], [1, 2**0.5])
    assert_allclose([table.values[-1] for table in profile.aberration], [1 + 2**-11, 1 - 2**-12])
    assert [stated("SONY", sony(x)).lens_profile.compensated for x in (256, 257, 272, 511)] == [
        False,
        True,
        True,
        False,
    ]


@pytest.mark.parametrize(("knots", "crop_mode", "scale"), [(9, 0, 1), (11, 1, 1), (9, 2, 1.25), (11, 4, 1.25)])
def test_fujifilm(stated, knots, crop_mode, scale):
    profile, r = stated("FUJIFILM", fujifilm(knots, crop_mode)).lens_profile, np.array([0, 1])
    assert_table(profile.distortion, scale * r / (1 - 0.05 * r), 1 - 0.05 * r)
    assert_table(profile.vignetting, scale * r, [1, 2])
    assert_allclose([np.interp(scale / 2, *table) for table in profile.aberration], [1.00015, 0.9999], atol=1e-6)


@pytest.mark.parametrize("header", [b"OM SYSTEM\0\0\0II\4\0", b"OLYMPUS\0II\3\0"])
def test_olympus(stated, header):
    profile, x = stated("OLYMPUS CORPORATION", olympus(header)).lens_profile, 0.95 * R
    assert_table(profile.distortion, R, 0.95 * (1 - 0.08 * x**2 + 0.01 * x**4))
    assert_table(profile.aberration[1], R, 1 - 1e-3 * R**2, 1e-6)
    assert profile.compensated


@pytest.mark.parametrize(("unit", "corner"), [(2500, 1), (0, 1), (3125, 0.8)])
def test_panasonic(stated, unit, corner):
    stretch = 1 + (0.1 * (corner * R) ** 2 + 0.02 * (corner * R) ** 4) / 1.1
    assert_table(stated("LEICA", panasonic(unit=unit)).lens_profile.distortion, R * stretch, 1 / stretch)
    assert stated("Panasonic", panasonic(flag=-4096)).lens_profile == LensProfile(compensated=True)
    assert stated("Panasonic", panasonic(shading=0)).lens_profile.compensated is False


@pytest.mark.parametrize("magic", [b"II*\0", b"MM\0*"])
def test_nikon(stated, magic):
    profile = stated("NIKON CORPORATION", nikon(magic=magic)).lens_profile
    assert_table(profile.distortion, R, 1 - 0.06 * R**2 + 0.01 * R**4)
    assert_table(profile.vignetting, R, 1 + 0.5 * R**2 + 0.3 * R**4, 1e-3)
    assert stated("NIKON CORPORATION", nikon(2, magic)).lens_profile == LensProfile()


def test_what_the_camera_underexposed_is_the_baseline_exposure(stated):
    assert [stated("FUJIFILM", fujifilm(bias=x)).baseline_exposure for x in (-72, -272)] == [0.72, 2.72]
    assert [stated("Canon", canon(x)).baseline_exposure for x in (0, 1, 2)] == [None, 1, 1]
    absurd = stated("FUJIFILM", fujifilm(bias=-9000))
    assert (absurd.baseline_exposure, len(absurd.warnings)) == (None, 1)


@pytest.mark.parametrize("table", [(40, 0, 0), (11, 0, -5), (-3, 0, 0), (3, 0, -16384, 0), (11, *[0, 2000] * 6)])
def test_an_absurd_table_is_known_for_damaged(stated, table):
    assert stated("SONY", sony(distortion=table)).lens_profile == LensProfile(damaged=True)


@pytest.mark.parametrize("make", FILES)
@given(first=harms(900), second=harms(120))
def test_no_damage_raises_or_gives_what_no_lens_could_need(stated, make, first, second):
    for how in first, second:
        if content := harm(FILES[make](), how):
            assert is_plausible(stated(make, content).lens_profile)


def exiftool(path, *tags):
    need("exiftool")
    asked = ["exiftool", "-u", "-n", "-b", "-j", *(f"-{tag}" for tag in tags), path]
    (found,) = json.loads(subprocess.run(asked, capture_output=True).stdout)
    return [np.array(str(found[tag.rpartition(":")[2]]).split(), float) for tag in tags]


@pytest.mark.parametrize(("name", "group"), [("sony_fx3.ARW", "SubIFD"), ("sony_zve10.ARW", "SR2SubIFD")])
def test_sonys_real_tables_are_exiftools(stated, real_data, name, group):
    tags = (f"{group}:{kind}CorrParams" for kind in ("Distortion", "Vignetting", "ChromaticAberration"))
    path = real_data / "headers" / name
    bend, light, colors = (x[1 : 1 + int(x[0])] for x in exiftool(path, *tags))
    profile = stated("SONY", path.read_bytes()).lens_profile
    assert_allclose(profile.distortion.values, 1 + bend / 2**14)
    assert_allclose(profile.vignetting.values, 1 / 2 ** (0.5 - 2 ** (light / 2**13 - 1)))
    assert_allclose(np.ravel([table.values for table in profile.aberration]), 1 + colors / 2**21)
    assert profile.compensated


def test_the_other_real_headers_are_read_as_exiftool_reads_them(stated, real_data):
    path = real_data / "headers/om1.exv"
    terms, colors = exiftool(path, "Olympus_ImageProcessing_0x150a", "Olympus_ImageProcessing_0x150c")
    profile = stated("OM Digital Solutions", path.read_bytes().partition(b"Exif\0\0")[2]).lens_profile
    assert profile.distortion.values[-1] == pytest.approx(1 + terms[:3].sum())
    assert_allclose([table.values[-1] for table in profile.aberration], 1 + colors.reshape(2, 3).sum(axis=1))

    path = real_data / "headers/panasonic_lx3.rw2"
    terms = exiftool(path, "DistortionParam08", "DistortionParam04", "DistortionParam11")
    assert inspect(path).lens_profile.distortion.radii[-1] == pytest.approx(1 + np.sum(terms))

    path = real_data / "headers/canon_r6_cropped.CR3"
    assert (inspect(path).baseline_exposure, inspect(path).warnings) == (None, ())
    content = bytearray(path.read_bytes())
    note = content.index(b"CMT3") + 4
    (lighting,) = struct.unpack_from("<I", content, content.index(struct.pack("<2H", 0x4018, LONG), note) + 8)
    content[note + lighting + 12] = 1
    changed = stated("Canon", content)
    assert (changed.baseline_exposure, exiftool(changed.path, "Canon:HighlightTonePriority")[0].tolist()) == (1, [1])


@pytest.mark.parametrize(
    ("name", "stated", "changed", "shape"),
    [
        ("sony_fx3.ARW", (2832, 4240), (2384, 4240), (2384, 4240)),
        ("canon_r6_cropped.CR3", (13, 3408, 2272), (1, 3408, 2272), (2272, 2272)),
    ],
)
def test_an_aspect_ratio_in_a_real_header_is_the_cameras_crop(real_data, tmp_path, name, stated, changed, shape):
    before, after = (struct.pack(f"<{len(words)}I", *words) for words in (stated, changed))
    (tmp_path / name).write_bytes((real_data / "headers" / name).read_bytes().replace(before, after))
    assert inspect(real_data / "headers" / name).camera_crop is None
    found = inspect(tmp_path / name)
    assert tuple(part.stop - part.start for part in found.camera_crop) == shape
    assert [part.start + part.stop for part in found.camera_crop] == [part.start + part.stop for part in found.window]


@pytest.mark.parametrize(
    ("make", "model", "warning"),
    [
        ("NIKON CORPORATION", "NIKON Z999", "no colour matrix"),
        ("SONY", "ILCE-7M9", "the ILCE-7's colours"),
        ("SONY", "ILCE-7M4", None),
        ("SONY", "DSC-RX100M3", None),
        ("NIKON CORPORATION", "NIKON Z 6_2", None),
    ],
)
def test_a_body_without_a_matrix_of_its_own_is_a_warning(tmp_path, make, model, warning):
    warnings = read(write_camera(tmp_path / "a.nef", MOSAIC, make, model)).metadata.warnings
    assert [warning in text for text in warnings] == [True] * bool(warning)


def test_a_codec_that_cannot_be_decoded_is_named_with_the_way_out(tmp_path):
    efficient = np.resize(np.frombuffer(b"\xff\x10\xff\x50", "<u2"), MOSAIC.shape)
    overwrite(gopro := write_dng(tmp_path / "a.gpr", MOSAIC.astype(np.uint16)), Compression=9)
    nikons = [
        write_camera(tmp_path / f"{model}.nef", efficient, "NIKON CORPORATION", model, {259: (SHORT, 34713)})
        for model in ("NIKON Z 8", "NIKON Z50_2")
    ]
    sony = write_camera(tmp_path / "a.arw", MOSAIC, "SONY", "ILCE-7M5", {259: (SHORT, 32766)})
    for path, codec in (gopro, "VC-5"), (sony, "Compressed HQ"), *((path, "High Efficiency") for path in nikons):
        with pytest.raises(InputError, match=f"{codec}.*DNG Converter"):
            read(path)


@pytest.mark.parametrize("name", ["sony_fx3.ARW", "sony_zve10.ARW"])
def test_a_file_that_ends_before_its_samples_or_their_directory_is_cut_short(real_data, name):
    with pytest.raises(InputError, match="cut short"):
        read(real_data / "headers" / name)
