"""The training loop: a steady rate, then one that falls to zero. A checkpoint lets it go on another day."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from emdm.demosaicing.models.network import Network, Size
from emdm.learn.network.examples import Examples
from emdm.learn.network.gradient import Gradient
from emdm.learn.network.scenes import Scenes
from emdm.learn.network.soap import Soap

RATE, WARM_UP, FALLING = 0.001, 200, 0.7  # the last share of the steps, in which the rate falls
CROPS = 10  # in each step
FIRST_SCENES, STEPS_PER_SCENE = 60, 16
STEPS_PER_CHECK = 1000


def new_network(size: Size, random: np.random.Generator, start: Network | None = None) -> Network:
    """It changes nothing yet, or else predicts as `start` does, which may have fewer blocks of the same widths."""
    arrays = {name: np.zeros(shape, np.float32) for name, shape in size.shapes().items()}
    for name, array in arrays.items():
        is_filter = name.endswith(("first", "conv"))
        if is_filter or name == "down" or (name.endswith("mix") and start is None):
            array += (
                random.standard_normal(array.shape, np.float32) / ((27 if is_filter else 3) * array.shape[-2]) ** 0.5
            )
    for name, array in (start.arrays() if start else {}).items():
        arrays[name][: len(array)] = array
    return Network(**arrays)


class Trainer:
    """`state` is a checkpoint. If one is `stored`, its weights take the place of the network's."""

    def __init__(self, network: Network, scenes: Scenes, examples: Examples, stored: Mapping[str, NDArray]) -> None:
        self.network, self.steps = deepcopy(network), np.zeros((), int)
        self._scenes, self._examples, self._soap = scenes, examples, Soap(self.network)
        self.state = {"steps": self.steps, **self.network.arrays(), **self._soap.state}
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
            losses += [gradient.add(self._examples.draw(self._random)) for _ in range(CROPS)]
            self._soap.step(gradient.total(), rate * min((step + 1) / WARM_UP, 1, (1 - step / steps) / FALLING), step)
            self.steps += 1
            if self.steps % STEPS_PER_CHECK == 0 or self.steps == steps:
                yield -10 * fmean(losses) / np.log(10)
                losses = []

    def _add_scene(self) -> None:
        self._examples.keep(self._examples.made(*self._scenes.draw(self._random), self._random))
