"""Training examples: scenes as the forests leave them, and crops of those where most is left to gain."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from emdm.cfa import FAMILIES, Pattern
from emdm.demosaicing.contract import Floats
from emdm.demosaicing.em.noise import noise_numbers
from emdm.demosaicing.em.solver import ForestSolver
from emdm.demosaicing.models.forest import ForestModel
from emdm.demosaicing.network.cells import MARGIN
from emdm.learn.augmentation import drawn_noise, shadowy
from emdm.quality.metrics import srgb_encode
from emdm.sensor.noise.model import Noise

SIDE, EDGE = 64, 4  # of a crop's predictions, and the rim of those that does not count
CROP = SIDE + 4 * MARGIN
GRID = 8  # pixels between the crops whose errors are compared
MOST_KEPT = 400  # scenes, of 4 MB each
EASY = 1e-5  # a scene with a squared error below this is seldom drawn
GRAINY = 0.6  # the share of sensors' scenes that have noise, for a network that does not remove it
CLIPPED, FAINT, MISJUDGED = 0.08, 0.12, 0.1  # shares of the noise


class Example(NamedTuple):
    truth: Floats  # (3, rows, columns), on the sRGB curve
    rgb: Floats  # the forests' estimate
    samples: Floats
    channels: NDArray[np.uint8]
    noise: Floats  # as `describe` takes it


class Examples:
    """The newest scenes are kept, since solving one takes as long as learning from a third of its pixels."""

    def __init__(self, model: ForestModel, noisy: bool) -> None:
        self._pattern, self._noisy = Pattern(FAMILIES[model.family]), noisy
        self._solver = ForestSolver(model, Noise((0, 0, 0), (0, 0, 0)) if noisy else None)
        self._kept: deque[tuple[Example, NDArray]] = deque(maxlen=MOST_KEPT)
        self._odds = np.zeros(0)

    def made(self, light: Floats, sensed: bool, random: np.random.Generator) -> Example:
        """A scene (3, rows, columns) as a sensor records it, and as the forests then see it."""
        channels, (gain, variance) = self._pattern.channels(light.shape[1:]), drawn_noise(random, 1)
        if self._noisy:
            light, scale = shadowy(light, random), 10 ** random.uniform(-3, -1) if random.random() < FAINT else 1
        else:  # a sensor has noise even at base ISO
            scale = 10 ** random.triangular(-3.5, -2.5, -0.5) * (sensed and random.random() < GRAINY)
        gain, variance = (scale * x.ravel().astype(np.float32) for x in (gain, variance))
        samples = np.choose(channels, light)
        if scale:
            deviation = np.sqrt(gain[channels] * samples.clip(0) + variance[channels])
            samples += deviation * random.standard_normal(samples.shape, np.float32)
            if random.random() < CLIPPED:
                samples, light = samples.clip(0), _mean_above_black(light, gain, variance)
        misjudged = 2 ** (random.uniform(-1, 2.5) if random.random() < MISJUDGED else random.normal(0, 0.15))
        return self._solved(light, samples, Noise(tuple(misjudged * gain), tuple(misjudged * variance)))

    def _solved(self, light: Floats, samples: Floats, noise: Noise) -> Example:
        solver, channels = self._solver, self._pattern.channels(samples.shape)
        solver.noise[:] = numbers = noise_numbers(noise if self._noisy else None)
        padded, inner = np.pad(samples, solver.reach, "reflect"), slice(solver.reach, -solver.reach)
        solver.solve(padded, np.pad(channels, solver.reach, "reflect"), rgb := np.empty((3, *padded.shape), np.float32))
        return Example(srgb_encode(light), rgb[:, inner, inner], samples, channels, numbers)

    def keep(self, example: Example) -> None:
        """A crop's odds grow with its share of the scene's error, since a few pixels hold most of that."""
        errors = ((srgb_encode(example.rgb.clip(0)) - example.truth) ** 2).mean(0)
        rows, columns = ((length - 2) // GRID for length in errors.shape)
        errors = errors[: rows * GRID, : columns * GRID].reshape(rows, GRID, columns, GRID).mean((1, 3))
        span = -(-CROP // GRID) + 1
        errors = np.lib.stride_tricks.sliding_window_view(errors, (span, span))[..., 1:-1, 1:-1].mean((2, 3))
        odds = (errors + 0.05 * errors.mean()) / (0.3 * errors + 0.7 * errors.mean() + EASY) + 1e-9
        small = Example._make([*(x.astype(np.float16) for x in example[:3]), *example[3:]])
        self._kept.append((small, np.cumsum(odds).reshape(odds.shape) / odds.size))
        self._odds = np.cumsum([odds[-1, -1] for _, odds in self._kept])

    def draw(self, random: np.random.Generator) -> Example:
        """A crop, turned or mirrored. One of a Bayer mosaic starts at a red site."""
        example, odds = self._kept[np.searchsorted(self._odds, random.random() * self._odds[-1])]
        corner = np.unravel_index(np.searchsorted(odds.ravel(), random.random() * odds[-1, -1]), odds.shape)
        step = 2 if self._pattern.family == "bayer" else 1
        top, left = GRID * np.array(corner) + step * random.integers(GRID // step, size=2)
        down, across, turn = random.choice((1, -1), 3)

        def cut(x: NDArray) -> NDArray:
            x = x[..., top : top + CROP + 1, left : left + CROP + 1][..., ::down, ::across][..., :CROP, :CROP]
            kind = np.uint8 if x.itemsize == 1 else np.float32
            return np.array(x.swapaxes(-1, -2) if turn < 0 else x, kind, order="C")

        return Example(cut(example.truth), cut(example.rgb), cut(example.samples), cut(example.channels), example.noise)


def _mean_above_black(light: Floats, gain: Floats, variance: Floats) -> Floats:
    """Of noisy samples that are cut off at black. That is the truth for them, since every solver keeps a mean."""
    deviation = np.sqrt(gain[:, None, None] * light + variance[:, None, None])
    return light * ndtr(light / deviation) + deviation * np.exp(-((light / deviation) ** 2) / 2) / (2 * np.pi) ** 0.5
