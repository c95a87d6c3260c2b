"""Training pairs: crops of the truth side by side in one strip, each with its own exposure and noise."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.learn.augmentation import augmented, drawn_noise, grainy, shadowy, softened
from emdm.learn.material import DECODED, FULL_SCALE, PATCH, Entry, Store

CROPS, HEIGHT, WIDTH = 9, 96, 64
DARKEST = -4  # stops below white


class Batch(NamedTuple):
    truth: NDArray[np.float32]  # (3, HEIGHT, CROPS · WIDTH), in linear light
    exposure: NDArray  # (CROPS,)
    gain: NDArray  # (3, CROPS), with the exposure applied
    read_variance: NDArray  # (3, CROPS)
    given: Sequence[NDArray] | NDArray  # planes: none, or a mosaic's standard normal noise, or what a `Pool` has


class Batches:
    """No crop is flipped or has its colours swapped, because the canonical orientation hides that from the forest."""

    def __init__(self, store: Store, entries: Sequence[Entry], *, noisy: bool, augment: bool) -> None:
        self._store, self._entries, self._noisy, self._augment = store, entries, noisy, augment
        # Detail is where the errors are. But to learn what noise is, a model must see enough flat areas too.
        self._odds = np.cumsum([entry.detail + (0.03 if noisy else 1e-4) for entry in entries])

    def draw(self, random: np.random.Generator) -> Batch:
        chosen = np.searchsorted(self._odds, random.random(CROPS) * self._odds[-1])
        return self._batch([self._entries[n] for n in chosen], random)

    def each(self, random: np.random.Generator) -> Iterator[tuple[Sequence[int], Batch]]:
        """Every patch once, with the number of its file. The last batch is filled up with repeats."""
        for first in range(0, len(self._entries), CROPS):
            entries = self._entries[first : first + CROPS]
            batch = self._batch([entries[n % len(entries)] for n in range(CROPS)], random)
            yield [entry.source for entry in entries], batch

    def _batch(self, entries: Sequence[Entry], random: np.random.Generator) -> Batch:
        truth = np.concatenate([self._crop(entry, random) for entry in entries], axis=2)
        exposure = 2 ** random.uniform(DARKEST, 0, CROPS)
        if not self._noisy:
            return Batch(truth, exposure, np.zeros((3, CROPS)), np.zeros((3, CROPS)), [])
        gain, read_variance = drawn_noise(random, CROPS)
        # Wide windows reach across the seams, so crops lie in the order of their noise.
        order = np.argsort(gain[1] * exposure)
        gain, read_variance, exposure = gain[:, order], read_variance[:, order], exposure[order]
        deviates = random.standard_normal(truth.shape[1:], np.float32)
        return Batch(truth, exposure, gain * exposure, read_variance * exposure**2, [deviates])

    def _crop(self, entry: Entry, random: np.random.Generator) -> NDArray[np.float32]:
        patch = self._store[entry]
        top, left, turn = (
            int(x * n) for x, n in zip(random.random(3), (PATCH - HEIGHT + 1, PATCH - WIDTH + 1, 2), strict=True)
        )
        crop = np.ascontiguousarray(
            (patch.swapaxes(1, 2) if turn else patch)[:, top : top + HEIGHT, left : left + WIDTH]
        )
        light = DECODED.take(crop)
        if self._augment and entry.processed:
            light, sensed = augmented(np.divide(crop, FULL_SCALE, dtype=np.float32), random)
            light = grainy(light, random) if sensed else light
        return shadowy(softened(light, random), random) if self._noisy else light
