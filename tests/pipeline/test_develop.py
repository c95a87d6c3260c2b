import tracemalloc

import numpy as np
import pytest
import rawpy
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from emdm.capture import read
from emdm.errors import UsageError
from emdm.pipeline import develop
from emdm.settings import Settings
from tests.developing import NEUTRAL, SCENE, blown, picture
from tests.synthetic import (
    Bilinear,
    expose,
    sample,
)

pytestmark = pytest.mark.usefixtures("bilinear")


@pytest.mark.parametrize("name", ["astronaut", "chelsea", "coffee"])
def test_an_ordinary_picture_is_not_corrected_and_keeps_its_samples(dng, name):
    from skimage import data

    mosaic = expose((getattr(data, name)() / 255) ** 2.2 * NEUTRAL * 0.8)
    result = picture(dng(mosaic), for_editor=True)
    assert result.notes == ()
    assert_array_equal(sample(result.pixels), mosaic)


def test_monochrome_and_demosaiced_files_need_no_solver(dng):
    samples = np.rint(SCENE * NEUTRAL * 65535).astype(np.uint16)
    gray = develop(dng(samples[..., 1], None), Settings(linear=True), 2)
    assert_array_equal(gray.pixels, samples[..., 1])
    assert gray.model is None
    assert_allclose(develop(dng(samples, None), Settings(linear=True)).pixels / 65535, SCENE, atol=3e-4)


def test_nothing_but_the_result_is_as_large_as_the_picture(dng, monkeypatch):
    monkeypatch.setattr(Bilinear, "solve", lambda _, samples, channels, rgb, corner: np.copyto(rgb, samples))
    capture = dng(np.tile(blown()[0], (30, 10)))
    picture(capture)
    tracemalloc.start()
    size = picture(capture).pixels.nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size + capture.pixels.size


@pytest.mark.parametrize(
    "wrong",
    [
        {"bits": 12},
        {"color_space": "cmyk"},
        {"white_balance": (1, 0, 1)},
        {"exposure": np.nan},
        {"noise": (1,)},
        {"denoise": -1},
    ],
    ids=str,
)
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(UsageError):
        Settings(**wrong)


@pytest.mark.parametrize(
    "name",
    [
        "canon_g2_rggb.CRW",
        "nikon_d1_bggr.nef",
        "magiclantern_550d_rggb.dng",
        "canon_6d_linear_lossy.dng",
        "canon_g1_cmyg.CRW",
    ],
)
def test_real_files_agree_with_libraw_once_blurred(real_data, name):
    capture = read(real_data / "raw" / name)
    with rawpy.imread(capture.metadata.path) as raw:
        theirs = raw.postprocess(use_camera_wb=True, no_auto_bright=True, adjust_maximum_thr=0, gamma=(2.4, 12.92))
    ours = picture(capture, bits=8)
    blurred = [
        np.asarray(Image.fromarray(each).reduce(16), float) for each in (ours.pixels, theirs[capture.metadata.window])
    ]
    assert np.abs(blurred[0] - blurred[1]).mean() < 1
    assert (ours.model == "libraw") == ("cmyg" in name)
