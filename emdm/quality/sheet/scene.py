"""What a sheet shows: a mosaic, and the truth where it is known. Boxes are in pixels of the upright picture."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture
from emdm.cfa import Pattern
from emdm.demosaicing.contract import Solver
from emdm.demosaicing.step import Demosaic
from emdm.errors import InputError
from emdm.graph import Chain, Step, Tile, Window
from emdm.pipeline.steps import measure, until
from emdm.quality.methods import Method
from emdm.quality.metrics import as_displayed
from emdm.render.frame import upright
from emdm.settings import Settings

_MARGIN = 48  # around a box, so that what looks at neighbours finds them
_DEMOSAIC = "demosaicing.step"
_MOVING = "render.resample", "render.frame"
_COLORING = "render.color", "render.look"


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
    """It runs the steps of `emdm convert` up to linear sRGB, with any method in the place of the demosaicing."""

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
            settings, self._gain = replace(settings, exposure=0), 2.0**settings.exposure
        elif metadata.bare:
            settings = replace(settings, white_balance="auto")
        self.shot = measure(capture, replace(settings, color_space="srgb", linear=True, bits=32))
        self.whole = Box(0, 0, *self.shot.chain.frame.shape[::-1])

    @property
    def has_truth(self) -> bool:
        return self._truth is not None

    def truth(self, box: Box) -> NDArray:
        assert self._truth is not None
        return self._truth[box.window]

    def demosaic(self, box: Box, method: Method | Solver, jobs: int) -> NDArray:
        step = _Applied(method, self.pattern) if callable(method) else Demosaic(self.shot, method)
        return self._read(box, list((self.shot.steps | {_DEMOSAIC: step}).values()), jobs)

    def apply(self, box: Box, function: Method) -> NDArray:
        """The planes (rows, columns, any number) that a function makes of the mosaic in and around a box."""
        before = self._steps(until(_DEMOSAIC))[:-1]
        return self._read(box, [*before, _Applied(function, self.pattern), *self._steps(_MOVING)])

    def shown(self, rgb: NDArray) -> NDArray:
        return as_displayed(rgb * self._gain)

    def thumbnail(self, side: int) -> NDArray:
        """Linear, and at least that long if the picture has so many of the filter's squares."""
        period, (rows, columns) = self.pattern.period, self.shot.metadata.window
        if min(self.whole[2:]) < period:
            return np.zeros((1, 1, 3))
        step = period * max(max(self.whole) // (period * side), 1)
        channels = self.pattern.shifted(rows.start, columns.start).channels()
        weights = np.equal.outer(channels, range(3)) / np.bincount(channels.ravel())
        levelled, lines = Chain(self.shot.capture.pixels, self._steps(until("sensor.missing"))), []
        for top in range(rows.start, rows.stop - period + 1, step):
            (band,) = levelled.read(Window(slice(top, top + period), columns))
            squares = band[:, : band.shape[1] // period * period].reshape(period, -1, period)[:, :: step // period]
            lines.append(np.einsum("ynx,yxc->cn", np.minimum(squares, self.shot.clip.min()), weights))
        small = Window.at(0, 0, len(lines), lines[0].shape[1])
        tile = Tile(small, np.stack(lines, axis=1).astype(np.float32))
        for coloring in self._steps(_COLORING):
            tile = coloring.apply(tile, small)
        return np.moveaxis(upright(tile.planes, self.shot.metadata.orientation), 0, 2)

    def _steps(self, names: Collection[str]) -> list[Step]:
        return [step for name, step in self.shot.steps.items() if name in names]

    def _read(self, box: Box, steps: list[Step], jobs: int = 1) -> NDArray:
        return np.moveaxis(Chain(self.shot.capture.pixels, steps).read(box.window, jobs), 0, 2)


@dataclass(frozen=True)
class _Applied(Step):
    function: Method
    pattern: Pattern

    def needs(self, window: Window) -> Window:
        return window.grown(_MARGIN)

    def apply(self, tile: Tile, window: Window) -> Tile:
        planes = self.function(tile.planes[0], self.pattern.shifted(*tile.window.corner))
        return Tile(tile.window, np.ascontiguousarray(np.moveaxis(planes, 2, 0), np.float32)).part(window)
