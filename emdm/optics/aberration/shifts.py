"""How far from green the lens puts red and blue, as a polynomial in the place."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emdm.cfa import BLUE, GREEN, RED
from emdm.graph import Window

MOST = 16  # pixels
TERMS = 9


@dataclass(frozen=True)
class Shifts:
    """What green shows at a place, red or blue shows at that place plus its shift. Both are (row, column) in pixels."""

    frame: Window  # of the mosaic; r is 0 in its middle and 1 at its corners
    pixel_aspect: float = 1.0
    weights: NDArray = field(default_factory=lambda: np.zeros((2, TERMS)))  # of each term, for red and for blue

    def terms(self, rows: ArrayLike, columns: ArrayLike) -> NDArray:
        """(TERMS, down and across, …): r, r³ and r⁵ outward, and what the first two gain when their centre moves."""
        (top, left), (height, width), aspect = self.frame.corner, self.frame.shape, self.pixel_aspect
        radius = np.hypot((height - 1) / aspect, width - 1) / 2
        y, x = np.broadcast_arrays(
            np.subtract(rows, top + (height - 1) / 2) / (aspect * radius),
            np.subtract(columns, left + (width - 1) / 2) / radius,
        )
        r2, one, zero = x**2 + y**2, np.ones(x.shape), np.zeros(x.shape)
        radial = [(y * r2**n, x * r2**n) for n in range(3)]
        moved = [(one, zero), (zero, one), (r2 + 2 * y**2, 2 * x * y), (2 * x * y, r2 + 2 * x**2), (y, -x), (x, y)]
        return np.array([(down * aspect, across) for down, across in radial + moved])

    def at(self, rows: ArrayLike, columns: ArrayLike) -> NDArray:
        """(red and blue, down and across, …)."""
        return np.tensordot(self.weights, self.terms(rows, columns), 1)

    def lattice(self, count: int = 9) -> NDArray:
        """(2, count²): places all over the frame, with its corners."""
        down, across = (np.linspace(part.start, part.stop - 1, count) for part in self.frame)
        return np.reshape(np.meshgrid(down, across), (2, -1))

    @property
    def largest(self) -> float:
        return float(np.linalg.norm(self.at(*self.lattice()), axis=1).max())

    @property
    def typical(self) -> float:
        """The root mean square over the frame, of the colour that lies further out."""
        return float(np.sqrt((self.at(*self.lattice()) ** 2).sum(1).mean(1).max()))

    @property
    def at_corner(self) -> tuple[float, float]:
        """How far outward red and blue lie, as the mean of the four corners."""
        outward = self.terms(*self.lattice(2))[0]
        red, blue = (self.at(*self.lattice(2)) * outward / np.linalg.norm(outward, axis=0)).sum(1).mean(1)
        return round(float(red), 2) + 0.0, round(float(blue), 2) + 0.0

    def like(self, recorded: Callable[[NDArray, NDArray, int], tuple[NDArray, NDArray]]) -> Shifts:
        """The nearest to a lens that puts places of the scene at `recorded(rows, columns, channel)`."""
        rows, columns = self.lattice(17)
        red, green, blue = (np.array(recorded(rows, columns, channel)) for channel in (RED, GREEN, BLUE))
        terms, shifts = self.terms(*green).reshape(TERMS, -1), np.reshape([red - green, blue - green], (2, -1))
        if not np.isfinite(terms).all():
            return replace(self, weights=np.full((2, TERMS), np.nan))
        return replace(self, weights=shifts @ np.linalg.pinv(terms))
