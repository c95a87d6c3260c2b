import pickle
import struct
import subprocess
import sys

import numpy as np
import pytest
import rawpy
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from emdm.capture import Overrides, inspect, read
from emdm.cfa import FAMILIES, phases
from emdm.errors import InputError
from tests.synthetic import (
    ASCII,
    DOUBLE,
    LONG,
    RATIONAL,
    SHORT,
    SRATIONAL,
    UNDEFINED,
    XYZ_TO_SRGB,
    expose,
    opcode_list,
    overwrite,
    scene,
    write_dng,
)

MOSAIC = expose(scene())
LIGHT_A, LIGHT_D50, LIGHT_D65 = (1.0985, 1, 0.3558), (0.9642, 1, 0.8251), (0.9505, 1, 1.0888)
CAMERA = np.array([[0.7, -0.08, -0.1], [-0.44, 1.26, 0.2], [-0.09, 0.2, 0.58]])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dng"


@pytest.mark.parametrize("family", FAMILIES)
def test_every_phase_of_every_filter_is_found(path, family):
    for pattern in map(str, phases(family)):
        assert str(inspect(write_dng(path, MOSAIC, pattern)).pattern) == pattern


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">"},
        {"bigtiff": True},
        {"rowsperstrip": 7},
        {"tile": (32, 64)},
        {"compression": "zlib", "predictor": True},
        {"compression": 52546, "compressionargs": {"lossless": True}},
    ],
    ids=str,
)
def test_samples_come_back_as_written(path, options):
    capture = pickle.loads(pickle.dumps(read(write_dng(path, MOSAIC, **options))))
    assert_array_equal(capture.mosaic, MOSAIC)
    assert (capture.pattern, capture.black, capture.white) == ("RGGB", 0, 65535)


@pytest.mark.parametrize("shape", [(64, 96), (16, 16)])
def test_lossless_jpeg_is_decoded_also_where_libraw_refuses_the_size(path, shape):
    from imagecodecs import jpeg8_encode

    mosaic = expose(scene(*shape))
    tifffile.imwrite(
        path,
        iter([jpeg8_encode(mosaic, lossless=True, bitspersample=16)]),
        shape=shape,
        dtype="u2",
        compression="zlib",
        photometric=32803,
        extratags=[(50706, 1, 4, b"\1\4\0\0"), (33421, 3, 2, (2, 2)), (33422, 1, 4, b"\0\1\1\2"), (271, 2, 0, "A")],
    )
    overwrite(path, Compression=7)
    assert_array_equal(read(path).mosaic, mosaic)


def test_interleaved_rows_and_columns_are_put_back(path):
    stored = np.vstack([MOSAIC[::2], MOSAIC[1::2]])
    stored = np.hstack([stored[:, ::2], stored[:, 1::2]])
    assert_array_equal(read(write_dng(path, stored, tags={50975: (SHORT, 2), 52547: (SHORT, 2)})).mosaic, MOSAIC)


def test_a_linearization_table_is_applied_as_libraw_does(path):
    table = (np.arange(256) / 255) ** 2 * 60000
    write_dng(path, MOSAIC >> 8, white=60000, tags={50712: (SHORT, table.astype(int))})
    with rawpy.imread(str(path)) as raw:
        assert_array_equal(read(path).mosaic, raw.raw_image_visible)


def test_pattern_and_crop_count_from_the_active_area(path):
    write_dng(
        path, np.pad(MOSAIC, ((3, 1), (5, 2))), "GRBG", crop=(2, 4, 80, 50), tags={50829: (LONG, (3, 5, 67, 101))}
    )
    capture = read(path)
    assert_array_equal(capture.mosaic[capture.metadata.window], MOSAIC[4:54, 2:82])
    assert capture.pattern == "GRBG"


@pytest.mark.parametrize(("light", "kelvin"), [(LIGHT_A, 2856), (LIGHT_D50, 5003), (LIGHT_D65, 6504)])
def test_the_temperature_of_a_standard_light(path, light, kelvin):
    write_dng(path, MOSAIC, matrix=CAMERA, neutral=CAMERA @ light)
    assert inspect(path).temperature == pytest.approx(kelvin, rel=0.005)


def test_a_white_given_as_a_chromaticity(path):
    write_dng(path, MOSAIC, matrix=CAMERA, neutral=None, tags={50729: (RATIONAL, (0.4476, 0.4074))})
    red, green, blue = CAMERA @ LIGHT_A
    assert_allclose(inspect(path).balance, (green / red, 1, green / blue), rtol=1e-3)


