import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image, ImageOps

from tests.developing import SCENE, light, picture
from tests.synthetic import (
    RATIONAL,
    expose,
)

pytestmark = pytest.mark.usefixtures("bilinear")


@pytest.mark.parametrize("orientation", range(1, 9))
def test_each_orientation_comes_out_cropped_and_upright(dng, orientation):
    stored = Image.fromarray(picture(dng(expose(SCENE)), bits=8).pixels[3:93, 5:135])
    stored.getexif()[274] = orientation
    turned = picture(dng(expose(SCENE), orientation=orientation, crop=(5, 3, 130, 90)), jobs=2, bits=8).pixels
    assert_allclose(turned, np.asarray(ImageOps.exif_transpose(stored)), atol=1)


@pytest.mark.parametrize(
    ("scale", "orientation", "shape"), [((2, 1), 1, (100, 300)), ((1, 1.5), 1, (150, 150)), ((2, 1), 6, (300, 100))]
)
def test_pixels_are_made_square(dng, scale, orientation, shape):
    stretched = light(
        dng(expose(SCENE), orientation=orientation, tags={50718: (RATIONAL, scale)}), white_balance="none"
    )
    truth = np.rot90(SCENE, -1 if orientation == 6 else 0)[..., 1].astype(np.float32)
    assert_allclose(stretched[..., 1], Image.fromarray(truth).resize(shape[::-1], Image.Resampling.BILINEAR), atol=0.01)
