"""The network's round, against a few lines of NumPy, and what a user of `best` can count on."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from emdm import demosaic
from emdm.cfa import FAMILIES, Pattern
from emdm.demosaicing import models
from emdm.demosaicing.models.network import LARGEST_WEIGHT, Network, Size
from emdm.demosaicing.network.layers import Layers
from emdm.demosaicing.solvers import choose_solver
from emdm.simd.convolution import LARGEST, Filters, convolve
from tests.demosaicing.em.test_denoise import NOISE, noisy, score
from tests.synthetic import sample

XTRANS = FAMILIES["xtrans"]
NOISES = [{}, {"denoise": 1, "noise": NOISE}]


def linear_crop(picture):
    return ((picture[:240, 130:370] / 255) ** 2.2).astype(np.float32)


@pytest.fixture(scope="module")
def photo():
    return linear_crop(data.astronaut())


def convolved(x, weights):
    rows, columns, padded = *x.shape[:2], np.pad(x.astype(float), ((1, 1), (1, 1), (0, 0)))
    return sum(padded[i : i + rows, j : j + columns] @ weights[i, j] for i in range(3) for j in range(3))


def through_blocks(x, blocks):
    for conv, bias, mix in blocks:
        value, gate = np.split(convolved(x, conv) + bias, 2, axis=2)
        x = x + (value * np.minimum(gate, 6) * np.clip(gate / 4 + 0.5, 0, 1)) @ mix
    return x


def predictions(network, told):
    fine = list(zip(network.conv, network.bias, network.mix, strict=True))
    x = through_blocks(convolved(told, network.first), fine[: len(fine) // 2])
    quarters = [x[i::2, j::2] for i in (0, 1) for j in (0, 1)]
    blocks = zip(network.coarse_conv, network.coarse_bias, network.coarse_mix, strict=True)
    coarse = through_blocks(np.dstack(quarters) @ network.down, blocks)
    for quarter, change in zip(quarters, np.dsplit(coarse @ network.up, 4), strict=True):
        quarter += change
    return convolved(through_blocks(x, fine[len(fine) // 2 :]), network.last)


def test_bands_in_int16_predict_as_the_whole_picture_in_floats():
    random = np.random.default_rng(0)
    shapes = Size(3, 32, 2, 48).shapes()
    network = Network(**{name: 0.04 * random.standard_normal(shape, np.float32) for name, shape in shapes.items()})
    told = random.standard_normal((24, 36, 32), np.float32)
    expected = predictions(network, told)
    found = np.concatenate(list(Layers(network).predict(np.split(told, [8, 16, 20]))))
    assert np.abs(found - expected).max() < 0.02 * expected.std()


@pytest.mark.parametrize("inputs", [1, 64])
def test_the_largest_inputs_do_not_overflow_a_convolution(inputs):
    weights = np.zeros((3, 3, 64, 16), np.float32)
    weights[:, :, :inputs] = -3
    filters = Filters.of(weights)
    result = convolve(np.full((4, 6, 64), LARGEST, np.int16), filters.spectra) * filters.unit
    assert_allclose(result, -3 * 9 * inputs * LARGEST, rtol=0.01)


@pytest.mark.parametrize("pattern", ["RGGB", "GRBG", "GBRG", "BGGR", XTRANS])
@pytest.mark.parametrize("options", NOISES)
def test_the_network_improves_on_its_forests(pattern, options):
    """On the mean of several photographs, since the grain of one alone may leave nothing to gain."""
    model, gains = models.load("best", Pattern(pattern).family), []
    bare = replace(model, network=None, noise_network=None)
    for photo in map(linear_crop, (data.astronaut(), data.coffee(), data.chelsea(), data.rocket())):
        mosaic = noisy(sample(photo, pattern)) if options else sample(photo, pattern)
        before, after = (score(photo, demosaic(mosaic, pattern, model=x, **options)) for x in (bare, model))
        gains.append(after - before)
    assert np.mean(gains) > 0.1
    assert min(gains) > -0.1


@pytest.mark.parametrize("pattern", ["RGGB", XTRANS])
@pytest.mark.parametrize("options", NOISES)
def test_light_of_one_pure_colour_does_not_upset_the_network(photo, pattern, options):
    model, tints = models.load("best", Pattern(pattern).family), np.array([*np.eye(3), *(1 - np.eye(3))], np.float32)
    parts = [np.vstack([photo[:60, :120], np.full((60, 120, 3), 0.5)]) * (x + 0.002) for x in tints]
    scene = np.hstack(parts).astype(np.float32)
    mosaic = noisy(sample(scene, pattern)) if options else sample(scene, pattern)
    bare = replace(model, network=None, noise_network=None)
    before, after = (np.hsplit(demosaic(mosaic, pattern, model=x, **options), len(parts)) for x in (bare, model))
    assert (
        min(score(truth, new) - score(truth, old) for truth, old, new in zip(parts, before, after, strict=True)) > -0.5
    )


def test_where_a_network_runs_away_the_forests_stand(photo):
    model = models.load("best")
    wild, bare = (replace(model, network=x) for x in (replace(model.network, mix=30 * model.network.mix), None))
    assert_allclose(*(demosaic(sample(photo), model=x) for x in (wild, bare)), atol=1e-5)


def test_the_solver_itself_keeps_every_sample(photo):
    solver, mosaic = choose_solver("best", Pattern("RGGB")), np.tile(sample(photo), (2, 2))
    rgb, inner = np.empty((3, *mosaic.shape), np.float32), np.s_[120:-120, 120:-120]
    solver.solve(mosaic, Pattern("RGGB").channels(mosaic.shape), rgb)
    assert_array_equal(sample(np.moveaxis(rgb, 0, 2)[inner]), mosaic[inner])


def test_exposure_hardly_matters(photo):
    mosaic = sample(photo)
    bright, dark = (score(photo, demosaic(mosaic * x, model="best") / x) for x in (1, 1 / 32))
    assert dark == pytest.approx(bright, abs=0.15)


@pytest.mark.parametrize(("pattern", "options"), [("GBRG", NOISES[1]), (XTRANS, {})])
def test_the_cuts_between_tiles_leave_no_trace(photo, pattern, options, monkeypatch):
    mosaic, model = sample(photo, pattern)[:201, :233], models.load("best", Pattern(pattern).family)
    whole = demosaic(mosaic, pattern, model=model, **options)

    def with_small_tiles(*arguments):
        solver = choose_solver(*arguments)
        solver.tile_shape = (2 * solver.halo + 130,) * 2
        return solver

    monkeypatch.setattr("emdm.demosaicing.solvers.choose_solver", with_small_tiles)
    assert_array_equal(demosaic(mosaic, pattern, model=model, jobs=2, **options), whole)


def test_a_part_of_the_denoising_is_that_part_of_the_way(photo):
    mosaic = noisy(sample(photo))
    none, some, full = (demosaic(mosaic, model="best", denoise=x, noise=NOISE) for x in (0, 0.25, 1))
    assert_allclose(sample(some), 0.75 * mosaic + 0.25 * sample(full), atol=1e-5)
    assert score(photo, some) == pytest.approx(score(photo, 0.75 * none + 0.25 * full), abs=0.3)


def test_samples_come_back_as_the_noise_vanishes(photo):
    assert_allclose(
        sample(demosaic(sample(photo), model="best", denoise=1, noise=(1e-12, 1e-14))), sample(photo), atol=1e-5
    )


@pytest.mark.parametrize("options", NOISES)
def test_any_weights_that_a_file_may_hold_give_finite_results_on_wild_samples(options):
    random = np.random.default_rng(0)
    extremes, shapes = np.float32([-1, 1]) * LARGEST_WEIGHT, Size(2, 16, 1, 16).shapes()
    wild = Network(**{name: random.choice(extremes, shape) for name, shape in shapes.items()})
    model = replace(models.load("fast"), network=wild, noise_network=wild)
    mosaic = random.choice([-1e9, -1, 0, 1e-30, 1, 1e9], (40, 40))
    assert np.isfinite(demosaic(mosaic, model=model, **options)).all()
