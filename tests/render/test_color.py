import numpy as np
import pytest
import rawpy
from numpy.testing import assert_allclose, assert_array_equal

from emdm.capture import Overrides, read
from tests.developing import CAMERA, FLAT, NEUTRAL, SCENE, light, picture
from tests.synthetic import (
    expose,
    sample,
)

pytestmark = pytest.mark.usefixtures("bilinear")


@pytest.mark.parametrize(
    ("name", "red"),  # sRGB's red, from the published conversion matrices
    [
        ("display-p3", (0.8225, 0.0332, 0.0171)),
        ("adobe-rgb", (0.7152, 0, 0)),
        ("rec2020", (0.6274, 0.0691, 0.0164)),
        ("prophoto", (0.5293, 0.0984, 0.0169)),
    ],
)
def test_srgbs_red_in_each_color_space(dng, name, red):
    capture = dng(expose(np.full((32, 32, 3), (1, 0, 0)) * NEUTRAL))
    assert_allclose(light(capture, color_space=name)[9, 9], red, atol=1e-3)


def test_colors_agree_with_libraw(dng):
    daylight = CAMERA @ (0.9505, 1, 1.089)  # under other lights, LibRaw departs from the DNG specification
    capture = dng(expose(SCENE * daylight, black=256), black=256, matrix=CAMERA, neutral=daylight)
    with rawpy.imread(capture.metadata.path) as raw:
        theirs = raw.postprocess(
            use_camera_wb=True, no_auto_bright=True, adjust_maximum_thr=0, gamma=(1, 1), output_bps=16
        )
    assert_allclose(light(capture, color_space="srgb")[4:-4, 4:-4], theirs[4:-4, 4:-4] / 65535, atol=4e-3)


def test_brightness_does_not_depend_on_the_rest_of_the_picture(dng):
    dark = SCENE / 8
    lit = np.where(np.arange(150)[:, None] > 100, 9, dark)
    assert_array_equal(*(picture(dng(expose(each * NEUTRAL))).pixels[:, :90] for each in (dark, lit)))
    assert_allclose(light(dng(expose(FLAT / 8 * NEUTRAL)), exposure=3), FLAT, atol=3e-4)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_a_bare_mosaic_comes_out_in_its_own_units(tmp_path, dtype):
    np.save(tmp_path / "a.npy", mosaic := expose(SCENE, white=255).astype(dtype))
    result = picture(read(tmp_path / "a.npy", Overrides("RGGB")))
    assert (result.pixels.dtype, result.space) == (dtype, None)
    assert_allclose(sample(result.pixels), mosaic, rtol=1e-6)


def test_a_bare_mosaic_gets_only_what_is_asked_for(tmp_path):
    np.save(tmp_path / "a.npy", expose(FLAT, black=100, white=4100))
    capture = read(tmp_path / "a.npy", Overrides("RGGB", black=100, white=4100))
    assert picture(capture, white_balance=(2, 1, 0.5)).pixels[9, 9].tolist() == [3200, 1200, 200]
    assert_allclose(picture(capture, bits=8).pixels[9, 9], FLAT[0, 0] * 255, atol=0.51)
    assert picture(capture, bits=8, color_space="srgb").pixels[9, 9].tolist() == [170, 149, 89]
