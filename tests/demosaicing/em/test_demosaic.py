"""What a user of `emdm.demosaic` can count on, with the shipped models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from emdm import demosaic
from emdm.cfa import FAMILIES, Pattern, phases
from emdm.demosaicing.solvers import choose_solver, explain
from emdm.quality.metrics import as_displayed, cpsnr, srgb_decode
from tests.synthetic import channels, sample

BAYER = ["RGGB", "GRBG", "GBRG", "BGGR"]
XTRANS, QUAD = FAMILIES["xtrans"], FAMILIES["quad"]
PATTERNS = [*BAYER, XTRANS, QUAD]
MODELS = ["fast", "default", "best"]


@pytest.fixture(scope="module")
def photo():
    return srgb_decode(data.astronaut()[:300, 100:400] / 255).astype(np.float32)


def score(truth, result):
    return cpsnr(as_displayed(truth), as_displayed(result))


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("color", [(0.6, 0.3, 0.1), (0, 0, 0), (1, 1, 1), (1, 0, 0), (0.002, 0.9, 0.01)])
def test_a_flat_color_stays_flat_up_to_the_edge(pattern, color):
    scene = np.full((33, 47, 3), color, float)
    assert_allclose(demosaic(sample(scene, pattern), pattern), scene, atol=2e-5)


@pytest.mark.parametrize("family", ["xtrans", "quad"])
def test_a_flat_color_stays_flat_at_every_phase(family):
    scene = np.full((13, 14, 3), (0.6, 0.3, 0.1))
    for pattern in map(str, phases(family)):
        assert_allclose(demosaic(sample(scene, pattern), pattern), scene, atol=2e-5)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("pattern", BAYER)
@pytest.mark.parametrize("shape", [(2, 2), (2, 5), (3, 3), (7, 2)])
def test_the_smallest_mosaics(model, pattern, shape):
    scene = np.full((*shape, 3), (0.6, 0.3, 0.1))
    assert_allclose(demosaic(sample(scene, pattern), pattern, model=model), scene, atol=2e-5)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_every_measured_sample_comes_back(pattern):
    mosaic = np.random.default_rng(0).integers(65536, size=(41, 37), dtype=np.uint16)
    assert_array_equal(sample(demosaic(mosaic, pattern), pattern), mosaic)


@pytest.mark.parametrize("pattern", ["GBRG", XTRANS, QUAD])
@pytest.mark.parametrize("denoise", [0, 1])
def test_wild_samples_give_finite_results(pattern, denoise):
    mosaic = np.random.default_rng(0).choice([-1e9, -1, 0, 1e-30, 1, 1e9], (40, 40))
    assert np.isfinite(demosaic(mosaic, pattern, denoise=denoise, noise=(0.01, 0))).all()


@pytest.mark.parametrize(
    ("pattern", "options"),
    [("GRBG", {"model": model}) for model in MODELS]
    + [(XTRANS, {}), (QUAD, {}), ("RGGB", {"denoise": 1, "noise": (0.002, 1e-5)})],
)
def test_neither_tiles_nor_jobs_leave_a_trace(photo, pattern, options):
    mosaic = sample(np.tile(photo, (4, 4, 1))[:1150, :1070], pattern)  # more than one tile each way
    whole = demosaic(mosaic, pattern, jobs=2, **options)
    assert_array_equal(demosaic(mosaic, pattern, jobs=1, **options), whole)

    # The crop holds the place where four tiles meet. Its first red site starts one of the network's coarse cells.
    top, left, margin = 303, 281, 120
    crop = demosaic(mosaic[top:800, left:800], str(Pattern(pattern).shifted(top, left)), **options)
    assert_array_equal(crop[margin:-margin, margin:-margin], whole[top:800, left:800][margin:-margin, margin:-margin])


@pytest.mark.parametrize("pattern", BAYER)
def test_each_model_beats_the_last_and_all_beat_libraw(photo, pattern):
    from emdm.cli.methods import method_named

    mosaic = sample(photo, pattern)
    ahd, *scores = (score(photo, method_named(name)(mosaic, Pattern(pattern))) for name in ["ahd", *MODELS])
    assert ahd + 3 < scores[0] < scores[1] < scores[2]


@pytest.mark.parametrize(("pattern", "loss"), [(XTRANS, 1.5), (QUAD, 4)])
def test_other_filters_come_near_bayer(photo, pattern, loss):
    assert score(photo, demosaic(sample(photo, pattern), pattern)) > score(photo, demosaic(sample(photo))) - loss


@pytest.mark.parametrize("stops", [-6, -3, 1])
def test_exposure_hardly_matters(photo, stops):
    mosaic = sample(photo)
    assert score(photo, demosaic(mosaic * 2.0**stops) / 2.0**stops) > score(photo, demosaic(mosaic)) - 0.2


@pytest.mark.parametrize("turn", [np.flipud, np.fliplr, lambda x: x.swapaxes(0, 1)])
def test_a_turned_scene_gives_the_turned_picture(photo, turn):
    """Only where two directions tie can the orientation differ, so the two agree far better than either is right."""
    mosaic = sample(photo[:201, :201])
    straight = demosaic(mosaic)
    assert score(straight, turn(demosaic(turn(mosaic)))) > score(photo[:201, :201], straight) + 12


@pytest.mark.parametrize("pattern", BAYER)
@pytest.mark.parametrize("angle", [0, 30, 45, 90])
def test_fine_gray_stripes_stay_gray(pattern, angle):
    y, x = np.mgrid[:64, :64]
    stripes = 0.3 + 0.2 * np.sin(2 * np.pi / 3.3 * (x * np.cos(np.radians(angle)) + y * np.sin(np.radians(angle))))
    assert np.ptp(demosaic(stripes, pattern)[8:-8, 8:-8], axis=2).mean() < 0.01


@pytest.mark.parametrize("pattern", PATTERNS)
def test_edge_pixels_are_about_as_good_as_if_the_picture_went_on(photo, pattern):
    errors = np.zeros(2)
    whole = demosaic(sample(photo, pattern), pattern)
    for top in range(40, 260, 13):
        cut = demosaic(sample(photo, pattern)[top : top + 40], str(Pattern(pattern).shifted(top, 0)))
        errors += [np.abs(as_displayed(row) - as_displayed(photo[top])).mean() for row in (cut[0], whole[top])]
    assert errors[0] < 2 * errors[1]


def test_a_sample_changes_nothing_beyond_the_solver_s_reach(photo):
    mosaic = sample(photo)
    changed = mosaic.copy()
    changed[150, 150] += 0.5
    rows, columns, _ = np.nonzero(demosaic(mosaic) != demosaic(changed))
    assert 4 < np.abs(np.r_[rows, columns] - 150).max() <= choose_solver("default", Pattern("RGGB")).halo


def test_the_model_explains_itself_with_weaker_links_across_a_color_edge():
    scene = np.full((40, 1100, 3), (0.5, 0.1, 0.1))  # wider than one strip
    scene[20:] = 0.1, 0.1, 0.5
    brightness, color, links = explain("default", Pattern("RGGB"), sample(scene))
    own = np.take_along_axis(color, channels("RGGB", scene.shape)[..., None], 2)[..., 0]
    assert_allclose((brightness * own - 1) ** 2.2, sample(scene), atol=1e-4)
    assert_allclose(np.linalg.norm(color, axis=2), 1, atol=1e-5)
    assert links[19:21].mean() < links[:8].mean()
