"""A smooth function of a pixel's place, worked out on a coarse grid and interpolated from there."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from emdm.graph.window import Floats, Window
from emdm.simd.scratch import empty

_NODES = 384  # along the longer side; the strongest lens's warp is then right to a hundredth of a pixel


class Field:
    def __init__(
        self, shape: tuple[int, int], function: Callable[[NDArray, NDArray], Sequence[NDArray]], spacing: int = 0
    ) -> None:
        """`function(rows, columns)` gives any number of values for each place in a picture of that shape."""
        self._spacing = spacing or -(-max(shape) // _NODES)
        places = np.indices([(length - 1) // self._spacing + 2 for length in shape], float) * self._spacing
        self.nodes = np.array(function(*places), np.float32)

    def around(self, window: Window) -> Floats:
        """The nodes that the values in a window lie between."""
        rows, columns = (slice(part.start // self._spacing, (part.stop - 1) // self._spacing + 2) for part in window)
        return self.nodes[:, rows, columns]

    def over(self, window: Window) -> Floats:
        """(values, rows, columns)."""
        values, nodes, spacing = empty((len(self.nodes), *window.shape)), self.around(window), self._spacing
        (above, down), (before, across) = (np.divmod(np.arange(x.start, x.stop), spacing) for x in window)
        left, right = (nodes.take(before - before[0] + n, axis=2) for n in (0, 1))
        lines = left + (right - left) * (across / spacing).astype(np.float32)  # the rows of nodes, at every column
        shares = (down / spacing).astype(np.float32)[:, None]
        for n, (first, stop) in enumerate(pairwise([0, *(np.flatnonzero(np.diff(above)) + 1), len(above)])):
            band = np.multiply(lines[:, n + 1, None] - lines[:, n, None], shares[first:stop], out=values[:, first:stop])
            band += lines[:, n, None]
        return values
