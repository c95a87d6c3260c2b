"""A forest model as a tile solver."""

import numpy as np
from numpy.typing import NDArray

from emdm.demosaicing.contract import Floats
from emdm.demosaicing.em.estimate import Estimate
from emdm.demosaicing.em.forest import working_copy
from emdm.demosaicing.em.prior import Links
from emdm.demosaicing.em.rounds import demosaic
from emdm.demosaicing.models.forest import ForestModel
from emdm.simd.kernel import Buffer, kernel
from emdm.simd.stream import STRIDE, Stream

FEWEST_ROWS, ROWS_PER_REACH = 1100, 27  # of a tile: taller ones waste less on their overlap, and take more memory


class ForestSolver:
    def __init__(self, model: ForestModel) -> None:
        samples, channel = Buffer(), Buffer()
        outcomes = demosaic(samples, channel, model.family, working_copy(model).rounds)
        self.stream = Stream(samples, channel, outcomes[-1].rgb, stops={outcome.v[0] for outcome in outcomes})
        self.halo = self.stream.halo
        self.tile_shape = max(FEWEST_ROWS, ROWS_PER_REACH * self.halo), STRIDE

    def solve(
        self, samples: Floats, channels: NDArray[np.uint8], rgb: Floats, corner: tuple[int, int] = (0, 0)
    ) -> None:
        self.stream.run(samples, channels, rgb)


def beliefs(model: ForestModel, samples: Floats, channels: NDArray[np.uint8]) -> Floats:
    """Five planes for a small mosaic: the last round's brightness, its unit colour, and each pixel's Σ β."""
    inputs = Buffer(), Buffer()
    last = demosaic(*inputs, model.family, model.rounds)[-1]
    estimate = Estimate.of(last.v)
    stream = Stream(*inputs, [estimate.l, *estimate.u, kernel(Links.strength)(last.prior.links)])
    halo, inner = stream.halo, STRIDE - 2 * stream.halo
    samples, channels = (np.ascontiguousarray(np.pad(x, halo, "reflect")) for x in (samples, channels))
    planes = np.empty((5, *samples.shape), np.float32)
    for left in range(0, samples.shape[1] - 2 * halo, inner):
        strip = slice(left, left + STRIDE)
        stream.run(samples[:, strip], channels[:, strip], planes[:, :, strip])
    return planes[:, halo:-halo, halo:-halo]
