"""A last round, whose prior comes from a network: it gives the mean toward which each pixel's colour is drawn.

That prior links no two pixels, so EM ends after one step, in `cells.settle`.
"""

import numpy as np
from numpy.typing import NDArray

from emdm.cfa import RED
from emdm.demosaicing.contract import Floats, inside
from emdm.demosaicing.em.noise import LARGEST_CHANGE, noise_numbers
from emdm.demosaicing.em.solver import ForestSolver
from emdm.demosaicing.models.forest import ForestModel
from emdm.demosaicing.models.network import Network
from emdm.demosaicing.network.cells import MARGIN, describe, settle
from emdm.demosaicing.network.layers import Layers
from emdm.simd.stream import STRIDE

COARSE = 4  # pixels along a coarse cell
BLOCK = 2 * COARSE  # a convolution works on 2×2 cells at once
BAND = 2 * BLOCK  # rows that go through a layer at once
RIM = 2 * MARGIN
ROWS = 2048  # of a tile, without its overlap


class NetworkRound:
    def __init__(self, network: Network, family: str | None, noise: Floats) -> None:
        """`noise` is from `noise_numbers`. `family` is None for a picture that has all its colours."""
        self._layers, self._is_bayer, self._noise = Layers(network), family == "bayer", noise
        self._say = np.float32(1 / max(noise[-1], 1) ** 2)  # it would undo the smoothing of a greater strength
        self.halo = RIM + 2 * self._layers.halo + BLOCK - 1

    def refine(self, data: Floats, channels: NDArray[np.uint8], rgb: Floats, corner: tuple[int, int]) -> None:
        """Improve `rgb` in place. Within `halo` of the edge, it is left as it is or comes out less well.

        `data` is one plane of samples, or else three means and their three weights.
        """
        # Cells start at the whole mosaic's first red site if it is a Bayer mosaic, and else at its corner.
        first = (np.argwhere(channels[:2, :2] == RED)[0] + corner) % 2 if self._is_bayer else np.zeros(2, int)
        start = RIM + (first - corner) % COARSE
        (top, left), (bottom, right) = start, start + (channels.shape - start - RIM) // BLOCK * BLOCK
        bands = [(slice(row, min(row + BAND, bottom)), slice(left, right)) for row in range(top, bottom, BAND)]
        units = []

        def parts(rows: slice, columns: slice) -> tuple[Floats, Floats, Floats]:
            return rgb[:, rows, columns].copy(), *means_and_weights(data[:, rows, columns], channels[rows, columns])

        def told(band: tuple[slice, slice]) -> Floats:
            rows, columns = (slice(part.start - RIM, part.stop + RIM) for part in band)
            cells, unit = describe(*parts(rows, columns), self._noise)
            units.append(self._say * unit)
            return cells

        # A band's predictions come only when the bands below it have been described, so none sees a change.
        for band, predictions in zip(bands, self._layers.predict(map(told, bands)), strict=True):
            settle(*(given := parts(*band)), self._noise, predictions, units.pop(0), LARGEST_CHANGE)
            rgb[:, *band] = given[0]


def means_and_weights(data: Floats, channels: NDArray[np.uint8]) -> tuple[Floats, Floats]:
    """Each in memory of its own. A mosaic's samples have the weight 1 in their own channel, and 0 in the others."""
    if len(data) > 1:
        return data[:3].copy(), data[3:].copy()
    return np.repeat(data, 3, axis=0), np.equal.outer(np.arange(3, dtype=np.uint8), channels).astype(np.float32)


class NetworkSolver:
    """A model's forests, and then its network."""

    def __init__(self, model: ForestModel, network: Network) -> None:
        self.forests, self._last = ForestSolver(model), NetworkRound(network, model.family, noise_numbers(None))
        self.halo = self.forests.halo + self._last.halo
        self.tile_shape = ROWS + 2 * self.halo, STRIDE

    def solve(
        self, samples: Floats, channels: NDArray[np.uint8], rgb: Floats, corner: tuple[int, int] = (0, 0)
    ) -> None:
        self.forests.solve(samples, channels, rgb)
        edge, inner = self.forests.halo, inside(self.forests.halo)
        self._last.refine(samples[None][inner], channels[inner], rgb[inner], (corner[0] + edge, corner[1] + edge))
