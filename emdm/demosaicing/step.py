"""Three colours at every site."""

import numpy as np

from emdm.cfa import Pattern
from emdm.demosaicing import solvers
from emdm.demosaicing.contract import Solver
from emdm.graph import Shot, Step, Tile, Window
from emdm.sensor.noise.at_black import noise_at_black


def measure(shot: Shot) -> Step:
    if pattern := shot.metadata.pattern:
        shot.model = _model(shot, pattern)
        if (deviations := noise_at_black(shot)) is not None:
            from emdm.demosaicing.pedestal import keeping_means

            return Demosaic(shot, keeping_means(shot, pattern, deviations))
        return Demosaic(shot, solvers.choose_solver(shot.model, pattern, shot.noise))
    if shot.metadata.layout == "other":
        shot.model = "libraw"
    shot.notes.append(
        "emdm has no model for this sensor, so LibRaw interpolated it" if shot.model else "nothing to demosaic"
    )
    return AsRecorded()


def _model(shot: Shot, pattern: Pattern) -> str:
    model, shrunk = shot.settings.model, max(np.divide(shot.output_shape, shot.crop.shape)) <= 0.5
    if shrunk and model == "default" and shot.noise is None and pattern.family == "bayer":
        shot.notes.append("at half the size or less, the model fast gives the same picture sooner, so it is used")
        return "fast"
    return model


class Demosaic(Step):
    def __init__(self, shot: Shot, solver: Solver) -> None:
        self._channels, self._solver, self.largest = shot.channels, solver, solver.tile_shape

    def needs(self, window: Window) -> Window:
        return window.grown(self._solver.reach)

    def apply(self, tile: Tile, window: Window) -> Tile:
        whole = self.needs(window)
        rgb = Tile.empty(whole, 3)
        self._solver.solve(tile.mirrored(whole).planes[0], self._channels(whole), rgb.planes, whole.corner)
        return rgb.part(window)


class AsRecorded(Step):
    """For a picture that has all its colours, or only one, which then stands for all three."""

    largest = 512, 1024

    def apply(self, tile: Tile, window: Window) -> Tile:
        return tile if len(tile.planes) == 3 else Tile(window, np.repeat(tile.planes, 3, axis=0))
