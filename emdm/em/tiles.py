"""Cut a mosaic into overlapping tiles, and solve them in parallel.

A tile goes from a source through a solver into a sink, so no float copy of the whole picture exists. The overlap is
the solver's reach and the cuts do not depend on the number of jobs, so neither leaves a trace in the result.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from emdm.cfa import Pattern
from emdm.simd.scratch import borrowed

Floats = NDArray[np.float32]


@dataclass(frozen=True)
class Noise:
    """The noise to remove. Per channel, variance = gain·signal + read variance, in the units that the source gives."""

    gain: tuple[float, float, float]
    variance: tuple[float, float, float]
    strength: float = 1.0


# source(rows, columns, out) fills `out`, a window into a wider array, with that part of the mosaic: finite, linear,
# white-balanced, black at 0 and white near 1. Samples below black stay negative.
Source = Callable[[slice, slice, Floats], None]

# sink(rows, columns, rgb) takes that part of the result, (3, rows, columns), in the source's units. `rgb` is a window
# into a wider array, and is reused once the sink returns. Both callbacks run on several threads at once.
Sink = Callable[[slice, slice, Floats], None]


class Solver(Protocol):
    @property
    def reach(self) -> int:
        """How far away, in pixels, a sample can change the result."""

    @property
    def tile_shape(self) -> tuple[int, int]:
        """The largest tile, with its overlap."""

    def solve(self, samples: Floats, channels: NDArray[np.uint8], rgb: Floats) -> None:
        """Fill `rgb` (3, rows, columns), except within `reach` of its edge, from each site's sample and channel."""


def solve_tiles(
    solver: Solver,
    shape: tuple[int, int],
    pattern: Pattern,
    source: Source,
    sink: Sink,
    *,
    jobs: int,
    window: tuple[slice, slice] | None = None,
) -> None:
    """Demosaic a mosaic of that shape, or only a window of it. Slices are in the whole mosaic's coordinates."""
    from joblib import Parallel, delayed

    reach = solver.reach
    square = pattern.channels()

    def solve_tile(rows: slice, columns: slice) -> None:
        down, across = _Span(rows, reach, shape[0]), _Span(columns, reach, shape[1])
        with borrowed((4, *solver.tile_shape), np.float32) as planes:
            tile = planes[:, : down.size, : across.size]
            samples, rgb = tile[0], tile[1:]
            source(down.real, across.real, samples[down.inside, across.inside])
            across.mirror(samples[down.inside].T)
            down.mirror(samples)
            channels = square[:, across.sites % pattern.period][down.sites % pattern.period]
            solver.solve(samples, channels, rgb)
            sink(rows, columns, rgb[:, reach : down.size - reach, reach : across.size - reach])

    window = window or (slice(0, shape[0]), slice(0, shape[1]))
    tiles = list(product(*(_cut(part, most - 2 * reach) for part, most in zip(window, solver.tile_shape, strict=True))))
    Parallel(min(jobs, len(tiles)), backend="threading")(delayed(solve_tile)(*tile) for tile in tiles)


def _cut(part: slice, most: int) -> Iterator[slice]:
    """The fewest equal pieces that are no longer than `most`."""
    length = part.stop - part.start
    pieces = -(-length // most)
    return (slice(a, b) for a, b in pairwise(part.start + length * n // pieces for n in range(pieces + 1)))


class _Span:
    """One axis of a tile with its overlap.

    Beyond the picture's edge, samples are mirrored together with their channels. That keeps a Bayer filter's phase,
    and the solver takes any other layout as it finds it.
    """

    def __init__(self, part: slice, reach: int, length: int) -> None:
        first, last = part.start - reach, part.stop + reach
        self.size = last - first
        self.real = slice(max(first, 0), min(last, length))
        self.inside = slice(self.real.start - first, self.real.stop - first)
        folded = np.arange(first, last) % max(2 * length - 2, 1)
        self.sites = np.minimum(folded, 2 * length - 2 - folded)
        self._first = first

    def mirror(self, samples: Floats) -> None:
        for outside in slice(0, self.inside.start), slice(self.inside.stop, self.size):
            samples[outside] = samples[self.sites[outside] - self._first]
