"""The output colour spaces. Pixels and ICC profiles are both made from these numbers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Chromaticity = tuple[float, float]

D65: Chromaticity = (0.3127, 0.3290)
D50: Chromaticity = (0.3457, 0.3585)

_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])


@dataclass(frozen=True)
class Curve:
    """A display curve, as ICC's parametric type 3.

    light = ((code + offset) / (1 + offset))^gamma from code = `knee` up, and code / slope below it.
    """

    gamma: float
    offset: float = 0.0
    slope: float = 1.0
    knee: float = 0.0

    def decode(self, code: ArrayLike) -> NDArray:
        """Light from code values. Negative values are mirrored."""
        size = np.abs(code)
        power = ((size + self.offset) / (1 + self.offset)) ** self.gamma
        return np.copysign(np.where(size < self.knee, size / self.slope, power), code)

    def encode(self, light: ArrayLike) -> NDArray:
        """Code values from light. Negative values are mirrored."""
        size = np.abs(light)
        power = (1 + self.offset) * size ** (1 / self.gamma) - self.offset
        return np.copysign(np.where(size * self.slope < self.knee, size * self.slope, power), light)


class PerceptualQuantizer(Curve):
    """PQ, of SMPTE ST 2084. Light of 1 is an ordinary picture's white, at the luminance that BT.2408 gives it."""

    WHITE, PEAK = 203.0, 10000.0  # cd/m²
    _M1, _M2, _C1, _C2, _C3 = 2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128

    def decode(self, code: ArrayLike) -> NDArray:
        root = np.power(code, 1 / self._M2)
        share = (np.maximum(root - self._C1, 0) / (self._C2 - self._C3 * root)) ** (1 / self._M1)
        return share * self.PEAK / self.WHITE

    def encode(self, light: ArrayLike) -> NDArray:
        root = np.clip(np.multiply(light, self.WHITE / self.PEAK), 0, 1) ** self._M1
        return ((self._C1 + self._C2 * root) / (1 + self._C3 * root)) ** self._M2


PQ = PerceptualQuantizer(0.0)  # it has no gamma
LINEAR = Curve(1.0)
SRGB_CURVE = Curve(2.4, 0.055, 12.92, 0.04045)


@dataclass(frozen=True)
class ColorSpace:
    title: str
    primaries: tuple[Chromaticity, Chromaticity, Chromaticity]
    white: Chromaticity
    curve: Curve

    def to_xyz(self, white: Chromaticity | None = None) -> NDArray:
        """The matrix from linear RGB to XYZ, under the space's own white or adapted to another."""
        primaries = np.stack([xyz(primary) for primary in self.primaries], axis=1)
        matrix = primaries * np.linalg.solve(primaries, xyz(self.white))
        return matrix if white is None else adaptation(self.white, white) @ matrix


COLOR_SPACES = {
    "srgb": ColorSpace("sRGB", ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06)), D65, SRGB_CURVE),
    "display-p3": ColorSpace("Display P3", ((0.68, 0.32), (0.265, 0.69), (0.15, 0.06)), D65, SRGB_CURVE),
    "adobe-rgb": ColorSpace("Adobe RGB", ((0.64, 0.33), (0.21, 0.71), (0.15, 0.06)), D65, Curve(563 / 256)),
    "prophoto": ColorSpace(
        "ProPhoto RGB", ((0.7347, 0.2653), (0.1596, 0.8404), (0.0366, 0.0001)), D50, Curve(1.8, 0.0, 16.0, 1 / 32)
    ),
    "rec2020": ColorSpace(
        "Rec. 2020", ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)), D65, Curve(1 / 0.45, 0.0993, 4.5, 0.08124)
    ),
}
SRGB = COLOR_SPACES["srgb"]


def xyz(chromaticity: Chromaticity) -> NDArray:
    """The XYZ of that chromaticity, with Y = 1."""
    x, y = chromaticity
    return np.array([x / y, 1.0, (1 - x - y) / y])


def conversion(source: ColorSpace, target: ColorSpace) -> NDArray:
    """The matrix from one space's linear RGB to another's."""
    return np.linalg.solve(target.to_xyz(D50), source.to_xyz(D50))


def adaptation(source: Chromaticity, target: Chromaticity) -> NDArray:
    """Bradford's matrix, from XYZ under one white to XYZ under another."""
    scales = (_BRADFORD @ xyz(target)) / (_BRADFORD @ xyz(source))
    return np.linalg.solve(_BRADFORD, scales[:, None] * _BRADFORD)
