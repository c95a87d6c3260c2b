"""A last round, whose prior comes from a network: it gives the mean toward which each pixel's colour is drawn.

That prior links no two pixels, so EM ends after one step, in `cells.settle`.
"""

from types import EllipsisType

import numpy as np
from numpy.typing import NDArray

from emdm.cfa import RED
from emdm.demosaicing.contract import Floats
from emdm.demosaicing.em.mosaic import Mosaic
from emdm.demosaicing.em.noise import LARGEST_CHANGE, NoiseModel, restore
from emdm.demosaicing.em.solver import ForestSolver
from emdm.demosaicing.models.forest import ForestModel
from emdm.demosaicing.models.network import Network
from emdm.demosaicing.network.cells import MARGIN, describe, settle
from emdm.demosaicing.network.layers import Layers
from emdm.sensor.noise.model import Noise
from emdm.simd.kernel import Buffer
from emdm.simd.scratch import empty
from emdm.simd.stream import STRIDE, Stream

COARSE = 4  # pixels along a coarse cell
BLOCK = 2 * COARSE  # a convolution works on 2×2 cells at once
BAND = 2 * BLOCK  # rows that go through a layer at once
RIM = 2 * MARGIN
ROWS, NOISY_ROWS = 2048, 1400  # of a tile, without its overlap. Denoising holds more planes


class NetworkRound:
    def __init__(self, network: Network, family: str, noise: Floats) -> None:
        """`noise` is from `noise_numbers`."""
        self._layers, self._is_bayer, self._noise = Layers(network), family == "bayer", noise
        self._say = np.float32(1 / max(noise[-1], 1) ** 2)  # it would undo the smoothing of a greater strength
        self.reach = RIM + 2 * self._layers.reach + BLOCK - 1

    def refine(self, samples: Floats, channels: NDArray[np.uint8], rgb: Floats, corner: tuple[int, int]) -> None:
        """Improve `rgb` in place. Within `reach` of the edge, it is left as it is or comes out less well."""
        # Cells start at the whole mosaic's first red site if it is a Bayer mosaic, and else at its corner.
        first = (np.argwhere(channels[:2, :2] == RED)[0] + corner) % 2 if self._is_bayer else np.zeros(2, int)
        start = RIM + (first - corner) % COARSE
        (top, left), (bottom, right) = start, start + (samples.shape - start - RIM) // BLOCK * BLOCK
        bands = [(slice(row, min(row + BAND, bottom)), slice(left, right)) for row in range(top, bottom, BAND)]
        units = []

        def parts(rows: slice, columns: slice) -> tuple[Floats, Floats, NDArray[np.uint8]]:
            return rgb[:, rows, columns].copy(), samples[rows, columns].copy(), channels[rows, columns].copy()

        def told(band: tuple[slice, slice]) -> Floats:
            rows, columns = (slice(part.start - RIM, part.stop + RIM) for part in band)
            cells, unit = describe(*parts(rows, columns), self._noise)
            units.append(self._say * unit)
            return cells

        # A band's predictions come only when the bands below it have been described, so none sees a change.
        for band, predictions in zip(bands, self._layers.predict(map(told, bands)), strict=True):
            settle(*(given := parts(*band)), self._noise, predictions, units.pop(0), LARGEST_CHANGE)
            rgb[:, *band] = given[0]


class NetworkSolver:
    """A model's forests, and then its network. Under noise, of a strength of 1 or more, `restore` has the last word."""

    def __init__(self, model: ForestModel, network: Network, noise: Noise | None) -> None:
        self.forests = forests = ForestSolver(model, noise)
        self._last = NetworkRound(network, model.family, forests.noise)
        self._restoring = None if noise is None else _restoring(forests.noise)
        self.reach = forests.reach + self._last.reach + (self._restoring.reach if self._restoring else 0)
        self.tile_shape = (NOISY_ROWS if noise else ROWS) + 2 * self.reach, STRIDE

    def solve(
        self, samples: Floats, channels: NDArray[np.uint8], rgb: Floats, corner: tuple[int, int] = (0, 0)
    ) -> None:
        if self._restoring is None:
            return self._estimate(samples, channels, rgb, corner)
        planes = empty((4, *samples.shape))
        planes[0] = samples
        self._estimate(samples, channels, planes[1:], corner)
        inner = _inside(self.reach - self._restoring.reach)
        return self._restoring.run(planes[inner], channels[inner], rgb[inner])

    def _estimate(self, samples: Floats, channels: NDArray[np.uint8], rgb: Floats, corner: tuple[int, int]) -> None:
        self.forests.solve(samples, channels, rgb)
        edge, inner = self.forests.reach, _inside(self.forests.reach)
        self._last.refine(samples[inner], channels[inner], rgb[inner], (corner[0] + edge, corner[1] + edge))


def _restoring(numbers: Floats) -> Stream:
    """A learned mean is a little biased in deep shadows, where that shows as a tint."""
    samples, channel, *rgb = (Buffer() for _ in range(5))
    return Stream([samples, *rgb], channel, restore(Mosaic(samples, channel), rgb, rgb, NoiseModel.of(numbers)))


def _inside(edge: int) -> tuple[EllipsisType, slice, slice]:
    return ..., slice(edge, -edge), slice(edge, -edge)
