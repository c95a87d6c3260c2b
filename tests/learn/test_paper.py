from itertools import count

import numpy as np
import pytest
from PIL import Image
from scipy.fft import idctn
from skimage import data

import emdm.learn.paper
from emdm.cfa import FAMILIES
from emdm.demosaicing.models.paper import ATTRIBUTES, Constants, PaperModel, Tree
from emdm.demosaicing.paper.brightness import frequencies
from emdm.demosaicing.paper.links import leaves
from emdm.errors import InputError
from emdm.learn.paper import train_paper
from emdm.learn.paper.constants import Knobs, fit_constants, likeliest_epsilon0
from emdm.learn.paper.patches import collect_patches, patch_error, uniform_half
from emdm.learn.paper.tree import SCALES, Examples, fit_tree, judge
from emdm.quality.metrics import srgb_encode
from tests.synthetic import write_dng

RANDOM = np.random.default_rng(0)
GRAY_TEXTURE = np.repeat(data.gravel()[:64, :64, None] / 255, 3, axis=2)
COLOR_TEXTURE = np.kron(RANDOM.uniform(0.1, 0.9, (16, 16, 3)), np.ones((4, 4, 1)))
FUR = data.chelsea()[60:124, 120:184] / 255


@pytest.fixture
def pictures(tmp_path):
    paths = [tmp_path / f"{n}.png" for n in range(4)]
    for n, path in enumerate(paths):
        Image.fromarray(data.gravel()[100:200, 100 * n : 100 * n + 100]).save(path)
    return paths


@pytest.fixture
def tick(monkeypatch):
    """Puts the trainer on a clock that moves by so many seconds whenever it is read."""

    def set_clock(seconds):
        clock = count(0, seconds)
        monkeypatch.setattr(emdm.learn.paper, "monotonic", lambda: next(clock))

    return set_clock


def test_a_texture_of_one_color_counts_as_uniform():
    (chosen,) = uniform_half([COLOR_TEXTURE, GRAY_TEXTURE])
    assert chosen is GRAY_TEXTURE


def test_scielab_chooses_a_wide_d_for_gray_texture_and_a_narrow_one_for_changing_color():
    gray, colorful = (SCALES[judge(p, Constants()).errors.sum(axis=0).argmin()] for p in (GRAY_TEXTURE, COLOR_TEXTURE))
    assert gray > 1.5 > colorful


def test_attributes_cannot_see_what_the_mosaic_does_not_hold():
    other = FUR.copy()
    other[::2, ::2, 1:] = 0  # green and blue at the red sites
    assert (judge(other, Constants()).attributes == judge(FUR, Constants()).attributes).all()


def test_the_tree_finds_a_planted_rule():
    attributes = np.random.default_rng(1).random((2000, len(ATTRIBUTES)), np.float32)
    best = np.where(attributes[:, 7] > 0.6, 0.5, 2.0)
    tree = fit_tree([Examples(attributes, np.log(SCALES / best[:, None]) ** 2)], seed=0)
    assert tree.is_sound()
    assert tree.d[leaves(tree, attributes.T)] == pytest.approx(best, rel=0.02)


def test_epsilon0_is_that_of_the_spectrum_that_made_the_patches():
    spectrum = 1e-4 * np.maximum(frequencies((64, 64)), 0.05) ** -2.0
    l = idctn(np.random.default_rng(2).normal(0, np.sqrt(spectrum), (5, 64, 64)), axes=(1, 2), norm="ortho")
    patches = srgb_encode((0.5 + np.stack([l] * 3, axis=-1) / np.sqrt(3)) ** 2.2)
    assert likeliest_epsilon0(list(patches), nu=2, pedestal=1) == pytest.approx(1e-4, rel=0.05)


def test_fitting_mends_constants_that_are_far_off():
    start = PaperModel(Knobs.of(Constants())._replace(strength=0.003, smoothing=0.5).constants([GRAY_TEXTURE]))
    fitted = PaperModel(fit_constants(start, [GRAY_TEXTURE] * 30, np.random.default_rng(0)))
    assert patch_error(GRAY_TEXTURE, fitted) < 0.9 * patch_error(GRAY_TEXTURE, start)


def test_training_gains_on_pictures_set_aside_and_a_seed_repeats_it(pictures, tick):
    tick(0)
    start = PaperModel(tree=Tree.constant(0.25))
    model, again = (train_paper(pictures, start, minutes=0.05, seed=3) for _ in range(2))
    assert patch_error(GRAY_TEXTURE, model) < 0.9 * patch_error(GRAY_TEXTURE, start)
    assert model.record["after"] < model.record["before"]
    assert PaperModel.from_archive(model.to_archive()).describe() == again.describe()


def test_the_clock_cuts_a_long_plan_short(pictures, tick):
    tick(120)
    assert train_paper(pictures, PaperModel(), minutes=10, seed=0).record["patches"] <= 3


def test_too_little_material_is_said(pictures):
    with pytest.raises(InputError, match="two or more pictures"):
        train_paper(pictures[:1], PaperModel(), minutes=0.01, seed=0)


def test_raw_files_serve_as_material_if_they_are_bayer(tmp_path):
    mosaic = np.kron(data.gravel()[:110, :110].astype(np.uint16) * 100 + 5000, np.ones((3, 3), np.uint16))
    (patch,) = collect_patches([write_dng(tmp_path / "bayer.dng", mosaic)], 1, RANDOM)
    assert patch.shape == (64, 64, 3)
    assert patch.mean() == pytest.approx(srgb_encode(mosaic / 65535).mean(), rel=0.05)
    with pytest.raises(InputError, match=r"xtrans\.dng: .* Bayer"):
        collect_patches([write_dng(tmp_path / "xtrans.dng", mosaic, FAMILIES["xtrans"])], 1, RANDOM)
