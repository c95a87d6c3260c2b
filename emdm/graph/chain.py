"""Run steps on tiles. Their size, their overlap and their threads are all worked out here.

A window of the result is pulled through the chain: each step says what it needs of the one before, back to the samples.
So no float copy of the whole picture exists, and neither the cuts nor the number of jobs leave a trace.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, product
from math import inf, prod
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from emdm.graph.window import Tile, Window


class Step(Protocol):
    """Inherit from this for the defaults, which are those of a step that works pixel by pixel."""

    largest: tuple[float, float] = inf, inf  # the most rows and columns that `needs` may come to
    held: bool = False  # all its output is made first, and kept; for a step that leaves a small picture

    def frame(self, given: Window) -> Window:
        """The picture that it makes of that one."""
        return given

    def needs(self, window: Window) -> Window:
        """The part of its input that a window of its output depends on."""
        return window

    def apply(self, tile: Tile, window: Window) -> Tile:
        """That window of its output. `tile` has all that it needs, as far as the picture goes, and may be overwritten.

        This runs on several threads at once.
        """


class Chain:
    def __init__(self, samples: NDArray, steps: Iterable[Step]) -> None:
        """`samples` is (rows, columns) or (rows, columns, planes). The first step must leave them as they are."""
        self._samples = np.atleast_3d(samples)
        self._links: list[tuple[Step, Window]] = []  # each step, with the frame of its input
        self.frame = Window.at(0, 0, *samples.shape[:2])
        for step in steps:
            self._links.append((step, self.frame))
            self.frame = step.frame(self.frame)

    def read(self, window: Window, jobs: int = 1) -> NDArray:
        """(planes, rows, columns), for a window inside the frame."""
        parts: list[Tile] = []
        self.run(parts.append, jobs, window)
        if len(parts) == 1:
            return parts[0].planes
        planes = np.empty((len(parts[0].planes), *window.shape), parts[0].planes.dtype)
        for part in parts:
            planes[:, *part.window.within(window)] = part.planes
        return planes

    def run(self, take: Callable[[Tile], None], jobs: int, window: Window | None = None) -> None:
        """Hand over every tile of the frame or of a window, from the top down, on that many threads."""
        steps = [step for step, _ in self._links]
        if held := max((n for n, step in enumerate(steps[:-1], 1) if step.held), default=0):
            first = Chain(self._samples, steps[:held])
            return Chain(np.moveaxis(first.read(first.frame, jobs), 0, 2), steps[held:]).run(take, jobs, window)
        windows = self._cut(window or self.frame)
        with ThreadPoolExecutor(min(jobs, len(windows))) as threads:
            list(threads.map(lambda part: take(self._pull(part)), windows))
        return None

    def _pull(self, window: Window) -> Tile:
        windows = [window, *(needed & frame for _, needed, frame in self._needs(window))]
        tile = Tile(windows[-1], np.moveaxis(self._samples[windows.pop()], 2, 0))
        for step, _ in self._links:
            tile = step.apply(tile, windows.pop())
        return tile

    def _needs(self, window: Window) -> Iterator[tuple[Step, Window, Window]]:
        """From the last step to the first: each with the window that it needs, and the frame that this lies in."""
        for step, frame in reversed(self._links):
            needed = step.needs(window)
            yield step, needed, frame
            window = needed & frame

    def _cut(self, window: Window) -> list[Window]:
        """The fewest equal tiles that are not too large for any step."""
        down = across = 1
        while True:
            tiles = _grid(window, down, across)
            large = next((tile for tile in tiles if self._excess(tile) > 1), None)
            if large is None:
                return tiles
            if large.shape == (1, 1):
                raise ValueError("one pixel needs more than a step can take")
            # A step may turn the picture, so try which way of cutting helps.
            shorter, narrower = (self._excess(_grid(large, *cuts)[-1]) for cuts in ((2, 1), (1, 2)))
            down, across = (down + 1, across) if shorter < narrower or large.shape[1] == 1 else (down, across + 1)

    def _excess(self, window: Window) -> float:
        return prod(
            max(length / most, 1)
            for step, needed, _ in self._needs(window)
            for length, most in zip(needed.shape, step.largest, strict=True)
        )


def _grid(window: Window, down: int, across: int) -> list[Window]:
    def pieces(part: slice, count: int) -> list[slice]:
        cuts = (part.start + (part.stop - part.start) * n // count for n in range(count + 1))
        return [slice(a, b) for a, b in pairwise(cuts) if a < b]

    return [Window(*parts) for parts in product(pieces(window.rows, down), pieces(window.columns, across))]
