"""What a DNG holds beside its samples: the lens, the profile and previews."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

from emdm.capture import inspect, read
from emdm.capture.preview import Preview
from tests.synthetic import ASCII, BYTE, LONG, RATIONAL, SHORT, SRATIONAL, expose, scene, write_dng, write_raw

MOSAIC, FLOAT = expose(scene()), 11
PICTURE = (scene(520, 600) * 255).astype(np.uint8)
CAMERA = np.array([[0.7, -0.08, -0.1], [-0.44, 1.26, 0.2], [-0.09, 0.2, 0.58]])
D50 = np.array([0.9642, 1, 0.8251])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dng"


def with_previews(path, *previews):
    write_dng(path, MOSAIC)
    for pixels, options in previews:
        tags = [(50970, LONG, 1, 3, True)]
        tifffile.imwrite(path, pixels, append="force", subfiletype=1, extratags=tags, metadata=None, **options)
    return path


def test_the_lens_and_its_settings(path):
    tags = {42036: (ASCII, "Zoom & Co"), 37386: (RATIONAL, 35), 33437: (RATIONAL, 2.8), 37382: (RATIONAL, 1.5)}
    metadata = inspect(write_dng(path, MOSAIC, tags=tags | {41989: (SHORT, 52), 37380: (SRATIONAL, -0.5)}))
    assert vars(metadata.lens) == {
        "name": "Zoom & Co",
        "focal_range": None,
        "focal_length": 35,
        "equivalent_focal_length": 52,
        "aperture": 2.8,
        "distance": 1.5,
        "distortion": None,
    }
    assert metadata.exposure_bias == -0.5


@pytest.mark.parametrize(
    ("limits", "name"), [((12, 24, 4.5, 5.6), "12-24mm f/4.5-5.6"), ((50, 50, 0, 0), "50mm"), ((0, 0, 0, 0), None)]
)
def test_a_lens_with_no_name_is_called_by_its_range(path, limits, name):
    assert inspect(write_dng(path, MOSAIC, tags={42036: (ASCII, "----"), 42034: (RATIONAL, limits)})).lens.name == name


def test_the_baseline_exposure_includes_the_profiles_offset(path):
    assert inspect(write_dng(path, MOSAIC)).baseline_exposure is None
    tags = {50730: (SRATIONAL, 0.75), 51109: (SRATIONAL, -0.25)}
    assert inspect(write_dng(path, MOSAIC, None, tags=tags)).baseline_exposure == 0.5


def test_one_matrix_is_adapted_from_the_as_shot_white(path):
    """Under D50 there is nothing to adapt, so camera colours go to XYZ by the matrix's inverse alone."""
    neutral = CAMERA @ D50
    metadata = inspect(write_dng(path, MOSAIC, matrix=CAMERA, neutral=neutral, tags={50778: (SHORT, 23)}))
    assert_allclose(metadata.camera_to_xyz, np.linalg.inv(CAMERA) * neutral, atol=1e-3)


def test_a_white_that_no_light_has_is_balanced_in_the_cameras_own_colours(path):
    plain = inspect(write_dng(path, MOSAIC)).camera_to_xyz
    assert_allclose(inspect(write_dng(path, MOSAIC, neutral=(0.45, 1, 0.6))).camera_to_xyz, plain, atol=1e-3)


def test_the_profile_is_blended_for_the_light(path):
    share = (1 / 5003 - 1 / 6504) / (1 / 2856 - 1 / 6504)
    warm, cool = (np.tile([hue, 1, 1], 6) for hue in (10.0, 0.0))
    tags = {50778: (SHORT, 17), 50779: (SHORT, 21), 50722: (SRATIONAL, CAMERA), 50964: (SRATIONAL, np.eye(3))}
    tags |= {50937: (LONG, (3, 2, 1)), 50938: (FLOAT, warm), 50939: (FLOAT, cool), 51110: (LONG, 1)}
    tags |= {
        50981: (LONG, (2, 3, 4)),
        50982: (FLOAT, np.arange(72.0)),
        51108: (LONG, 1),
        50940: (FLOAT, (0, 0, 0.25, 0.5, 1, 1)),
    }
    profile = read(write_dng(path, MOSAIC, matrix=CAMERA, neutral=CAMERA @ D50, tags=tags)).metadata.profile
    assert_allclose(profile.hue_table.shifts, np.broadcast_to([10 * share, 1, 1], (1, 3, 2, 3)), atol=0.02)
    assert_allclose(profile.forward_matrix, np.diag(D50), atol=1e-3)
    assert_allclose(profile.look_table.shifts[1, 1, 2], (33, 34, 35))
    assert (profile.hue_table.encoded, profile.look_table.encoded, profile.deepen_black) == (False, True, False)
    assert profile.tone_curve.tolist() == [[0, 0], [0.25, 0.5], [1, 1]]


def test_a_senseless_profile_counts_as_none(path):
    tags = {50937: (LONG, (3, 2, 1)), 50938: (FLOAT, [1.0] * 17), 50940: (FLOAT, (0, 0, 1, 1, 0.5, 0.5))}
    profile = read(write_dng(path, MOSAIC, tags=tags | {50964: (SRATIONAL, np.ones(9))})).metadata.profile
    assert profile.hue_table is profile.tone_curve is profile.forward_matrix is None


def test_a_file_from_the_future_is_a_warning(path):
    (warning,) = inspect(write_dng(path, MOSAIC, tags={50707: (BYTE, (2, 0, 0, 0))})).warnings
    assert "DNG 2.0.0.0" in warning


@pytest.mark.parametrize(
    ("options", "undecoded"),
    [
        ({"compression": "jpeg", "rowsperstrip": 528}, True),
        ({"compression": 52546, "rowsperstrip": 520}, True),
        ({"compression": "jpeg", "tile": (256, 256)}, False),
        ({}, False),
    ],
    ids=str,
)
def test_the_larger_preview_is_kept(path, options, undecoded):
    preview = read(with_previews(path, (PICTURE[:40, :60], {}), (PICTURE, options))).preview
    assert (isinstance(preview.content, bytes), preview.space) == (undecoded, "adobe-rgb")
    assert np.abs(preview.decode() - PICTURE.astype(int)).mean() < 2


def test_a_jpeg_preview_decodes_smaller_on_request(path):
    preview = read(with_previews(path, (PICTURE[..., 0], {"compression": "jpeg", "rowsperstrip": 528}))).preview
    assert preview.decode(100).shape == (130, 150, 3)


def test_a_missing_or_damaged_preview_fails_nothing(path):
    assert read(write_dng(path, MOSAIC)).preview is None
    assert read(write_raw(path.with_suffix(".nef"), MOSAIC)).preview is None
    whole = with_previews(
        path, (PICTURE[:40, :60], {}), (PICTURE, {"compression": "jpeg", "rowsperstrip": 528})
    ).read_bytes()
    stream = read(path).preview.content
    assert Preview(stream[:900]).decode() is Preview(b"").decode() is None
    path.write_bytes(whole[:-100])
    assert read(path).preview.decode().shape == (40, 60, 3)
