"""A RAW editor must give our linear DNG the colours that it gives the source."""

import io
import os
import struct
from dataclasses import replace

import numpy as np
import pytest
import rawpy
import tifffile
from numpy.testing import assert_allclose
from PIL import Image
from skimage.color import rgb2lab

from emdm import capture
from emdm.color.spaces import SRGB_CURVE
from emdm.pipeline import develop
from emdm.settings import Settings
from tests.export.pictures import exiftool, run, written
from tests.synthetic import RATIONAL, SHORT, SRATIONAL, UNDEFINED, XYZ_TO_SRGB, expose, opcode_list, write_dng

NEUTRAL = (0.5, 1, 0.625)
OVERLAP = np.array([[0.7, 0.25, 0.05], [0.1, 0.75, 0.15], [0.03, 0.27, 0.7]])  # of a sensor's filters
CHART = np.random.default_rng(0).uniform(0.05, 0.6, (4, 6, 3))
PATCH = 48


def photograph(folder, chart=CHART, **options):
    light = (chart @ OVERLAP.T * NEUTRAL).repeat(PATCH, axis=0).repeat(PATCH, axis=1)
    matrix = np.diag(NEUTRAL) @ OVERLAP @ XYZ_TO_SRGB
    levels = {"black": 512, "white": 15000}
    return write_dng(folder / "in.dng", expose(light, **levels), neutral=NEUTRAL, matrix=matrix, **levels, **options)


def linear_dng(source, bits=16, lens="required", **encoding):
    picture = develop(capture.read(source), Settings(for_editor=True, bits=bits, lens=lens))
    return written(source.parent, picture, "dng", **encoding)


def libraw(path):
    with rawpy.imread(str(path)) as raw:
        return raw.postprocess(use_camera_wb=True, no_auto_bright=True, adjust_maximum_thr=0)


def rawtherapee(path):
    target = path.with_suffix(".rt.tif")
    run("rawtherapee-cli", "-q", "-o", target, "-t", "-b8", "-Y", "-c", path, env=os.environ | {"HOME": path.parent})
    return tifffile.imread(target)


def darktable(path):
    target, home = path.with_suffix(".dt.tif"), path.parent / "darktable"
    plain = ("--conf", "plugins/darkroom/workflow=none")  # by default, only mosaics get a tone curve
    run("darktable-cli", path, target, "--core", "--configdir", home, "--cachedir", home, "--disable-opencl", *plain)
    return np.asarray(Image.open(target))


def patches(picture):
    rows, columns = (((np.arange(count) + 0.5) * picture.shape[axis] / count) for axis, count in enumerate((4, 6)))
    return rgb2lab(picture[np.ix_(rows.astype(int), columns.astype(int))])


@pytest.mark.parametrize("editor", [libraw, rawtherapee, darktable])
@pytest.mark.parametrize("encoding", [{}, {"compression": "lossless"}, {"bits": 32, "compression": "lossless"}])
def test_an_editor_gives_it_the_colors_of_the_source(tmp_path, editor, encoding):
    if editor is rawtherapee and "bits" in encoding:
        pytest.skip("RawTherapee 5.9 shows floating-point linear DNGs black")
    source = photograph(tmp_path)
    differences = patches(editor(linear_dng(source, **encoding))) - patches(editor(source))
    assert np.linalg.norm(differences, axis=-1).max() < 1


def test_rawtherapee_does_not_take_off_the_cameras_black_level_again(tmp_path):
    grays = np.linspace(0.02, 0.9, 24).reshape(4, 6, 1).repeat(3, axis=2)
    shown = rawtherapee(linear_dng(photograph(tmp_path, grays, make="SONY", model="ILCE-7M3")))
    assert_allclose(patches(shown), rgb2lab(SRGB_CURVE.encode(grays)), atol=1)


def test_it_repeats_both_matrices_and_the_white_balance_but_nothing_of_the_mosaic(tmp_path):
    source = photograph(tmp_path, tags={50722: (SRATIONAL, 0.9 * XYZ_TO_SRGB), 50779: (SHORT, 17)})
    theirs, ours = exiftool(source), exiftool(linear_dng(source))
    for key in "ColorMatrix1", "ColorMatrix2", "CalibrationIlluminant2", "AsShotNeutral", "UniqueCameraModel":
        assert ours[key] == theirs[key]
    assert not [key for key in ours if "CFA" in key]
    assert ours["BlackLevel"] == "0 0 0"


