"""Demand-driven evaluation, tile by tile. The tiles' size and overlap are worked out here.

A window of the result is pulled through the graph: each operation says what it needs of its inputs, back to the
sources. So no float copy of the whole picture exists.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from itertools import pairwise, product
from math import prod
from threading import Lock
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from emdm.graph.threads import for_each
from emdm.graph.window import Tile, Window

if TYPE_CHECKING:
    from emdm.graph.image import Image

_held: WeakKeyDictionary[Image, Tile] = WeakKeyDictionary()


class _Task(NamedTuple):
    """One image's part in one tile."""

    image: Image
    window: Window
    demands: list[tuple[Image, Window]]


class _Block:
    """A tile of a cached image. The first reader to come computes it, and the last lets it go."""

    def __init__(self, window: Window, compute: Callable[[], Tile], readers: Sequence[Window]) -> None:
        self.window, self.busy, self._compute = window, Lock(), compute
        self._tile: Tile | None = None
        self._readers = sum(window.overlaps(reader) for reader in readers)

    def copy_into(self, tile: Tile | None, window: Window) -> Tile:
        """Its share of a window's tile, which is made if there is none yet."""
        with self.busy:
            own, self._readers = self._tile or self._compute(), self._readers - 1
            self._tile = own if self._readers else None
        tile, common = tile or Tile.empty(window, len(own.planes), own.planes.dtype), window & self.window
        tile.part(common).planes[:] = own.part(common).planes
        return tile


def read(image: Image, window: Window, jobs: int) -> NDArray:
    parts: list[Tile] = []
    run(image, window, parts.append, jobs)
    if len(parts) == 1:
        return parts[0].planes
    planes = np.empty((len(parts[0].planes), *window.shape), parts[0].planes.dtype)
    for part in parts:
        planes[:, *part.window.within(window)] = part.planes
    return planes


def run(image: Image, window: Window, take: Callable[[Tile], None], jobs: int) -> None:
    for_each(lambda tile: take(tile[1]()), _tiles(image, window, jobs), jobs)


def _tiles(image: Image, window: Window, jobs: int) -> list[tuple[Window, Callable[[], Tile]]]:
    """Each tile's place, and the function that computes it."""
    order, caches = in_order(image, _pulled), {}
    plans = [_plan(order, tile) for tile in _cut(order, window)]
    for part in order:
        if part.operation.held and part not in _held:
            _held[part] = Tile(part.bounds, part.inputs[0].read(jobs=jobs))
        if part.operation.cached:
            readers = [task.window for plan in plans for task in plan if task.image is part]
            blocks = _tiles(part.inputs[0], reduce(Window.__or__, readers), jobs)
            caches[part] = [_Block(*block, readers) for block in blocks]
    return [(plan[0].window, partial(_compute, plan, caches)) for plan in plans]


def in_order(image: Image, inputs: Callable[[Image], Sequence[Image]]) -> list[Image]:
    """The image and all that go into it, each after its inputs."""
    order, path = dict["Image", None](), [image]
    while path:
        if missing := next((given for given in inputs(path[-1]) if given not in order), None):
            path.append(missing)
        else:
            order[path.pop()] = None
    return list(order)


def _pulled(image: Image) -> Sequence[Image]:
    return () if image.operation.held or image.operation.cached else image.inputs


def _plan(order: list[Image], window: Window) -> list[_Task]:
    """From the result back to the sources. An image with several readers is computed once, for them all."""
    windows, tasks = {order[-1]: window}, []
    for image in reversed(order):
        demands = list(zip(_pulled(image), image.operation.demands(windows[image]), strict=False))
        for given, needed in demands:
            inside = needed & given.bounds
            windows[given] = windows[given] | inside if given in windows else inside
        tasks.append(_Task(image, windows[image], demands))
    return tasks


def _compute(tasks: list[_Task], caches: Mapping[Image, list[_Block]]) -> Tile:
    tiles, readers = dict["Image", Tile](), Counter(given for task in tasks for given, _ in task.demands)

    def handed_over(given: Image, needed: Window) -> Tile:
        """A reader may overwrite its tile, so all but the last get a copy."""
        readers[given] -= 1
        inside = needed & given.bounds
        return tiles[given].part(inside).copy() if readers[given] else tiles.pop(given).part(inside)

    for image, window, demands in reversed(tasks):
        if image.operation.held:
            tiles[image] = _held[image].part(window).copy()
        elif image.operation.cached:
            tiles[image] = _assembled(caches[image], window)
        else:
            tiles[image] = image.operation.compute([handed_over(*demand) for demand in demands], window)
    return tiles[tasks[0].image]


def _assembled(blocks: list[_Block], window: Window) -> Tile:
    """Blocks that another thread is computing are left until last, so that neither waits while there is work."""
    left, tile = [block for block in blocks if block.window.overlaps(window)], None
    while left:
        left.remove(block := min(left, key=lambda block: block.busy.locked()))
        tile = block.copy_into(tile, window)
    assert tile
    return tile


def _cut(order: list[Image], window: Window) -> list[Window]:
    """The fewest equal tiles that are not too large for any operation."""

    def excess(tile: Window) -> float:
        return prod(
            max(length / most, 1)
            for task in _plan(order, tile)
            for _, needed in task.demands
            for length, most in zip(needed.shape, task.image.operation.largest, strict=True)
        )

    down = across = 1
    while True:
        tiles = _grid(window, down, across)
        large = next((tile for tile in tiles if excess(tile) > 1), None)
        if large is None:
            return tiles
        if large.shape == (1, 1):
            raise ValueError("one pixel needs more than an operation can take")
        # An operation may turn the picture, so try which way of cutting helps.
        shorter, narrower = (excess(_grid(large, *cuts)[-1]) for cuts in ((2, 1), (1, 2)))
        down, across = (down + 1, across) if shorter < narrower or large.shape[1] == 1 else (down, across + 1)


def _grid(window: Window, down: int, across: int) -> list[Window]:
    def pieces(part: slice, count: int) -> list[slice]:
        cuts = (part.start + (part.stop - part.start) * n // count for n in range(count + 1))
        return [slice(a, b) for a, b in pairwise(cuts) if a < b]

    return [Window(*parts) for parts in product(pieces(window.rows, down), pieces(window.columns, across))]
