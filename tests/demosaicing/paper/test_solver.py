import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import emdm
from emdm.cfa import FAMILIES, Pattern, phases
from emdm.demosaicing.models.paper import Constants, PaperModel, Tree
from emdm.demosaicing.paper.laroche import laroche
from emdm.demosaicing.paper.solver import PaperSolver
from emdm.errors import ModelError
from emdm.quality.metrics import as_displayed, cpsnr, scielab, srgb_decode

RGGB = Pattern.parse("RGGB")
FUR = data.chelsea()[60:156, 120:216] / 255
demosaic = partial(emdm.demosaic, model="paper")


@pytest.mark.parametrize("pattern", phases("bayer"), ids=str)
@pytest.mark.parametrize("color", [(0.6, 0.3, 0.1), (0, 0, 0), (1, 1, 1), (1, 0, 0), (0.001, 0.002, 0.9)])
def test_a_flat_color_comes_back_unchanged(pattern, color):
    scene = np.full((9, 14, 3), color, float)
    assert_allclose(demosaic(pattern.sample(scene), str(pattern)), scene, atol=1e-4)


@pytest.mark.parametrize("pattern", phases("bayer"), ids=str)
def test_it_improves_on_its_start_and_keeps_every_sample(pattern):
    mosaic = pattern.sample(srgb_decode(FUR)).astype(np.float32)
    rgb = demosaic(mosaic, str(pattern))
    start = np.moveaxis(laroche(pattern.sample(FUR), pattern.channels(mosaic.shape)), 0, -1)
    assert scielab(FUR, as_displayed(rgb)) < 0.95 * scielab(FUR, start)
    assert_array_equal(pattern.sample(rgb), mosaic)


def test_tiles_leave_no_visible_trace_and_jobs_none_at_all(monkeypatch):
    mosaic = RGGB.sample(srgb_decode(FUR))
    whole = demosaic(mosaic)
    monkeypatch.setattr(PaperSolver, "tile_shape", (80, 80))
    tiled = demosaic(mosaic, jobs=1)
    assert_array_equal(demosaic(mosaic, jobs=2), tiled)
    assert cpsnr(as_displayed(whole), as_displayed(tiled)) > 55


@pytest.mark.parametrize("shape", [(2, 2), (3, 5), (31, 2)])
@pytest.mark.parametrize("noise", [None, (0, 0), (0.01, 0)])
def test_wild_samples_give_a_finite_picture(shape, noise):
    mosaic = np.random.default_rng(0).choice([-1, 0, 1e-9, 0.5, 1, 1e4], shape)
    rgb = demosaic(mosaic, denoise=float(noise is not None), noise=noise)
    assert rgb.shape == (*shape, 3)
    assert np.isfinite(rgb).all()


def test_denoising_brings_a_noisy_mosaic_nearer_to_the_truth():
    mosaic = RGGB.sample(srgb_decode(FUR))
    mosaic += np.random.default_rng(0).normal(0, np.sqrt(0.006 * mosaic + 1e-5))
    plain, denoised = (as_displayed(demosaic(mosaic, denoise=strength, noise=(0.006, 1e-5))) for strength in (0, 1))
    assert cpsnr(FUR, denoised) > cpsnr(FUR, plain) + 1


@pytest.mark.parametrize("family", ["xtrans", "quad"])
def test_other_filters_are_refused(family):
    with pytest.raises(ModelError, match="Bayer"):
        demosaic(np.zeros((12, 12)), FAMILIES[family])


def test_the_solver_can_be_sent_to_another_process():
    solver = PaperSolver(emdm.load_model("paper"))
    assert pickle.loads(pickle.dumps(solver)).model.describe() == solver.model.describe()


def test_beliefs_hold_the_color_and_weaker_links_at_an_edge_of_brightness():
    model = PaperModel(Constants(beta0=1, alpha=9, R=0.05, pedestal=1), Tree.constant(1))
    mosaic = np.where(np.arange(32) < 16, 0, 1) * np.ones((20, 1), np.float32)
    planes = PaperSolver(model).beliefs(mosaic, RGGB.channels(mosaic.shape))
    # Over the whole plane, a Gaussian of unit width sums to 2π, of which 1 is the site itself.
    assert_allclose(planes[:, 10, 4], [3**0.5, *[3**-0.5] * 3, 10 * (2 * np.pi - 1)], rtol=0.05)
    assert planes[4, 10, 16] < 0.8 * planes[4, 10, 4]