def test_clipped_stays_clipped(tmp_path):
    with rawpy.imread(str(linear_dng(photograph(tmp_path, np.full((1, 1, 3), 9.0))))) as raw:
        assert raw.raw_image_visible[..., :3].min() == raw.white_level


def test_the_preview_shows_the_developed_colors(tmp_path):
    with rawpy.imread(str(linear_dng(photograph(tmp_path)))) as raw:
        preview = np.asarray(Image.open(io.BytesIO(raw.extract_thumb().data)))
    assert_allclose(preview[PATCH // 2 :: PATCH, PATCH // 2 :: PATCH], 255 * SRGB_CURVE.encode(CHART), atol=4)


@pytest.mark.parametrize("compression", ["none", "lossless"])
def test_emdm_develops_it_as_it_does_the_source(tmp_path, compression):
    source = photograph(tmp_path, orientation=6)
    first, second = (
        develop(capture.read(path), Settings()).pixels for path in (source, linear_dng(source, compression=compression))
    )
    assert_allclose(first, second, atol=64)


@pytest.mark.parametrize(
    ("tags", "expected"), [({}, None), ({50730: (SRATIONAL, -0.35)}, -0.35), ({51109: (SRATIONAL, 0.5)}, 0.5)]
)
def test_an_editor_is_told_the_sources_exposure(tmp_path, tags, expected):
    picture = develop(capture.read(photograph(tmp_path, CHART[:1, :1], tags=tags)), Settings(for_editor=True))
    path = written(tmp_path, replace(picture, headroom=2), "dng")
    assert capture.inspect(path).baseline_exposure == pytest.approx(expected)


@pytest.mark.parametrize(("editor", "bits"), [(libraw, 16), (rawtherapee, 16), (darktable, 16), (darktable, 32)])
def test_rebuilt_highlights_leave_the_rest_as_bright_as_it_was(tmp_path, editor, bits):
    chart = CHART.copy()
    chart[0, 0] = 1.5
    picture = develop(
        capture.read(photograph(tmp_path, chart)), Settings(for_editor=True, bits=bits, highlights="rebuild")
    )
    assert picture.pixels.max() > 1.2 * (1 if bits == 32 else 65535 / 2**picture.headroom)
    differences = patches(editor(written(tmp_path, picture, "dng"))) - patches(editor(tmp_path / "in.dng"))
    assert np.linalg.norm(differences[1:], axis=-1).max() < 1


def test_emdm_reads_its_rebuilt_highlights_back(tmp_path):
    source = capture.read(photograph(tmp_path, np.linspace(0.4, 1.4, 6)[None, :, None].repeat(3, axis=2)))
    path = written(tmp_path, develop(source, Settings(for_editor=True, highlights="rebuild")), "dng")
    first = develop(source, Settings(highlights="rebuild", exposure=-1)).pixels
    assert_allclose(develop(capture.read(path), Settings(exposure=-1)).pixels, first, atol=100)


def test_rawtherapee_does_not_stretch_a_d1x_again(tmp_path):
    source = capture.read(photograph(tmp_path, make="NIKON CORPORATION", model="NIKON D1X"))
    picture = develop(replace(source, metadata=replace(source.metadata, pixel_aspect=0.5)), Settings(for_editor=True))
    path = written(tmp_path, picture, "dng")
    assert rawtherapee(path).shape == pytest.approx(picture.pixels.shape, abs=8)
    assert capture.inspect(path).model == exiftool(path)["Model"] == "NIKON D1X"


def test_with_no_metadata_an_editor_still_gives_it_the_colors_of_the_source(tmp_path):
    source = photograph(tmp_path)
    differences = patches(libraw(linear_dng(source, metadata="none"))) - patches(libraw(source))
    assert np.linalg.norm(differences, axis=-1).max() < 1


CENTER = struct.pack(">2d", 0.45, 0.56)
OPCODES = {
    "rectilinear": (
        1,
        struct.pack(">I18d", 3, *np.outer([1, 1.01, 0.99], [1, -0.1, 0.05, 0.02, 0.01, -0.02]).flat) + CENTER,
    ),
    "fisheye": (2, struct.pack(">I4d", 1, 1.1, 0.1, -0.05, 0.01) + CENTER),
    "vignette": (3, struct.pack(">5d", 0.3, 0.2, 0.1, -0.1, 0.2) + CENTER),
    "second": (14, struct.pack(">I19d", 1, 1, 0.1, -0.2, *[0.01] * 12, 0.02, 0.01, 0.2, 0.6) + CENTER + bytes(4)),
}
UPRIGHT = {1: np.asarray, 2: np.fliplr, 3: lambda a: np.rot90(a, 2), 4: np.flipud, 5: np.transpose}
UPRIGHT |= {6: lambda a: np.rot90(a, -1), 7: lambda a: np.rot90(a, 2).T, 8: np.rot90}


def effect(metadata):
    """The gain at each pixel, or the row and column that its last plane is fetched from, by DNG's formulas."""
    (opcode,) = metadata.lens_opcodes
    origin = np.reshape(opcode.origin, (2, 1, 1))
    y, x = (np.indices(metadata.shape) - origin) / opcode.radius()
    r = np.hypot(x, y)
    if opcode.name == "FixVignetteRadial":
        return np.polyval([*opcode.terms[::-1], 1], r**2)
    plane = opcode.planes[-1]
    f = np.polyval(plane.radial[::-1], np.arctan(r) if opcode.fisheye else r.clip(*plane.valid))
    f, (t0, t1) = f / r if opcode.fisheye else f, plane.tangential
    moved = y * f + t0 * (r**2 + 2 * y**2) + 2 * t1 * x * y, x * f + t1 * (r**2 + 2 * x**2) + 2 * t0 * x * y
    return origin + opcode.radius() * np.array(moved)


def left_to_the_editor(folder, opcodes, **options):
    source = write_dng(
        folder / "in.dng", np.full((60, 90), 9, np.uint16), tags={51022: (UNDEFINED, opcodes)}, **options
    )
    return source, linear_dng(source, lens="none")


@pytest.mark.parametrize("orientation", UPRIGHT)
@pytest.mark.parametrize("name", OPCODES)
def test_an_unapplied_opcode_does_the_same_to_the_cropped_and_upright_picture(tmp_path, name, orientation):
    paths = left_to_the_editor(tmp_path, opcode_list(OPCODES[name]), crop=(14, 4, 70, 44), orientation=orientation)
    theirs, ours = (effect(capture.inspect(path)) for path in paths)
    turn = UPRIGHT[orientation]
    if name == "vignette":
        assert_allclose(ours, turn(theirs[4:48, 14:84]))
        return
    # For each of the source's axes, the coordinate of our pixels is a plane: see where our opcode lands on it.
    for fetched, coordinate in zip(theirs, np.indices((60, 90)), strict=True):
        places = turn(coordinate[4:48, 14:84])
        landed = places[0, 0] + (places[1, 0] - places[0, 0]) * ours[0] + (places[0, 1] - places[0, 0]) * ours[1]
        assert_allclose(landed, turn(fetched[4:48, 14:84]), atol=0.01)


def test_opcodes_of_an_unchanged_frame_are_repeated_with_the_version_that_they_need(tmp_path):
    opcodes = opcode_list(OPCODES["vignette"], (*OPCODES["second"], "optional"), OPCODES["fisheye"])
    with tifffile.TiffFile(left_to_the_editor(tmp_path, opcodes)[1]) as file:
        assert file.pages[0].pages[0].tags[51022].value == opcodes
        assert [tuple(file.pages[0].tags[code].value) for code in (50706, 50707)] == [(1, 6, 0, 0), (1, 3, 0, 0)]


@pytest.mark.parametrize("orientation", UPRIGHT)
def test_the_cameras_framing_is_passed_on(tmp_path, orientation):
    tags = {51125: (RATIONAL, (0.25, 0.1, 1, 0.6))}
    source = write_dng(
        tmp_path / "in.dng", np.full((60, 90), 9, np.uint16), crop=(14, 4, 70, 44), orientation=orientation, tags=tags
    )
    ours, framed = capture.inspect(linear_dng(source)), np.zeros((44, 70), bool)
    framed[11:, 7:42] = True
    inside = UPRIGHT[orientation](framed)[ours.camera_crop]
    assert (inside.sum(), inside.size) == (33 * 35, 33 * 35)
