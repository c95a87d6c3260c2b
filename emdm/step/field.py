"""A smooth function of a pixel's place, worked out on a coarse grid and interpolated from there."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from emdm.simd.jit import jit
from emdm.simd.scratch import empty
from emdm.step.window import Floats, Window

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
        values = empty((len(self.nodes), *window.shape))
        top, left = (place % self._spacing for place in window.corner)
        _interpolate(np.array(self.around(window), order="C"), self._spacing, top, left, values)
        return values


@jit
def _interpolate(nodes: Floats, spacing: int, top: int, left: int, values: Floats) -> None:
    planes, rows, columns = values.shape
    lines, per_spacing = np.empty((2, columns), np.float32), np.float32(1 / spacing)
    for plane in range(planes):
        for row in range(rows):
            above, down = divmod(top + row, spacing)
            if row == 0 or down == 0:  # the rows of nodes above and below, at every column
                for column in range(columns):
                    before, across = divmod(left + column, spacing)
                    for line in range(2):
                        first, second = nodes[plane, above + line, before], nodes[plane, above + line, before + 1]
                        lines[line, column] = first + (second - first) * (across / spacing)
            share = np.float32(down) * per_spacing
            for column in range(columns):
                # In double precision this is exact, so it does not matter which columns are left to a scalar loop.
                rise = np.float64(lines[1, column] - lines[0, column]) * share
                values[plane, row, column] = lines[0, column] + rise
