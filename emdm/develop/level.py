"""The usual case of `source.Levels`, 16-bit samples with no gain maps, in one vectorised pass."""

import numpy as np
from numpy.typing import NDArray

from emdm.em.tiles import Floats
from emdm.simd.jit import jit


@jit
def level(mosaic: NDArray[np.uint16], top: int, left: int, tables: Floats, ceiling: np.float32, out: Floats) -> None:
    """Fill `out`, whose rows are contiguous, from that corner of the mosaic.

    `tables` is (4, period, columns): each site's black, its scale, the sample at which it saturates, and the least
    that a saturated sample becomes.
    """
    rows, columns = out.shape
    for row in range(rows):
        phase = (top + row) % tables.shape[1]
        samples = mosaic[top + row, left:]
        blacks, scales = tables[0, phase, left:], tables[1, phase, left:]
        limits, tops = tables[2, phase, left:], tables[3, phase, left:]
        lights = np.ascontiguousarray(out[row])  # no copy: it tells the compiler that the stride is 1
        for column in range(columns):
            sample = np.float32(samples[column])
            light = (sample - blacks[column]) * scales[column]
            raised = max(light, tops[column])
            lights[column] = min(raised if sample >= limits[column] else light, ceiling)
