"""The training loop: a steady rate, then one that falls to zero. A checkpoint lets it go on another day."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from emdm.learn.network.gradient import Gradient
from emdm.learn.network.lessons import Lessons
from emdm.learn.network.muon import Muon
from emdm.learn.network.scenes import Scenes
from emdm.models.network import INPUTS, Network

RATE, WARM_UP, FALLING = 0.0025, 200, 0.7  # the last share of the steps, in which the rate falls
CROPS = 10  # in each step
FIRST_SCENES, STEPS_PER_SCENE = 60, 25
STEPS_PER_CHECK = 1000


def new_network(blocks: int, width: int, random: np.random.Generator) -> Network:
    """It changes nothing yet."""
    arrays = {name: np.zeros(shape, np.float32) for name, shape in Network.shapes(blocks, width).items()}
    for name, inputs in ("first", 9 * INPUTS), ("look", 9 * width), ("mix", width):
        arrays[name] += random.standard_normal(arrays[name].shape, np.float32) / (3 * inputs) ** 0.5
    return Network(**arrays)


class Trainer:
    """`state` is a checkpoint. If one is `stored`, its weights take the place of the network's."""

    def __init__(self, network: Network, scenes: Scenes, lessons: Lessons, stored: Mapping[str, NDArray]) -> None:
        self.network, self.steps = deepcopy(network), np.zeros((), int)
        self._scenes, self._lessons, self._muon = scenes, lessons, Muon(self.network)
        self.state = {"steps": self.steps, **self.network.arrays(), **self._muon.state}
        for name, array in stored.items():
            self.state[name][...] = array
        self._random = np.random.default_rng([0, int(self.steps)])

    def run(self, steps: int, rate: float = RATE) -> Iterator[float]:
        """Until that many steps are taken in all. Now and then, yields the PSNR of the crops since."""
        losses = []
        for _ in range(FIRST_SCENES if self.steps < steps else 0):
            self._add_scene()
        while (step := int(self.steps)) < steps:
            if step % STEPS_PER_SCENE == 0:
                self._add_scene()
            gradient = Gradient(self.network)
            losses += [gradient.add(self._lessons.draw(self._random)) for _ in range(CROPS)]
            self._muon.step(gradient.total(), rate * min((step + 1) / WARM_UP, 1, (1 - step / steps) / FALLING))
            self.steps += 1
            if self.steps % STEPS_PER_CHECK == 0 or self.steps == steps:
                yield -10 * fmean(losses) / np.log(10)
                losses = []

    def _add_scene(self) -> None:
        self._lessons.keep(self._lessons.made(*self._scenes.draw(self._random), self._random))
