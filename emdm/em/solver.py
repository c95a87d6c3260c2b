"""A forest model as a tile solver."""

from threading import Lock

import numpy as np
from numpy.typing import NDArray

from emdm.em.contract import Floats, Noise
from emdm.em.estimate import Estimate
from emdm.em.forest import working_copy
from emdm.em.noise import NoiseModel, restore
from emdm.em.planes import Mosaic
from emdm.em.prior import Links
from emdm.em.rounds import demosaic, denoise
from emdm.models.forest import ForestModel
from emdm.simd.kernel import Buffer, kernel, parameters
from emdm.simd.stream import STRIDE, Stream

FEWEST_ROWS, ROWS_PER_REACH = 1152, 22  # of a tile: taller ones waste less on their overlap, and take more memory

_planning = Lock()  # two threads that traced one formula at once would each compile their own version of it


class ForestSolver:
    def __init__(self, model: ForestModel, noise: Noise | None = None) -> None:
        model = working_copy(model)
        with _planning:
            samples, channel = Buffer(), Buffer()
            outcomes = demosaic(samples, channel, model.family, model.rounds)
            rgb = outcomes[-1].rgb
            if noise is not None:
                numbers = parameters(np.array([*noise.gain, *noise.variance, noise.strength], np.float32))
                noise_model = NoiseModel(numbers[:3], numbers[3:6], numbers[6])
                outcomes += denoise(samples, channel, rgb, noise_model, model.noise_rounds)
                rgb = restore(Mosaic(samples, channel), outcomes[-1].rgb, rgb, noise_model)
            self.stream = Stream(samples, channel, rgb, stops={outcome.v[0] for outcome in outcomes})
        self.reach = self.stream.reach
        self.tile_shape = max(FEWEST_ROWS, ROWS_PER_REACH * self.reach), STRIDE

    def solve(
        self, samples: Floats, channels: NDArray[np.uint8], rgb: Floats, corner: tuple[int, int] = (0, 0)
    ) -> None:
        self.stream.run(samples, channels, rgb)


def beliefs(model: ForestModel, samples: Floats, channels: NDArray[np.uint8]) -> Floats:
    """Five planes for a small mosaic: the last round's brightness, its unit colour, and each pixel's Σ β."""
    with _planning:
        inputs = Buffer(), Buffer()
        last = demosaic(*inputs, model.family, model.rounds)[-1]
        estimate = Estimate.of(last.v)
        stream = Stream(*inputs, [estimate.l, *estimate.u, kernel(Links.strength)(last.prior.links)])
    reach, inner = stream.reach, STRIDE - 2 * stream.reach
    samples, channels = (np.ascontiguousarray(np.pad(x, reach, "reflect")) for x in (samples, channels))
    planes = np.empty((5, *samples.shape), np.float32)
    for left in range(0, samples.shape[1] - 2 * reach, inner):
        strip = slice(left, left + STRIDE)
        stream.run(samples[:, strip], channels[:, strip], planes[:, :, strip])
    return planes[:, reach:-reach, reach:-reach]
