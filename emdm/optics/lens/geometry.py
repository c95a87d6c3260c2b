"""Where a lens put each point of the scene, and how much darker. `capture.lens` has the formulas in words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval
from numpy.typing import NDArray

from emdm.capture import Metadata
from emdm.capture.lens import LensOpcode, Radial, Vignette, Warp, WarpPlane
from emdm.graph import Window

GREEN = 1
Places = tuple[NDArray, NDArray]  # rows and columns

_LEAST_ZOOM = 0.25  # the least of the corrected picture that may fill the frame
_OVERHANG = 1.5  # pixels past the edge at which nobody can tell that the edge is a mirror
_UNSEEN = 0.01  # pixels


@dataclass(frozen=True)
class Geometry:
    opcodes: Sequence[LensOpcode]  # in the order of application
    pixel_aspect: float
    zoom: float = 1.0  # about `middle`; below 1 the picture is enlarged
    middle: tuple[float, float] = 0, 0

    def recorded(self, rows: NDArray, columns: NDArray, plane: int = GREEN) -> Places:
        """Where those places of the corrected picture are on the sensor."""
        rows, columns = (m + (x - m) * self.zoom for x, m in zip((rows, columns), self.middle, strict=True))
        for opcode in reversed(self.opcodes):
            if isinstance(opcode, Warp):
                rows, columns = self._warped(opcode, rows, columns, plane)
        return rows, columns

    def gain(self, rows: NDArray, columns: NDArray) -> NDArray:
        """For those places on the sensor."""
        gain = np.ones(rows.shape)
        for index, opcode in enumerate(self.opcodes):
            if isinstance(opcode, Vignette):
                y, x = self._from_center(opcode, *replace(self, opcodes=self.opcodes[:index])._corrected(rows, columns))
                gain *= polyval(np.minimum(x**2 + y**2, 1), (1, *opcode.terms))
        return gain

    def moves(self, crop: Window, plane: int) -> bool:
        rows, columns = places = lattice(crop)
        return not np.abs(self.recorded(rows, columns, plane) - places).max() < _UNSEEN

    @np.errstate(all="ignore")
    def filling(
        self, crop: Window, margins: Window | None, most: float = 1.0, picture: Window | None = None
    ) -> Geometry | None:
        """Zoomed to `most`, or less so that all of the crop comes from the sensor. None if none will do, or it folds.

        A warp that was made for a frame with `margins` may reach into those. Any other stays within the `picture`.
        """
        places, limits = lattice(crop), lattice(margins, _OVERHANG) if margins else lattice(picture or crop)
        first, last = limits[:, [0, -1], [0, -1]].T
        middle = places[0].mean(), places[1].mean()

        def fits(zoom: float) -> bool:
            rows, columns = recorded = replace(self, zoom=zoom, middle=middle).recorded(*places)
            inside = all(a <= x.min() and x.max() <= b for x, a, b in zip(recorded, first, last, strict=True))
            return inside and np.diff(rows, axis=0).min() > 0 and np.diff(columns, axis=1).min() > 0

        low, high = _LEAST_ZOOM, most
        if not any(self.moves(crop, plane) for plane in range(3)):
            return self
        if fits(high):
            low = high
        elif not fits(low):
            return None
        while high - low > 1e-5:
            low, high = (zoom, high) if fits(zoom := (low + high) / 2) else (low, zoom)
        fitted = replace(self, zoom=low, middle=middle)
        colors = np.array([fitted.recorded(places[0], places[1], plane) for plane in range(3)])
        spans = np.ptp(colors[GREEN], axis=(1, 2)) / crop.shape
        return fitted if np.ptp(colors, axis=0).max() < 0.05 * max(crop.shape) + 1 and spans.min() > 0.2 else None

    def _warped(self, warp: Warp, rows: NDArray, columns: NDArray, plane: int) -> Places:
        terms = warp.planes[plane if len(warp.planes) == 3 else 0]
        y, x = self._from_center(warp, rows, columns)
        r = np.maximum(np.hypot(x, y).clip(*terms.valid), 1e-9)
        f = polyval(np.arctan(r), terms.radial) / r if warp.fisheye else polyval(r, terms.radial)
        f, (t0, t1), r2 = 1 / f if warp.reciprocal else f, terms.tangential, x**2 + y**2
        y, x = y * f + t0 * (r2 + 2 * y**2) + 2 * t1 * x * y, x * f + t1 * (r2 + 2 * x**2) + 2 * t0 * x * y
        radius = warp.radius(self.pixel_aspect)
        return warp.origin[0] + y * radius * self.pixel_aspect, warp.origin[1] + x * radius

    def _from_center(self, opcode: LensOpcode, rows: NDArray, columns: NDArray) -> Places:
        (row, column), radius = opcode.origin, opcode.radius(self.pixel_aspect)
        return (rows - row) / (radius * self.pixel_aspect), (columns - column) / radius

    def _corrected(self, rows: NDArray, columns: NDArray) -> Places:
        """The inverse of `recorded`. A lens's warp is near enough to none for plain iteration to find it."""
        guess = places = np.array([rows, columns])
        for _ in range(40):
            miss = places - self.recorded(guess[0], guess[1])
            if np.abs(miss).max() < 10 * _UNSEEN:
                break
            guess = guess + miss
        return guess[0], guess[1]


def lattice(window: Window, margin: float = 0) -> NDArray:
    """(2, n, n): places all over a window, with its outermost pixels."""
    down, across = (np.linspace(part.start - margin, part.stop - 1 + margin, 33) for part in window)
    return np.array(np.meshgrid(down, across, indexing="ij"))


def corner_radius(metadata: Metadata, rows: NDArray, columns: NDArray) -> NDArray:
    """How far those places are from the picture's centre, with 1 at its corners."""
    (top, left), (height, width) = Window(*metadata.window).corner, Window(*metadata.window).shape
    down, across = rows - top - (height - 1) / 2, (columns - left - (width - 1) / 2) * metadata.pixel_aspect
    return 2 * np.hypot(down, across) / np.hypot(height, width * metadata.pixel_aspect)


def continued(distortion: Radial, r: NDArray) -> NDArray:
    """Its values at any radii. Distortion goes mostly as r², so it is interpolated in that, and extrapolated too."""
    squares, values = np.square(distortion.radii), distortion.values
    slope = (values[-1] - values[-2]) / (squares[-1] - squares[-2])
    return np.interp(r**2, squares, values) + slope * np.maximum(r**2 - squares[-1], 0)


def radial_warp(distortion: Radial, picture: Window, reach: float) -> Warp:
    """A smooth curve through the table, as far as `reach`."""
    r = np.linspace(0, reach, 129)
    plane = WarpPlane(tuple(polyfit(r, continued(distortion, r), 8, w=r + 0.05)), valid=(0.0, reach))
    frame = picture.rows.start, picture.columns.start, picture.rows.stop, picture.columns.stop
    return Warp("distortion", 3, True, (), frame, (0.5, 0.5), (plane,))
