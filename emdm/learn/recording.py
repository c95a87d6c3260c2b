"""A scene as the denoiser gets it: from a mosaic, a linear DNG, a monochrome sensor or a merged burst."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

from emdm.cfa import FAMILIES, Pattern
from emdm.demosaicing.contract import Floats, inside
from emdm.demosaicing.em.solver import ForestSolver
from emdm.demosaicing.models.forest import ForestModel
from emdm.demosaicing.pedestal import HEIGHT
from emdm.learn.augmentation import drawn_noise
from emdm.sensor.noise.model import Noise

CLIPPED, ON_PEDESTAL = 0.08, 0.2  # shares of the noise
KINDS = {"white": 0.3, "monochrome": 0.1, "demosaiced": 0.2, "burst": 0.4}  # of pictures with all their colours
SMOOTH_CHROMA = 0.7  # the share of the bursts whose merging has left no fine noise in the colour
GUESS = 0.02  # the weight of a burst's demosaiced frame, which counts where no sample fell


class Recording(NamedTuple):
    truth: Floats  # (3, rows, columns), in linear light
    tile: Floats  # the plain result and the samples, or else three means and their weights
    channels: NDArray[np.uint8]
    noise: Noise

    def padded(self, edge: int) -> tuple[Floats, NDArray[np.uint8]]:
        """The tile and its channels, mirrored at the edge."""
        return np.pad(self.tile, [(0, 0), (edge, edge), (edge, edge)], "reflect"), np.pad(
            self.channels, edge, "reflect"
        )


class Camera:
    def __init__(self, model: ForestModel) -> None:
        self._pattern, self._solver = Pattern(FAMILIES[model.family]), ForestSolver(model)

    def mosaic(self, light: Floats, scale: float, random: np.random.Generator) -> Recording:
        """With that many times a drawn noise."""
        gain, variance = np.float32(scale) * np.array(drawn_noise(random, 1), np.float32)[..., None]
        noisy = light + np.sqrt(gain * light.clip(0) + variance) * random.standard_normal(light.shape[1:], np.float32)
        if scale and random.random() < CLIPPED:
            noisy, light = noisy.clip(0), _mean_above_black(light, gain, variance)
        channels, edge = self._pattern.channels(light.shape[1:]), self._solver.halo
        samples = np.choose(channels, noisy)
        pedestal = HEIGHT * np.sqrt(variance.max()) * (random.random() < ON_PEDESTAL)
        padded = np.pad(samples + pedestal, edge, "reflect")
        self._solver.solve(padded, np.pad(channels, edge, "reflect"), rgb := np.empty((3, *padded.shape), np.float32))
        return Recording(light, np.array([*(rgb[inside(edge)] - pedestal), samples]), channels, _noise(gain, variance))

    def means(self, light: Floats, scale: float, random: np.random.Generator) -> Recording:
        """The same, for a picture that has all its colours."""
        kind = random.choice(list(KINDS), p=list(KINDS.values()))
        light, tile, channels, noise = self.mosaic(light, scale, random)
        gain, variance = np.array([noise.gain, noise.variance], np.float32)[..., None, None]
        deviation, means, weights = np.sqrt(gain * light.clip(0) + variance), tile[:3], np.ones_like(light)
        if kind == "white":
            means = light + deviation * random.standard_normal(light.shape, np.float32)
        elif kind == "monochrome":
            gray = light[1] + deviation[1] * random.standard_normal(channels.shape, np.float32)
            means[:], weights[:] = gray, 1 / 3
            light, noise = light[[1] * 3], _noise(gain[[1] * 3], variance[[1] * 3])
        elif kind == "demosaiced":
            weights *= (np.bincount(channels.ravel()) / channels.size)[:, None, None]
        else:
            counts, sums = _burst(channels, int(2 ** random.uniform(-0.5, 4.1)) - 1, random)
            own = np.equal.outer(range(3), channels) + np.float32(GUESS)
            weights[:] = counts + own
            means[:] = (counts * light + deviation * sums + own * means) / weights
            if counts.any() and random.random() < SMOOTH_CHROMA:
                luminance = np.average(means - light, 0, weights)
                means[:] = light + luminance + gaussian_filter(means - light - luminance, (0, 1, 1))
        return Recording(light, np.concatenate([means, weights]), channels, noise)


def _burst(channels: NDArray[np.uint8], others: int, random: np.random.Generator) -> Floats:
    """How many samples the other frames splat on each pixel and channel, and the sum of their standard normal noise."""
    sites, total = np.equal.outer(range(3), channels), np.zeros((2, 3, *channels.shape), np.float32)
    shake = 2.0 * (random.random() < 0.85)  # pixels
    for _ in range(others):
        frame = np.array([sites, sites * random.standard_normal(channels.shape, np.float32)], np.float32)
        for axis in -2, -1:
            whole, part = divmod(shake * random.random(), 1)
            frame = np.roll(frame + part * (np.roll(frame, 1, axis) - frame), int(whole), axis)
        total += frame
    return total


def _noise(gain: NDArray, variance: NDArray) -> Noise:
    return Noise(tuple(gain.ravel().tolist()), tuple(variance.ravel().tolist()))


def _mean_above_black(light: Floats, gain: Floats, variance: Floats) -> Floats:
    """Of noisy samples that are cut off at black. That is the truth for them, since declipping comes afterwards."""
    deviation = np.sqrt(gain * light.clip(0) + variance)
    return light * ndtr(light / deviation) + deviation * np.exp(-((light / deviation) ** 2) / 2) / (2 * np.pi) ** 0.5
