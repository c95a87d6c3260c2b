import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image, ImageOps

from emdm.config import values
from emdm.errors import InputError
from emdm.formats import xmp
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


# Red and blue say which column and row of the sensor a pixel was taken from.
RULER = np.dstack([np.indices((100, 150))[1], np.full((100, 150), 128), np.indices((100, 150))[0]]) / np.float32(256)
SQUARE = {51125: (RATIONAL, (0, 1 / 6, 1, 5 / 6))}


@pytest.fixture
def ruled(dng, tmp_path):
    def capture(sidecar=None, **options):
        if sidecar:
            spaces = {"rdf": xmp.reading.RDF, "tiff": "http://ns.adobe.com/tiff/1.0/"}
            spaces["crs"] = "http://ns.adobe.com/camera-raw-settings/1.0/"
            declared = " ".join(f'xmlns:{name}="{uri}"' for name, uri in spaces.items())
            (tmp_path / "a.xmp").write_text(f"<rdf:RDF {declared}><rdf:Description {sidecar}/></rdf:RDF>")
        return dng(RULER.astype(np.float32), None, neutral=(1, 1, 1), white=None, **options)

    return capture


def taken_from(capture, crop="default", **settings):
    """(rows, columns, x and y)."""
    return 256 * light(capture, bits=32, crop=values.crop(crop), **settings)[..., ::2]


@pytest.mark.parametrize("orientation", [1, 3, 5, 6])
@pytest.mark.parametrize("more", [{}, {"rotate": 7}])
def test_a_rectangle_is_in_pixels_of_the_upright_picture(ruled, orientation, more):
    capture = ruled(orientation=orientation, crop=(5, 3, 130, 90))
    assert_allclose(taken_from(capture, "7,11,40,30", **more), taken_from(capture, **more)[11:41, 7:47], atol=0.01)
    with pytest.raises(InputError, match="does not lie within"):
        taken_from(capture, "100,100,40,40", **more)


@pytest.mark.parametrize(
    ("ratio", "orientation", "shape"), [("1:1", 1, (100, 100)), ("3:1", 1, (50, 150)), ("2:1", 6, (50, 100))]
)
def test_a_ratio_is_the_largest_about_the_centre(ruled, ratio, orientation, shape):
    found = taken_from(ruled(orientation=orientation), ratio)
    assert found.shape[:2] == shape
    assert_allclose(found.mean(axis=(0, 1)), (74.5, 49.5), atol=0.01)


def test_the_cameras_crop_is_made_when_asked_and_left_to_an_editor(ruled):
    capture = ruled(tags=SQUARE)
    assert taken_from(capture).shape[:2] == (100, 150)
    for mode in "camera", "sidecar":
        assert_allclose(taken_from(capture, mode), 256 * RULER[:, 25:125, ::2], atol=0.01)
    whole, cut = (picture(capture, crop=values.crop(x), for_editor=True) for x in ("camera", "2:1"))
    assert (whole.pixels.shape[:2], whole.source.camera_crop) == ((100, 150), np.s_[0:100, 25:125])
    assert (cut.pixels.shape[:2], cut.source.camera_crop) == ((75, 150), None)


@pytest.mark.parametrize("orientation", [1, 2, 6, 7])
@pytest.mark.parametrize("degrees", [5, -20, 90, 170])
def test_a_rotation_is_clockwise_and_leaves_no_corner_empty(ruled, orientation, degrees):
    capture = ruled(orientation=orientation)
    found, plain = taken_from(capture, rotate=degrees), taken_from(capture).astype(np.float32)
    turned = [Image.fromarray(plain[..., n]).rotate(-degrees, Image.Resampling.BILINEAR, expand=True) for n in (0, 1)]
    middle = (np.array(turned[0].size[::-1]) - found.shape[:2]) // 2
    truth = np.dstack(turned)[middle[0] :, middle[1] :][: len(found), : found.shape[1]]
    assert_allclose(found[2:-2, 2:-2], truth[2:-2, 2:-2], atol=0.75)
    assert max(found.shape[:2]) / min(found.shape[:2]) == pytest.approx(1.5, abs=0.03)
    assert found[..., 1].min() < 1.5  # it is as large as it can be


@pytest.mark.parametrize("orientation", [1, 6])
def test_a_sidecars_crop_is_by_the_corners_of_a_tilted_rectangle(ruled, orientation):
    cosine, sine = np.cos(np.radians(10)), np.sin(np.radians(10))
    half = np.array([40 * cosine - 20 * sine, 40 * sine + 20 * cosine])
    (left, top), (right, bottom) = ((np.array([70, 45]) + sign * half) / (150, 100) for sign in (-1, 1))
    stated = {"Left": left, "Top": top, "Right": right, "Bottom": bottom, "Angle": 10}
    crop = " ".join(f'crs:Crop{name}="{value}"' for name, value in stated.items())
    capture = ruled(f'crs:HasCrop="True" {crop} tiff:Orientation="{orientation}"')
    found = np.rot90(taken_from(capture, "sidecar"), int(orientation == 6))
    assert found.shape[:2] == (40, 80)
    assert_allclose(found[[0, -1], [0, -1]], [(69.5, 44.5) + sign * (half - 0.5) for sign in (-1, 1)], atol=0.15)
    assert capture.metadata.xmp == {}


@pytest.mark.parametrize("stated", ['tiff:Orientation="up"', 'crs:HasCrop="True" crs:CropTop="nan"'])
def test_nonsense_in_a_sidecar_is_a_warning(ruled, stated):
    result = picture(ruled(stated), crop="sidecar")
    assert (result.pixels.shape[:2], len(result.warnings)) == ((100, 150), 1)
