"""A `.cube` file's tables, applied as a grader's program would: to the codes of a finished sRGB picture."""

import numpy as np
from numpy.typing import NDArray

from emdm.color.spaces import SRGB_CURVE
from emdm.graph import Floats
from emdm.render.cube import Cube, Table
from emdm.simd.jit import jit

_NODES = 8193
_ZERO, _ONE, _NEXT = np.float32(0), np.float32(1), np.uint64(1)


class Grade:
    """From linear sRGB to linear sRGB. All that comes before the lattice is one table for each channel."""

    def __init__(self, cube: Cube) -> None:
        roots = np.linspace(0, 1, _NODES)
        codes = np.tile(SRGB_CURVE.encode(roots**2), (3, 1))
        if cube.curves:
            nodes = np.linspace(0, 1, cube.curves.size)
            pairs = zip(_within(cube.curves, codes), _entries(cube.curves).T, strict=True)
            codes = np.array([np.interp(shares, nodes, values) for shares, values in pairs])
        self._lattice = None
        if cube.lattice:
            self._lattice = _entries(cube.lattice).reshape(*[cube.lattice.size] * 3, 3)
            codes = _within(cube.lattice, codes)
        self._before = codes.astype(np.float32)
        self._decoded = SRGB_CURVE.decode(roots).astype(np.float32)

    def apply(self, rgb: Floats) -> None:
        np.sqrt(np.maximum(rgb, 0, out=rgb), out=rgb)
        for plane, table in zip(rgb, self._before, strict=True):
            _through_table(plane, table)
        if self._lattice is not None:
            _through_lattice(rgb, self._lattice)
        _through_table(rgb.reshape(-1), self._decoded)


def _entries(table: Table) -> Floats:
    return np.frombuffer(table.values, np.float32).reshape(-1, 3)


def _within(table: Table, codes: NDArray) -> NDArray:
    """Codes (3, n) as shares of the table's domain."""
    low, high = np.array([table.low, table.high])[..., None]
    return (codes - low) / (high - low)


@jit
def cell(share: np.float32, nodes: int) -> tuple[np.uint64, np.float32]:
    """The node below a share of an axis, and the way to the next. An unsigned index needs no test for wrapping."""
    place = min(max(share, _ZERO), _ONE) * np.float32(nodes - 1)
    node = min(np.floor(place), np.float32(nodes - 2))
    return np.uint64(np.int32(node)), place - node


@jit
def _through_table(shares: Floats, table: Floats) -> None:
    for n in range(len(shares)):
        node, along = cell(shares[n], len(table))
        shares[n] = table[node] + along * (table[node + _NEXT] - table[node])


@jit
def _through_lattice(rgb: Floats, lattice: Floats) -> None:
    """Tetrahedral interpolation, which keeps greys grey: along the cell's edges, the axis with most to go first."""
    size, entries = len(lattice), lattice.reshape(-1, 3)
    line, layer = np.uint64(size), np.uint64(size * size)
    for n in range(rgb.shape[1]):
        (r, red), (g, green), (b, blue) = cell(rgb[0, n], size), cell(rgb[1, n], size), cell(rgb[2, n], size)
        most, least = max(red, green, blue), min(red, green, blue)
        middle = max(min(red, green), min(max(red, green), blue))
        first = r + g * line + b * layer
        last = first + _NEXT + line + layer
        # Sums, since a branch would be guessed wrongly. Where two axes tie, the corner between them has no weight.
        second = first + np.uint64(red == most) + np.uint64(green == most) * line + np.uint64(blue == most) * layer
        third = first + np.uint64(red > least) + np.uint64(green > least) * line + np.uint64(blue > least) * layer
        for channel in range(3):
            rgb[channel, n] = (
                (_ONE - most) * entries[first, channel]
                + (most - middle) * entries[second, channel]
                + (middle - least) * entries[third, channel]
                + least * entries[last, channel]
            )
