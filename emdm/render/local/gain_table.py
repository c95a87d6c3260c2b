"""A DNG's ProfileGainTableMap, in which a phone records its local tone mapping."""

import numpy as np
from numpy.typing import NDArray

from emdm.capture.profile import GainTable
from emdm.render.local.grid import LEVELS, GainGrid

_MOST_NODES = 256  # on a side, which bounds the memory


def table_grid(table: GainTable, shape: tuple[int, int], to_prophoto: NDArray, baseline: float) -> GainGrid:
    """For a picture of that shape. The table is looked up after BaselineExposure, whose gain is `baseline`."""
    count = table.gains.shape[2]
    entries = np.minimum(np.minimum(baseline * LEVELS, 1) ** table.gamma * count, count - 1)
    below, share = entries.astype(int), (entries % 1).astype(np.float32)
    down, across = steps = -(-np.array(table.gains.shape[:2]) // _MOST_NODES)
    low, high = (table.gains[::down, ::across].take(below + step, axis=2, mode="clip") for step in (0, 1))
    origin, spacing = np.multiply(table.origin, shape) - 0.5, steps * np.multiply(table.spacing, shape).clip(1e-6)
    gains = np.ascontiguousarray(low + share * (high - low), np.float32)
    return GainGrid(gains, origin, spacing, to_prophoto, tuple(table.weights))
