"""The point spread function (PSF): a Gaussian whose σ grows with the square of the distance from the centre.

A soft subject can only widen an edge, so σ is fitted to the lower envelope of the edges' widths, by quantile
regression. Depth of field widens them too. But it seldom does so on all sides alike, or as little as a lens does.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Window

ENVELOPE = 0.12  # the quantile of the widths. A lower one would be of those that noise has made look sharp
ENOUGH_EDGES = 18  # however small their share: little of a portrait is in focus
SCATTER = 0.1  # of the widths of equal edges, as a share
WIDEST = 1.5  # pixels: wider edges are taken for defocus
GROWTHS = np.linspace(0, 1.2, 61)  # that are tried
LEAST_GROWTH = 0.1  # less is the scatter of the edges
EXTRAPOLATION = 1.6  # how far the fit holds, as a multiple of the r² that the edges reach


@dataclass(frozen=True)
class PSF:
    """σ = center + growth·min(r², extent), in pixels, with r = 1 at the corners."""

    center: float
    growth: float = 0.0
    extent: float = 1.0
    measured: bool = False  # and so open to doubt, as one that the user states is not

    @property
    def corner(self) -> float:
        return self.center + self.growth * self.extent


def offsets(rows: NDArray, columns: NDArray, crop: Window) -> tuple[NDArray, NDArray]:
    """From the crop's centre, in half diagonals."""
    (top, left), (height, width), unit = crop.corner, crop.shape, np.hypot(*crop.shape) / 2
    return (rows - top - (height - 1) / 2) / unit, (columns - left - (width - 1) / 2) / unit


def sharpest(widths: NDArray) -> float:
    """The median of those on the envelope, which itself lies low by their scatter."""
    envelope = min(np.quantile(widths, ENVELOPE), np.sort(widths)[:ENOUGH_EDGES][-1])
    return round(float(np.median(widths[widths <= envelope + SCATTER * abs(envelope)])), 2)


def fit(widths: NDArray, down: NDArray, across: NDArray) -> PSF:
    """To edges at those `offsets`. It grows only as far as each half of the picture that has edges bears out."""
    r2, focused = down**2 + across**2, widths < WIDEST
    halves = [half & focused for half in (down < 0, down >= 0, across < 0, across >= 0)]
    growths = [_growth(widths[half], r2[half]) for half in halves if half.sum() >= ENOUGH_EDGES]
    if len(growths) < 3 or (growth := min(growths)) < LEAST_GROWTH:
        return PSF(sharpest(widths), measured=True)
    center = sharpest(widths - growth * r2)
    extent = min(EXTRAPOLATION * float(np.quantile(r2[focused], 0.98)), max(WIDEST - 0.05 - center, 0) / growth, 1)
    return PSF(center, growth, round(extent, 2), measured=True)


def _growth(widths: NDArray, r2: NDArray) -> float:
    """The least slope whose pinball loss is within a standard error of the best one's."""
    residuals = widths - np.outer(GROWTHS, r2)
    residuals -= np.quantile(residuals, ENVELOPE, axis=1, keepdims=True)
    losses = (residuals * (ENVELOPE - (residuals < 0))).mean(axis=1)
    return float(GROWTHS[np.argmax(losses <= losses.min() * (1 + 1 / len(widths)))])
