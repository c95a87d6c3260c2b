"""Training examples for the rounds that denoise RGB: crops of whole scenes, which are recorded once."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from emdm.errors import InputError
from emdm.learn.augmentation import shadowy
from emdm.learn.batches import CROPS, HEIGHT, WIDTH, Batch
from emdm.learn.network.scenes import Scenes
from emdm.learn.recording import Camera, Recording

SIDE = 256  # of the parts of a scene, each of which has a noise of its own
FLAT = 0.02  # is added to a part's detail, for its odds: to learn what noise is, a model must see flat areas too


class Pool:
    """Has the methods of `Batches`. A batch is given the means and their weights."""

    def __init__(self, scenes: Scenes, camera: Camera, count: int, random: np.random.Generator) -> None:
        self._kept: list[Recording] = []
        for _ in range(10 * count):
            if len(self._kept) >= count:
                break
            light = scenes.draw(random)[0]
            for top, left in product(*(range(0, length - SIDE + 1, SIDE) for length in light.shape[1:])):
                self._kept.append(
                    camera.means(shadowy(light[:, top : top + SIDE, left : left + SIDE], random), 1, random)
                )
        if not self._kept:
            raise InputError(f"too little to learn from: no picture is {SIDE} pixels on each side")
        # Wide windows reach across the seams of a batch, so its crops lie in the order of their noise.
        self._kept.sort(key=lambda found: found.noise.gain[1] / found.tile[4].mean())
        details = [2 * np.abs(np.diff(np.sqrt(found.truth[1].clip(0)))).mean() for found in self._kept]
        self._odds = np.cumsum(np.add(details, FLAT))

    def draw(self, random: np.random.Generator) -> Batch:
        return self._batch(np.searchsorted(self._odds, np.sort(random.random(CROPS)) * self._odds[-1]).tolist(), random)

    def each(self, random: np.random.Generator) -> Iterator[tuple[Sequence[int], Batch]]:
        for number in range(len(self._kept)):
            yield [number] * CROPS, self._batch([number] * CROPS, random)

    def _batch(self, numbers: Sequence[int], random: np.random.Generator) -> Batch:
        planes, noises = np.empty((9, HEIGHT, CROPS, WIDTH), np.float32), []
        for place, (truth, tile, _, noise) in enumerate(self._kept[number] for number in numbers):
            top, left = random.integers((SIDE - HEIGHT + 1, SIDE - WIDTH + 1))
            for plane, whole in zip(planes, [*truth, *tile], strict=True):
                plane[:, place] = whole[top : top + HEIGHT, left : left + WIDTH]
            noises.append([noise.gain, noise.variance])
        strip, (gain, variance) = planes.reshape(len(planes), HEIGHT, -1), np.transpose(noises, (1, 2, 0))
        return Batch(strip[:3], np.ones(CROPS), gain, variance, strip[3:])
