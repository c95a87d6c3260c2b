"""What a sheet shows: a mosaic, and the truth where it is known. Boxes are in pixels of the upright picture."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture
from emdm.cfa import Pattern
from emdm.demosaicing.contract import Solver
from emdm.demosaicing.step import Demosaic
from emdm.errors import InputError
from emdm.graph import Kind, Step, Tile, Window
from emdm.graph.orientation import oriented
from emdm.pipeline.picture import rendering
from emdm.quality.methods import Method
from emdm.quality.metrics import as_displayed
from emdm.render.framing import upright
from emdm.render.resample import resample
from emdm.settings import Settings

_MARGIN = 48  # around a box, so that what looks at neighbours finds them


class Box(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    @property
    def window(self) -> Window:
        return Window.at(self.top, self.left, self.height, self.width)

    def holds(self, inner: Box) -> bool:
        return self.window & inner.window == inner.window

    def within(self, outer: Box) -> Window:
        """Where this lies in an array that holds `outer`."""
        return self.window.within(outer.window)


class Scene:
    """It runs the pipeline of `emdm convert` up to linear sRGB, with any method in the place of the demosaicing."""

    def __init__(self, capture: Capture, settings: Settings | None = None, truth: NDArray | None = None) -> None:
        """`truth` is linear. A bare mosaic without one is shown with automatic white balance."""
        metadata, settings = capture.metadata, settings or Settings()
        if metadata.pattern is None:
            raise InputError(
                "there is no Bayer, quad Bayer or X-Trans mosaic in it to compare methods on", metadata.path
            )
        self.pattern: Pattern = metadata.pattern
        self._truth, self._gain = truth, 1.0
        if truth is not None:  # scores are taken at the truth's own exposure
            settings, self._gain = replace(settings, exposure=0, rotate=0), 2.0**settings.stops
        elif metadata.bare:
            settings = replace(settings, white_balance="auto")
        self._made = rendering(capture, replace(settings, color_space="srgb", linear=True, bits=32))
        self.capture, self.denoising = capture, self._made.camera.denoising
        self.whole = Box(0, 0, *self._made.image.bounds.shape[::-1])

    @property
    def has_truth(self) -> bool:
        return self._truth is not None

    def truth(self, box: Box) -> NDArray:
        assert self._truth is not None
        return self._truth[box.window]

    def demosaic(self, box: Box, method: Method | Solver, jobs: int) -> NDArray:
        camera = self._made.camera
        step = _Applied(method, self.pattern) if callable(method) else Demosaic(self.capture.metadata, method)
        return np.moveaxis(self._made.image.replacing(camera.rgb, step(camera.mosaic)).read(box.window, jobs), 0, 2)

    def apply(self, box: Box, function: Method) -> NDArray:
        """The planes (rows, columns, any number) that a function makes of the mosaic in and around a box."""
        planes, framing = _Applied(function, self.pattern)(self._made.camera.mosaic), self._made.framing
        framed = upright(resample(planes, framing, self._made.lens.warps), framing.orientation)
        return np.moveaxis(framed.read(box.window), 0, 2)

    def shown(self, rgb: NDArray) -> NDArray:
        return as_displayed(rgb * self._gain)

    def thumbnail(self, side: int) -> NDArray:
        """Linear, and at least that long if the picture has so many of the filter's squares."""
        period, (rows, columns) = self.pattern.period, self._made.framing.crop
        if min(self.whole[2:]) < period:
            return np.zeros((1, 1, 3))
        step = period * max(max(self.whole) // (period * side), 1)
        channels = self.pattern.shifted(rows.start, columns.start).channels()
        weights = np.equal.outer(channels, range(3)) / np.bincount(channels.ravel())
        camera, lines = self._made.camera, []
        for top in (tops := range(rows.start, rows.stop - period + 1, step)):
            (band,) = camera.samples.read(Window(slice(top, top + period), columns))
            squares = band[:, : band.shape[1] // period * period].reshape(period, -1, period)[:, :: step // period]
            lines.append(np.einsum("ynx,yxc->cn", np.minimum(squares, camera.levels.clip.min()), weights))
        assert self._made.toning
        lefts = columns.start + step * np.arange(lines[0].shape[1])
        small = self._made.toning.rendered(np.stack(lines, axis=1), np.array(tops), lefts)
        return np.moveaxis(oriented(small, self._made.framing.orientation), 0, 2)


@dataclass(frozen=True)
class _Applied(Step):
    function: Method
    pattern: Pattern
    takes, gives = (Kind.SAMPLES,), Kind.CAMERA_RGB

    def needs(self, window: Window) -> Window:
        return window.grown(_MARGIN)

    def apply(self, tile: Tile, window: Window) -> Tile:
        planes = self.function(tile.planes[0], self.pattern.shifted(*tile.window.corner))
        return Tile(tile.window, np.ascontiguousarray(np.moveaxis(planes, 2, 0), np.float32)).part(window)