@pytest.mark.parametrize(("light", "kelvin"), [(LIGHT_A, 2856), (LIGHT_D50, 5003), (LIGHT_D65, 6504)])
def test_two_matrices_are_blended_by_inverse_temperature(path, light, kelvin):
    tungsten = CAMERA + np.array([[0.15, -0.1, 0], [0.03, -0.05, 0.04], [0, -0.05, 0.1]])
    share = (1 / kelvin - 1 / 6504) / (1 / 2856 - 1 / 6504)
    blended = share * tungsten + (1 - share) * CAMERA
    tags = {50778: (SHORT, 17), 50722: (SRATIONAL, CAMERA), 50779: (SHORT, 21)}
    metadata = inspect(write_dng(path, MOSAIC, matrix=tungsten, neutral=blended @ light, tags=tags))
    assert_allclose(metadata.xyz_to_camera, blended, atol=1e-3)
    assert_allclose(metadata.camera_to_xyz @ (1, 1, 1), LIGHT_D50, atol=1e-3)


@pytest.mark.parametrize(("matrix", "neutral"), [(None, None), (np.zeros(9), (0, 0, 0)), (np.ones(9), (1, 0, 1))])
def test_absent_or_senseless_color_data_counts_as_none(path, matrix, neutral):
    metadata = inspect(write_dng(path, MOSAIC, matrix=matrix, neutral=neutral))
    assert (metadata.balance, metadata.camera_to_xyz, metadata.temperature) == (None, None, None)


def test_the_color_description_is_kept_for_a_linear_dng(path):
    tags = inspect(write_dng(path, MOSAIC, tags={50964: (SRATIONAL, np.eye(3))})).color_tags
    assert_allclose(tags[50721].numbers, XYZ_TO_SRGB.ravel(), atol=1e-6)
    assert {50778, 50964} <= tags.keys()


def test_camera_and_speed(path):
    metadata = inspect(write_dng(path, MOSAIC, make="NIKON CORPORATION", model="NIKON D1", iso=800))
    assert (metadata.camera, metadata.iso) == ("NIKON D1", 800)
    assert inspect(write_dng(path, MOSAIC, iso=65535, tags={34866: (LONG, 204800)})).iso == 204800
    assert inspect(write_dng(path, MOSAIC, make=None, model=None, tags={50708: (ASCII, "Box")})).camera == "Box"


def test_a_noise_profile_for_all_channels_or_for_each(path):
    assert inspect(write_dng(path, MOSAIC, tags={51041: (DOUBLE, (1e-3, 1e-6))})).noise_profile == ((1e-3, 1e-6),) * 3
    each = (0.1, 0.2), (0.3, 0.4), (0.5, 0.6)
    assert inspect(write_dng(path, MOSAIC, tags={51041: (DOUBLE, each)})).noise_profile == each


def test_a_polynomial_takes_eight_bit_samples_to_linear_light(path):
    codes = (scene() * 255).astype(np.uint8)
    square = struct.pack(">9I3d", 0, 0, 64, 96, 0, 3, 1, 1, 2, 0, 0, 1)
    capture = read(write_dng(path, codes, None, white=255, tags={51009: (UNDEFINED, opcode_list((8, square)))}))
    assert_allclose(capture.pixels / capture.white, (codes / 255) ** 2, atol=1e-5)


def test_a_four_color_sensor_goes_through_libraw(path):
    tags = {50710: (1, (3, 4, 5, 1)), 33422: (1, (0, 1, 2, 3)), 50721: (SRATIONAL, None), 50728: (RATIONAL, None)}
    capture = read(write_dng(path, MOSAIC, tags=tags))
    assert (capture.metadata.layout, capture.pixels.shape) == ("other", (64, 96, 3))


def test_the_user_may_correct_the_file(path):
    capture = read(write_dng(path, MOSAIC, black=5), Overrides(pattern="bggr", black=64, white=4095))
    assert (capture.pattern, capture.black, capture.white) == ("BGGR", 64, 4095)
    with pytest.raises(InputError, match="not above the black"):
        read(path, Overrides(black=70000))


def test_a_huge_header_is_refused_before_any_memory_is_taken(path):
    overwrite(write_dng(path, MOSAIC), ImageWidth=60000, ImageLength=60000)
    with pytest.raises(InputError, match=r"60000x60000.*--max-megapixels"):
        read(path)
    with pytest.raises(InputError, match=r"damaged|cut short"):
        read(path, Overrides(max_megapixels=4000))


def test_zeros_are_reported_and_not_taken_for_a_black_picture(path):
    with pytest.raises(InputError, match="all zeros"):
        read(write_dng(path, 0 * MOSAIC))
    with pytest.raises(InputError, match="last rows are blank"):
        read(write_dng(path, np.vstack([MOSAIC, 0 * MOSAIC]), black=512))


def test_inspecting_imports_nothing_heavy(path):
    script = (
        "import sys, emdm.capture, emdm.settings; assert 'numpy' not in sys.modules;"
        "import emdm.sensor.noise; emdm.sensor.noise.find_noise(emdm.capture.read(sys.argv[1]));"
        "assert not {'numba', 'scipy', 'sklearn'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script, write_dng(path, MOSAIC)], check=True)
