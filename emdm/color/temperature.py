"""Correlated colour temperature and tint: a light's nearest point on the Planckian locus, and its distance (Duv)."""

import numpy as np
from numpy.typing import NDArray

DAYLIGHT = 6504.0  # kelvin

# The temperatures of EXIF's light sources.
ILLUMINANTS: dict[float, float] = {1: 5500, 2: 4150, 3: 2856, 4: 5500, 9: 5500, 10: 6500, 11: 7500, 12: 6400}
ILLUMINANTS |= {13: 5050, 14: 4150, 15: 3525, 16: 2925, 17: 2856, 18: 4874, 19: 6774, 20: 5503, 21: DAYLIGHT}
ILLUMINANTS |= {22: 7504, 23: 5003, 24: 3200}

_FARTHEST_TINT = 0.05  # in uv. Beyond it, a light has no colour temperature
_TINT_SCALE = 3000  # Adobe's units of tint in one of uv


def _black_body(kelvin: float | NDArray) -> NDArray:
    """In CIE 1960 uv, by Krystek's (1985) approximation."""
    terms = np.array([np.ones_like(kelvin), kelvin, kelvin * kelvin]).T
    u = terms @ (0.860117757, 1.54118254e-4, 1.28641212e-7) / (terms @ (1, 8.42420235e-4, 7.08145163e-7))
    v = terms @ (0.317398726, 4.22806245e-5, 4.20481691e-8) / (terms @ (1, -2.89741816e-5, 1.61456053e-7))
    return np.array([u, v])


_KELVINS = 1e6 / np.linspace(20, 700, 2721)
_LOCUS = _black_body(_KELVINS)


def uv(light: NDArray) -> NDArray:
    """CIE 1960 chromaticity, of XYZ along the first axis."""
    return np.array([4 * light[0], 6 * light[1]]) / (light[0] + 15 * light[1] + 3 * light[2])


def light_of(kelvin: float, tint: float = 0.0) -> NDArray:
    """Its XYZ."""
    u, v = _black_body(kelvin) + tint / _TINT_SCALE * _toward_green(kelvin)
    return np.array([1.5 * u / v, 1, (4 - u - 10 * v) / (2 * v)])


def tint_of(light: NDArray, kelvin: float) -> float:
    """Of an XYZ that has that temperature."""
    return round(float(_TINT_SCALE * (uv(light) - _black_body(kelvin)) @ _toward_green(kelvin)), 1) + 0.0


def _toward_green(kelvin: float) -> NDArray:
    """The isotherm's direction, which is the locus's normal."""
    du, dv = _black_body(0.999 * kelvin) - _black_body(1.001 * kelvin)
    return np.array([-dv, du]) / np.hypot(du, dv)


def temperature(light: NDArray) -> float | None:
    """The correlated colour temperature of an XYZ."""
    kelvin, distance = nearest_black_body(light)
    return float(round(kelvin)) if distance < _FARTHEST_TINT else None


def blend(matrices: dict[float, NDArray], light: NDArray) -> NDArray:
    """The matrix for that light, from those for some temperatures: linear in 1/T between them, as DNG prescribes."""
    kelvins = sorted(matrices, reverse=True)
    if len(kelvins) == 1:
        return matrices[kelvins[0]]
    at, knots = 1 / nearest_black_body(light)[0], 1 / np.array(kelvins)
    weights = [np.interp(at, knots, corner) for corner in np.eye(len(knots))]
    return np.tensordot(weights, [matrices[kelvin] for kelvin in kelvins], 1)


def nearest_black_body(light: NDArray) -> tuple[float, float]:
    """Its temperature and its distance in uv."""
    if not (light > 0).all():
        return DAYLIGHT, np.inf
    squares = np.square(_LOCUS - uv(light)[:, None]).sum(axis=0)
    return _KELVINS[squares.argmin()], np.sqrt(squares.min())
