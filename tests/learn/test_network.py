from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

from emdm.demosaicing import models
from emdm.demosaicing.models.network import Size
from emdm.learn.network import trainer
from emdm.learn.network.examples import Examples
from emdm.learn.network.gradient import Gradient
from emdm.learn.network.scenes import Scenes
from emdm.quality.metrics import srgb_decode
from tests.synthetic import expose, write_dng


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    folder, light = tmp_path_factory.mktemp("scenes"), srgb_decode(data.coffee() / 255).astype(np.float32)
    Image.fromarray(data.astronaut()[:200, 150:350]).save(folder / "a.png")
    (folder / "b.hdr").write_bytes(imagecodecs.rgbe_encode(50 * light[:150, :200].copy(), header=True))
    write_dng(folder / "c.dng", expose(light))
    return Scenes(sorted(folder.iterdir()))


def examples_of(scenes, role):
    examples, random = Examples(models.load("default"), role), np.random.default_rng(0)
    examples.keep(examples.made(*scenes.draw(random), random))
    return examples, random


@pytest.mark.parametrize("role", ["plain", "noise", "rgb"])
def test_the_gradient_agrees_with_finite_differences(scenes, role):
    examples, random = examples_of(scenes, role)
    network, crop = trainer.new_network(Size(2, 16, 1, 32), random), examples.draw(random)
    for weights in network.up, network.last:
        weights[:] = 0.05 * random.standard_normal(weights.shape)
    (gradient := Gradient(network)).add(crop)
    for name, slope in gradient.total().arrays().items():
        step = 0.01 * slope / np.linalg.norm(slope)
        up, down = (Gradient(replace(network, **{name: getattr(network, name) + x})).add(crop) for x in (step, -step))
        assert (up - down) / 2 == pytest.approx(np.vdot(slope, step), rel=0.03)


def test_a_grown_network_predicts_as_its_start(scenes):
    (examples, random), start = examples_of(scenes, "plain"), models.load("best", "xtrans").network
    grown = trainer.new_network(
        start.size._replace(coarse_blocks=start.size.coarse_blocks + 1, coarse_width=48), random, start
    )
    crop = examples.draw(random)
    assert Gradient(grown).add(crop) == Gradient(start).add(crop)


def test_a_turned_crop_still_starts_at_red_and_holds_its_own_samples(scenes):
    examples, random = examples_of(scenes, "plain")
    for _ in range(20):
        crop = examples.draw(random)
        assert_array_equal(crop.channels[:2, :2], [[0, 1], [1, 2]])
        assert np.abs(np.choose(crop.channels, crop.rgb) - crop.data[0]).max() < 2e-3


def test_it_learns_and_a_checkpoint_brings_all_of_it_back(scenes, monkeypatch):
    monkeypatch.setattr(trainer, "FIRST_SCENES", 1)
    monkeypatch.setattr(trainer, "WARM_UP", 5)
    examples, random = examples_of(scenes, "noise")
    network, crops = trainer.new_network(Size(1, 16), random), [examples.draw(random) for _ in range(10)]
    first = trainer.Trainer(network, scenes, examples, {})
    list(first.run(70, 0.004))
    before, after = (np.mean([*map(Gradient(x).add, crops)]) for x in (network, first.network))
    assert after < before - 0.01

    second = trainer.Trainer(network, scenes, examples, first.state)
    assert (second.steps, list(second.run(70))) == (70, [])
    for name in network.arrays():
        assert_array_equal(getattr(second.network, name), getattr(first.network, name))
