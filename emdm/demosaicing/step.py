"""Three colours at every site."""

import numpy as np

from emdm.capture import Metadata
from emdm.demosaicing import solvers
from emdm.demosaicing.contract import Solver
from emdm.graph import Image, Kind, Measured, Step, Tile, Window
from emdm.sensor.levels import Levels
from emdm.sensor.noise.at_black import noise_at_black
from emdm.sensor.noise.model import Noise
from emdm.sensor.samples import mirrored_channels


def choose_model(metadata: Metadata, wanted: str, noise: Noise | None, scale: float) -> Measured[str | None]:
    """What demosaics a picture that will be resized by `scale`, as `Picture.model` names it."""
    if metadata.layout == "other":
        return Measured("libraw", ("emdm has no model for this sensor, so LibRaw interpolated it",))
    if not metadata.pattern:
        return Measured(None, ("nothing to demosaic",))
    if scale <= 0.5 and wanted == "default" and noise is None and metadata.pattern.family == "bayer":
        note = "at half the size or less, the model fast gives the same picture sooner, so it is used"
        return Measured("fast", (note,))
    return Measured(wanted)


def solver_for(samples: Image, metadata: Metadata, model: str | None, noise: Noise | None) -> Solver | None:
    """None if there is no mosaic."""
    if not (model and metadata.pattern):
        return None
    if (deviations := noise_at_black(samples, metadata)) is None:
        return solvers.choose_solver(model, metadata.pattern, noise)
    from emdm.demosaicing.pedestal import keeping_means

    return keeping_means(model, metadata.pattern, noise, deviations)


def demosaic(mosaic: Image, metadata: Metadata, solver: Solver | None) -> Image:
    return (Demosaic(metadata, solver) if solver else AsRecorded())(mosaic)


def denoised(mosaic: Image, levels: Levels, solver: Solver | None, model: str, noise: Noise) -> Image:
    """Demosaiced by a solver that removes that noise, or if there is no mosaic, denoised with that model."""
    from emdm.demosaicing.denoising.image import Gray, denoise, without_gains

    def made_of(samples: Image) -> Image:
        rgb = demosaic(samples, levels.metadata, solver)
        if solver:
            return rgb
        return Gray()(denoise(rgb, noise, model)) if levels.capture.pixels.ndim == 2 else denoise(rgb, noise, model)

    return without_gains(mosaic, levels, made_of)


class Demosaic(Step):
    takes, gives = (Kind.SAMPLES,), Kind.CAMERA_RGB

    def __init__(self, metadata: Metadata, solver: Solver) -> None:
        self._metadata, self._solver, self.largest = metadata, solver, solver.tile_shape

    def needs(self, window: Window) -> Window:
        return window.grown(self._solver.halo)

    def apply(self, tile: Tile, window: Window) -> Tile:
        whole = self.needs(window)
        rgb, channels = Tile.empty(whole, 3), mirrored_channels(self._metadata, whole)
        self._solver.solve(tile.mirrored(whole).planes[0], channels, rgb.planes, whole.corner)
        return rgb.part(window)


class AsRecorded(Step):
    """For a picture that has all its colours, or only one, which then stands for all three."""

    takes, gives = (Kind.SAMPLES,), Kind.CAMERA_RGB
    largest = 512, 1024

    def apply(self, tile: Tile, window: Window) -> Tile:
        return tile if len(tile.planes) == 3 else Tile(window, np.repeat(tile.planes, 3, axis=0))
