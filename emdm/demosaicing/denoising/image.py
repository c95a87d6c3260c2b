"""Denoising as an operation on images, and the way round a flat's or a gain map's gains."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from emdm.capture import Metadata
from emdm.demosaicing import models
from emdm.demosaicing.contract import inside
from emdm.demosaicing.denoising.solver import Denoiser, able_to_denoise
from emdm.graph import Image, Kind, Operation, Step, Tile, Window
from emdm.graph.field import Field
from emdm.sensor.levels import Levels
from emdm.sensor.noise.model import Noise
from emdm.sensor.noise.shading import shading_gains
from emdm.sensor.samples import mirrored_channels
from emdm.simd.scratch import empty
from emdm.simd.stream import STRIDE

ROWS = 800  # of a tile, without its overlap


def denoise(picture: Image, noise: Noise, model: str = "default", weights: Image | None = None) -> Image:
    """Camera RGB in which each number has the variance of one sample, divided by its weight.

    `weights` is a map of three planes, in place of `noise.weights`. A weight of 0 marks what was only interpolated.
    """
    return Denoise(noise, model, weights is not None)(picture, *([weights] if weights else []))


class Denoise(Operation):
    def __init__(self, noise: Noise, model: str, has_weights: bool) -> None:
        self._denoiser = Denoiser(able_to_denoise(models.load(model), None), noise, None)
        self._weights, self.takes = np.array(noise.weights), (Kind.CAMERA_RGB, Kind.MAP)[: 1 + has_weights]
        self.largest = ROWS + 2 * self._denoiser.halo, STRIDE

    def demands(self, window: Window) -> Sequence[Window]:
        return [window.grown(self._denoiser.halo)] * len(self.takes)

    def compute(self, tiles: Sequence[Tile], window: Window) -> Tile:
        whole = window.grown(self._denoiser.halo)
        given, rgb = empty((6, *whole.shape)), empty((3, *whole.shape))
        given[:3] = tiles[0].mirrored(whole).planes
        given[3:] = tiles[1].mirrored(whole).planes if tiles[1:] else self._weights[:, None, None]
        self._denoiser.run(given, np.broadcast_to(np.zeros(whole.shape[1], np.uint8), whole.shape), rgb, whole.corner)
        return Tile(window, rgb[inside(self._denoiser.halo)])


class Gray(Step):
    """A monochrome picture's three planes are denoised as any others, and may have drifted apart."""

    def apply(self, tile: Tile, window: Window) -> Tile:
        tile.planes[:] = tile.planes.mean(axis=0)
        return tile


def without_gains(samples: Image, levels: Levels, denoised: Callable[[Image], Image]) -> Image:
    """Gains that undo vignetting raise the noise too. So they are taken off for the denoiser, and then put back."""
    if (gains := shading_gains(levels.capture)) is None:
        return denoised(samples)
    return _Gained(gains)(denoised(_Ungained(gains, levels.metadata)(samples)))


@dataclass(frozen=True)
class _Ungained(Step):
    gains: Field
    metadata: Metadata

    def apply(self, tile: Tile, window: Window) -> Tile:
        gains = self.gains.over(window)
        if self.metadata.pattern:
            gains = np.take_along_axis(gains, mirrored_channels(self.metadata, window)[None], 0)
        np.divide(tile.planes, gains[: len(tile.planes)], out=tile.planes)
        return tile


@dataclass(frozen=True)
class _Gained(Step):
    gains: Field

    def apply(self, tile: Tile, window: Window) -> Tile:
        np.multiply(tile.planes, self.gains.over(window), out=tile.planes)
        return tile
