"""A RAW editor must give our linear DNG the colours that it gives the source."""

import io
import os

import numpy as np
import pytest
import rawpy
import tifffile
from numpy.testing import assert_allclose
from PIL import Image
from skimage.color import rgb2lab

from emdm import capture
from emdm.capture.color import SRGB_CURVE
from emdm.develop import develop
from emdm.settings import Settings
from tests.export.pictures import exiftool, run, written
from tests.synthetic import SHORT, SRATIONAL, XYZ_TO_SRGB, expose, write_dng

NEUTRAL = (0.5, 1, 0.625)
OVERLAP = np.array([[0.7, 0.25, 0.05], [0.1, 0.75, 0.15], [0.03, 0.27, 0.7]])  # of a sensor's filters
CHART = np.random.default_rng(0).uniform(0.05, 0.6, (4, 6, 3))
PATCH = 48


def photograph(folder, chart=CHART, **options):
    light = (chart @ OVERLAP.T * NEUTRAL).repeat(PATCH, axis=0).repeat(PATCH, axis=1)
    matrix = np.diag(NEUTRAL) @ OVERLAP @ XYZ_TO_SRGB
    levels = {"black": 512, "white": 15000}
    return write_dng(folder / "in.dng", expose(light, **levels), neutral=NEUTRAL, matrix=matrix, **levels, **options)


def linear_dng(source, bits=16, **encoding):
    picture = develop(capture.read(source), Settings(for_editor=True, bits=bits))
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
