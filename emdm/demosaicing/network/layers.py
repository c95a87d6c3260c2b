"""A two-level U-Net of gated residual blocks (GLU), between two convolutions. Inference is quantised to int16."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from emdm.demosaicing.contract import Floats
from emdm.demosaicing.models.network import Network
from emdm.simd.convolution import LARGEST, Filters, add_product, convolve
from emdm.simd.jit import jit

F = np.float32
STEP = F(1 / 256)  # to which a convolution's inputs are rounded; they end at ±32
WIDEST = F(6)  # a gate opens no further, so that no block can square a large number
WILD = F(32)  # training keeps a cell's numbers well below this

Block = tuple[Filters, Floats, Floats]


class Layers:
    def __init__(self, network: Network) -> None:
        self._first, self._last = Filters.of(network.first), Filters.of(network.last)
        self._fine = list(zip(map(Filters.of, network.conv), network.bias, network.mix, strict=True))
        coarse = map(Filters.of, network.coarse_conv), network.coarse_bias, network.coarse_mix
        self._down, self._coarse, self._up = network.down, list(zip(*coarse, strict=True)), network.up
        self.halo = len(self._fine) + 2 + (2 * len(self._coarse) + 1 if self._coarse else 0)  # in cells

    def predict(self, bands: Iterable[Floats]) -> Iterator[Floats]:
        """For each band of cells, from the top down. A layer holds two bands, however tall the picture is."""
        half = len(self._fine) // 2
        bands = _through_blocks(_convolved(bands, self._first), self._fine[:half])
        bands = self._coarse_level(bands) if self._coarse else bands
        return _convolved(map(_trusted, _through_blocks(bands, self._fine[half:])), self._last)

    def _coarse_level(self, bands: Iterable[Floats]) -> Iterator[Floats]:
        waiting = deque[Floats]()

        def shrunk(band: Floats) -> Floats:
            waiting.append(band)
            return mapped(merged(band), self._down)

        for coarse in _through_blocks(map(shrunk, bands), self._coarse):
            band = waiting.popleft()
            band += parted(mapped(coarse, self._up))
            yield band


def merged(x: Floats) -> Floats:
    """Each 2×2 cells as one, with four times the channels."""
    rows, columns, width = x.shape
    return x.reshape(rows // 2, 2, -1, 2 * width).swapaxes(1, 2).reshape(rows // 2, columns // 2, 4 * width)


def parted(x: Floats) -> Floats:
    """The inverse of `merged`."""
    rows, columns, width = x.shape
    return x.reshape(rows, columns, 2, -1).swapaxes(1, 2).reshape(2 * rows, 2 * columns, width // 4)


def mapped(x: Floats, matrix: Floats) -> Floats:
    out = np.zeros((*x.shape[:2], matrix.shape[1]), F)
    add_product(flat(x), matrix, flat(out))
    return out


def _convolved(bands: Iterable[Floats], filters: Filters) -> Iterator[Floats]:
    for _, given in _padded(bands):
        yield np.multiply(convolve(given, filters.spectra), STEP * filters.unit, dtype=F)


def _through_blocks(bands: Iterable[Floats], blocks: Iterable[Block]) -> Iterable[Floats]:
    return reduce(_through_block, blocks, bands)


def _through_block(bands: Iterable[Floats], block: Block) -> Iterable[Floats]:
    conv, bias, mix = block
    for band, given in _padded(bands):
        add_product(gated(flat(convolve(given, conv.spectra)), STEP * conv.unit, bias), mix, flat(band))
        yield band


def _padded(bands: Iterable[Floats]) -> Iterator[tuple[Floats, NDArray[np.int16]]]:
    """Each band, and the same quantised, with a border of one cell: its neighbours' rows, or zeros."""
    waiting = None
    for band in bands:
        given = _quantized(band.reshape(len(band), -1), band.shape[2]).reshape(len(band) + 2, -1, band.shape[2])
        if waiting:
            given[0], waiting[1][-1] = waiting[1][-2], given[1]
            yield waiting
        waiting = band, given
    if waiting:
        yield waiting


@jit
def _quantized(rows: Floats, border: int) -> NDArray[np.int16]:
    out = np.zeros((len(rows) + 2, rows.shape[1] + 2 * border), np.int16)
    for n in range(len(rows)):
        source, target = rows[n], out[n + 1, border:]
        for k in range(len(source)):
            target[k] = np.int32(np.rint(min(max(source[k] / STEP, F(-LARGEST)), F(LARGEST))))
    return out


@jit
def _trusted(band: Floats) -> Floats:
    """Silence the cells whose numbers have run away, on a picture unlike any in training. There the forests stand."""
    for cell in band.reshape(-1, band.shape[2]):
        wild = 0
        for n in range(len(cell)):
            wild += abs(cell[n]) > WILD
        if wild:
            trust = max(F(2) - max(cell.max(), -cell.min()) / WILD, F(0))
            for n in range(len(cell)):
                cell[n] *= trust
    return band


def flat(x: NDArray) -> NDArray:
    """A row for each cell."""
    return x.reshape(-1, x.shape[2])


@jit
def gated(seen: NDArray, unit: np.float32, bias: Floats) -> Floats:
    """Each value in the first half of a row, times a smooth ramp of its gate in the second."""
    width = np.uintp(len(bias) // 2)
    out = np.empty((len(seen), len(bias) // 2), F)
    for cell in range(len(seen)):
        for n in range(width):
            value, gate = unit * F(seen[cell, n]) + bias[n], unit * F(seen[cell, width + n]) + bias[width + n]
            out[cell, n] = value * min(gate, WIDEST) * min(max(gate / F(4) + F(0.5), F(0)), F(1))
    return out
