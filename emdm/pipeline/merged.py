"""Denoising and aberration for a merged picture, whose colours were each measured, some more often than others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from emdm import optics, sensor
from emdm.capture.lens import LensOpcode
from emdm.cfa import Pattern
from emdm.demosaicing.denoising.image import denoise, without_gains
from emdm.demosaicing.step import AsRecorded
from emdm.graph import Image, Kind, Measured, Step, Tile, Window
from emdm.graph.field import Field
from emdm.optics.aberration.shifts import Shifts
from emdm.pipeline.stages import Demosaiced
from emdm.render.resample import Resample
from emdm.sensor.levels import Levels
from emdm.sensor.merged import WEIGHTS, Merged
from emdm.sensor.noise.visibility import Renderer
from emdm.settings import Settings

_RINGING = 0.1


def from_frames(
    capture: Merged,
    samples: Image,
    mended: Image,
    levels: Levels,
    settings: Settings,
    scale: float,
    gain: float | Renderer,
    passed_on: Sequence[LensOpcode],
) -> Demosaiced:
    """As `stages.demosaiced`. Many frames can afford the best model's denoiser, so that is the default here."""
    rgb, weights, aberration = AsRecorded()(mended), _Unpacked()(Image.of(capture.weights, Kind.MAP)), None
    if settings.aberration == "auto":  # it is measured at the reference's own sites, where nothing is interpolated
        mosaic = replace(levels, capture=replace(capture, metadata=replace(capture.metadata, pattern=capture.filter)))
        shifts = optics.aberration.measure(_Sampled(capture.filter)(samples), mosaic, passed_on)
        rgb, aberration = _realigned(rgb, shifts), optics.aberration.at_corner(shifts.value)
    of_one = capture.noise.scaled(levels.balance)
    worth = max(np.quantile(WEIGHTS[capture.weights[:, ::23, ::29]].sum(axis=0), 0.2), 1)
    left = replace(of_one, gain=tuple(np.divide(of_one.gain, worth)), variance=tuple(np.divide(of_one.variance, worth)))
    removed = sensor.noise.to_remove(samples, levels, left, settings.denoise, gain, scale, settings.grain)
    if removed.value:
        noise = replace(of_one, strength=removed.value.strength, grain=removed.value.grain)
        model = "best" if settings.model == "default" else settings.model
        rgb = without_gains(rgb, levels, lambda light: denoise(light, noise, model, weights))
    return Demosaiced(
        levels, samples, mended, rgb.noted(*removed.notes), settings.model, left, removed.value, aberration
    )


def _realigned(rgb: Image, shifts: Measured[Shifts | None]) -> Image:
    def places(*green: NDArray) -> list[NDArray]:
        assert shifts.value
        red, blue = shifts.value.at(*green) + green
        return [*red, *green, *blue]

    if any(optics.aberration.at_corner(shifts.value) or ()):
        rgb = Resample(rgb.bounds, Field(rgb.bounds.shape, places), False, np.ones(2), _RINGING)(rgb)
    return rgb.noted(*shifts.notes)


class _Unpacked(Step):
    def apply(self, tile: Tile, window: Window) -> Tile:
        return Tile(window, WEIGHTS.take(tile.planes))


@dataclass(frozen=True)
class _Sampled(Step):
    pattern: Pattern

    def apply(self, tile: Tile, window: Window) -> Tile:
        return Tile(window, self.pattern.shifted(*window.corner).sample(np.moveaxis(tile.planes, 0, 2))[None])
