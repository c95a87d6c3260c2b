"""Training examples: scenes as the forests leave them, and crops of those where most is left to gain."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.demosaicing.contract import Floats, inside
from emdm.demosaicing.denoising.solver import Denoiser
from emdm.demosaicing.em.noise import noise_numbers
from emdm.demosaicing.models.forest import ForestModel
from emdm.demosaicing.network.cells import MARGIN
from emdm.learn.augmentation import shadowy
from emdm.learn.recording import Camera
from emdm.quality.metrics import srgb_encode
from emdm.sensor.noise.model import Noise

SIDE, EDGE = 64, 4  # of a crop's predictions, and the rim of those that does not count
CROP = SIDE + 4 * MARGIN
GRID = 8  # pixels between the crops whose errors are compared
MOST_KEPT = 400  # scenes, of 4 to 6 MB each
EASY = 1e-5  # a scene with a squared error below this is seldom drawn
GRAINY = 0.6  # the share of sensors' scenes that have noise, for a network that does not remove it
FAINT, MISJUDGED = 0.06, 0.04  # shares of the noise


class Example(NamedTuple):
    truth: Floats  # (3, rows, columns), on the sRGB curve
    rgb: Floats  # the forests' estimate
    data: Floats  # as `NetworkRound.refine` takes them
    channels: NDArray[np.uint8]
    noise: Floats  # as `describe` takes it


class Examples:
    """The newest scenes are kept, since solving one takes as long as learning from a third of its pixels."""

    def __init__(self, model: ForestModel, role: str) -> None:
        """`role` is the network's: plain, noise or rgb."""
        self._camera, self.family = Camera(model), None if role == "rgb" else model.family
        forests = replace(model, noise_network=None, rgb_network=None)
        self._denoiser = None if role == "plain" else Denoiser(forests, Noise((0, 0, 0), (0, 0, 0)), self.family)
        self._kept: deque[tuple[Example, NDArray]] = deque(maxlen=MOST_KEPT)
        self._odds = np.zeros(0)

    def made(self, light: Floats, sensed: bool, random: np.random.Generator) -> Example:
        """A scene (3, rows, columns) as a sensor records it, and as the forests then see it."""
        if self._denoiser is None:  # a sensor has noise even at base ISO
            scale = 10 ** random.triangular(-3.5, -2.5, -0.5) * (sensed and random.random() < GRAINY)
            truth, tile, channels, _ = self._camera.mosaic(light, scale, random)
            return Example(srgb_encode(truth), tile[:3], tile[3:], channels, noise_numbers(None))
        light, scale = shadowy(light, random), 10 ** random.uniform(-3, -1) if random.random() < FAINT else 1
        found, edge = (
            (self._camera.mosaic if self.family else self._camera.means)(light, scale, random),
            self._denoiser.halo,
        )
        misjudged = 2 ** (random.uniform(-1, 2.5) if random.random() < MISJUDGED else random.normal(0, 0.1))
        gain, variance = misjudged * np.array([found.noise.gain, found.noise.variance])
        self._denoiser.numbers[:] = numbers = noise_numbers(Noise(tuple(gain), tuple(variance)))
        tile, channels = found.padded(edge)
        self._denoiser.run(tile, channels, rgb := np.empty((3, *channels.shape), np.float32), (0, 0))
        data = found.tile[3:] if self.family else found.tile
        return Example(srgb_encode(found.truth), rgb[inside(edge)], data, found.channels, numbers)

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
        step = 2 if self.family == "bayer" else 1
        top, left = GRID * np.array(corner) + step * random.integers(GRID // step, size=2)
        down, across, turn = random.choice((1, -1), 3)

        def cut(x: NDArray) -> NDArray:
            x = x[..., top : top + CROP + 1, left : left + CROP + 1][..., ::down, ::across][..., :CROP, :CROP]
            kind = np.uint8 if x.itemsize == 1 else np.float32
            return np.array(x.swapaxes(-1, -2) if turn < 0 else x, kind, order="C")

        return Example(cut(example.truth), cut(example.rgb), cut(example.data), cut(example.channels), example.noise)
