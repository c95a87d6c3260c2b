"""An image is an immutable, lazy value: an operation on other images. No pixel is computed until a window is read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import reduce
from math import inf
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from emdm.graph import tiling
from emdm.graph.notes import Notes
from emdm.graph.window import Tile, Window


class Kind(Enum):
    """What an image's numbers mean."""

    SAMPLES = "linear samples"  # white-balanced, with black at 0: a mosaic, or the planes of a file that has no filter
    CAMERA_RGB = "camera RGB"  # the same light, with three colours at every pixel
    OUTPUT_RGB = "output RGB"  # linear, in the output's primaries, with full scale at 1
    ENCODED = "encoded pixels"  # on the output's curve, at its depth
    MAP = "a map"  # no picture, but numbers about one, such as a variance or a weight


class Operation:
    """Makes an image of any number of others, when it is called on them.

    A pixel's value must not depend on the window that it is computed in. Then tiles and threads leave no trace.
    """

    takes: tuple[Kind | None, ...]  # the kind of each input; None for any
    gives: Kind | None = None  # None: the first input's
    largest: tuple[float, float] = inf, inf  # the most rows and columns that it can take of an input
    notes: Notes = ()
    held = False  # its one input is computed whole, once, and kept
    cached = False  # its one input is computed in tiles of its own, each kept until its last reader has it

    def bounds(self, given: Sequence[Window]) -> Window:
        """Of the image that it makes, from those of its inputs."""
        return given[0]

    def demands(self, window: Window) -> Sequence[Window]:
        """The part of each input that a window depends on. It may reach past the input's edge, but must overlap it."""
        return [window] * len(self.takes)

    def compute(self, tiles: Sequence[Tile], window: Window) -> Tile:
        """That window. The tiles have what it demands, as far as the inputs go, and may be overwritten.

        This runs on several threads at once.
        """
        raise NotImplementedError

    def __call__(self, *inputs: Image) -> Image:
        for wanted, given in zip(self.takes, inputs, strict=True):
            if wanted and wanted != given.kind:
                raise TypeError(f"{type(self).__name__} takes {wanted.value}, not {given.kind.value}")
        return Image(self, inputs, self.bounds([given.bounds for given in inputs]), self.gives or inputs[0].kind)


class Step(Operation):
    """An operation on one image. As it stands, it does nothing."""

    takes: tuple[Kind | None] = (None,)

    def needs(self, window: Window) -> Window:
        return window

    def apply(self, tile: Tile, window: Window) -> Tile:
        return tile

    def demands(self, window: Window) -> Sequence[Window]:
        return [self.needs(window)]

    def compute(self, tiles: Sequence[Tile], window: Window) -> Tile:
        return self.apply(tiles[0], window)


@dataclass(frozen=True, eq=False)
class Image:
    operation: Operation
    inputs: tuple[Image, ...]
    bounds: Window
    kind: Kind
    _coarse: WeakValueDictionary[int, Image] = field(default_factory=WeakValueDictionary, init=False, repr=False)

    @staticmethod
    def of(planes: NDArray, kind: Kind) -> Image:
        """The image in an array (planes, rows, columns), which is never written to."""
        return _Stored(planes, kind)()

    def read(self, window: Window | None = None, jobs: int = 1) -> NDArray:
        """(planes, rows, columns): a window inside the bounds, or all of it."""
        return tiling.read(self, window or self.bounds, jobs)

    def run(self, take: Callable[[Tile], None], jobs: int) -> None:
        """Hand over every tile, from the top down, on that many threads."""
        tiling.run(self, self.bounds, take, jobs)

    def coarse(self, cell: int) -> Image:
        """The means of squares of that side (box binning). They are computed once, and kept while in use."""
        return self._coarse.get(cell) or self._coarse.setdefault(cell, _Held()(_Binned(cell)(self)))

    def cached(self) -> Image:
        """The same, for a costly image: the overlap of the tiles that are made from it no longer adds to its own."""
        return _Cached()(self)

    def noted(self, *notes: str) -> Image:
        return _Noted(notes)(self) if notes else self

    @property
    def notes(self) -> Notes:
        """Of all that went into it, in order, and each once."""
        parts = tiling.in_order(self, lambda image: image.inputs)
        return tuple(dict.fromkeys(note for part in parts for note in part.operation.notes))

    def replacing(self, old: Image, new: Image) -> Image:
        """What the same operations make of another image, which stands in for one that went into this."""
        made = {old: new}
        for part in tiling.in_order(self, lambda image: () if image is old else image.inputs):
            if any(given in made for given in part.inputs):
                made[part] = part.operation(*(made.get(given, given) for given in part.inputs))
        return made[self]


@dataclass(frozen=True)
class _Noted(Step):
    notes: Notes


class _Held(Step):
    held = True


class _Cached(Step):
    cached = True


class _Stored(Operation):
    takes = ()

    def __init__(self, planes: NDArray, kind: Kind) -> None:
        self._whole, self.gives = Tile(Window.at(0, 0, *planes.shape[1:]), planes), kind

    def bounds(self, given: Sequence[Window]) -> Window:
        return self._whole.window

    def compute(self, tiles: Sequence[Tile], window: Window) -> Tile:
        return self._whole.part(window).copy()


@dataclass(frozen=True)
class _Binned(Step):
    size: int
    largest = 2048, 2048

    def bounds(self, given: Sequence[Window]) -> Window:
        return Window(*(slice(part.start // self.size, -(-part.stop // self.size)) for part in given[0]))

    def needs(self, window: Window) -> Window:
        return Window(*(slice(part.start * self.size, part.stop * self.size) for part in window))

    def apply(self, tile: Tile, window: Window) -> Tile:
        (rows, columns), size = window.shape, self.size
        bands = tile.mirrored(self.needs(window)).planes.reshape(-1, rows, size, columns * size).sum(axis=2)
        return Tile(window, reduce(np.add, (bands[..., first::size] for first in range(size))) / np.float32(size**2))
