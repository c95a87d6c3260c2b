"""The stages of denoising in turn, on one tile."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emdm.demosaicing import models
from emdm.demosaicing.contract import Floats, Solver, inside
from emdm.demosaicing.denoising.finish import finish
from emdm.demosaicing.em.forest import working_copy
from emdm.demosaicing.em.mosaic import Mosaic
from emdm.demosaicing.em.noise import NoiseModel, Noisy, bounded, noise_numbers, restore
from emdm.demosaicing.em.rounds import denoise
from emdm.demosaicing.models.forest import ForestModel
from emdm.demosaicing.models.network import Network
from emdm.sensor.noise.model import Noise
from emdm.simd.kernel import Buffer
from emdm.simd.scratch import empty
from emdm.simd.stream import STRIDE, Stream

# A plain network leaves less noise in unmeasured channels. This share of their way to the denoised result
# stands in for it, where a strength below 1 mixes the two.
NETWORK_SHARE = 0.2
ROWS, NETWORK_ROWS = 1700, 1200  # of a tile, without its overlap. A network holds more planes


def able_to_denoise(model: models.Model, family: str | None) -> ForestModel:
    """With the default's rounds, if it has none for that filter family. None stands for a picture with no filter."""
    default, role = models.load("default", family), "noise_rounds" if family else "rgb_rounds"
    assert isinstance(default, ForestModel)
    if not isinstance(model, ForestModel):
        return default
    if getattr(model, role):
        return model
    return replace(model, **{role: getattr(default, role)})


class Denoiser:
    """A model's noise rounds and its network. `numbers` may be changed in place, for another level of noise."""

    def __init__(self, model: ForestModel, noise: Noise, family: str | None) -> None:
        self._noise, self.numbers, model = noise, noise_numbers(noise), working_copy(model)
        sensor, rounds = NoiseModel.of(self.numbers), model.noise_rounds if family else model.rgb_rounds
        given, channel = [Buffer() for _ in range(4 if family else 6)], Buffer()
        plain, weights = given[:3], [] if family else given[3:]
        noisy = Noisy.of_mosaic(given[3], channel, plain, sensor) if family else Noisy.of_means(plain, weights, sensor)
        outcomes = denoise(noisy, sensor, rounds)
        rgb, is_biased = outcomes[-1].rgb, bool(family) and not rounds[-1].levels.size
        if is_biased:
            rgb = restore(Mosaic(given[3], channel), rgb, sensor)
        self.stream = Stream(given, channel, bounded(rgb, plain, sensor, weights), {x.v[0] for x in outcomes[:-1]})
        self._stands_in = bool(family and model.network and noise.strength < 1)
        network = model.noise_network if family else model.rgb_network
        self._last = _Last(network, family, self.numbers, is_biased) if network else None
        self.halo = self.stream.halo + (self._last.halo if self._last else 0)

    def run(self, tile: Floats, channels: NDArray[np.uint8], rgb: Floats, corner: tuple[int, int]) -> None:
        """Fill `rgb`, except within `halo` of its edge.

        The tile may be overwritten. It is a plain result and its samples, or else three means and their weights.
        """
        self.stream.run(tile, channels, rgb)
        if self._last:
            data, inner = tile[3:] if len(tile) == 4 else tile, inside(self.stream.halo)
            self._last.run(data[inner], channels[inner], rgb[inner], _moved(corner, self.stream.halo))
        inner = inside(self.halo)
        rgb, plain, channels = rgb[inner], tile[:3][inner], channels[inner]
        for channel in range(3 * self._stands_in):
            plain[channel] += np.float32(NETWORK_SHARE) * (channels != channel) * (rgb[channel] - plain[channel])
        finish(rgb, plain, self._noise)


def _moved(corner: tuple[int, int], edge: int) -> tuple[int, int]:
    return corner[0] + edge, corner[1] + edge


class _Last:
    """The network's round. Its bias would tint deep shadows, so the forests' local mean is put back after it.

    After rounds without levels it is the samples' mean, which brings some blotches back too.
    """

    def __init__(self, network: Network, family: str | None, numbers: Floats, to_samples: bool) -> None:
        from emdm.demosaicing.network.solver import NetworkRound

        self._round, self._to_samples, noise = (
            NetworkRound(network, family, numbers),
            to_samples,
            NoiseModel.of(numbers),
        )
        given, channel = [Buffer() for _ in range(4 if to_samples else 6)], Buffer()
        rgb, target = given[:3], Mosaic(given[3], channel) if to_samples else given[3:]
        self._restoring = Stream(given, channel, bounded(restore(target, rgb, noise), rgb, noise))
        self.halo = self._round.halo + self._restoring.halo

    def run(self, data: Floats, channels: NDArray[np.uint8], rgb: Floats, corner: tuple[int, int]) -> None:
        target, inner = data if self._to_samples else rgb, inside(self._round.halo)
        planes = np.concatenate([rgb, target], out=empty((3 + len(target), *channels.shape)))
        self._round.refine(data, channels, planes[:3], corner)
        self._restoring.run(planes[inner], channels[inner], rgb[inner])


class DenoisingSolver:
    """Demosaics with the `plain` solver, and denoises that."""

    def __init__(self, plain: Solver, model: ForestModel, noise: Noise) -> None:
        self._plain, self.denoiser = plain, Denoiser(able_to_denoise(model, model.family), noise, model.family)
        self.halo = plain.halo + self.denoiser.halo
        self.tile_shape = (NETWORK_ROWS if model.noise_network else ROWS) + 2 * self.halo, STRIDE

    def solve(
        self, samples: Floats, channels: NDArray[np.uint8], rgb: Floats, corner: tuple[int, int] = (0, 0)
    ) -> None:
        tile, edge = empty((4, *samples.shape)), self._plain.halo
        tile[3] = samples
        self._plain.solve(samples, channels, tile[:3], corner)
        self.denoiser.run(tile[inside(edge)], channels[inside(edge)], rgb[inside(edge)], _moved(corner, edge))
