"""Correlated colour temperature: a light's nearest point on the Planckian locus."""

import numpy as np
from numpy.typing import NDArray

DAYLIGHT = 6504.0  # kelvin

# The temperatures of EXIF's light sources.
ILLUMINANTS: dict[float, float] = {1: 5500, 2: 4150, 3: 2856, 4: 5500, 9: 5500, 10: 6500, 11: 7500, 12: 6400}
ILLUMINANTS |= {13: 5050, 14: 4150, 15: 3525, 16: 2925, 17: 2856, 18: 4874, 19: 6774, 20: 5503, 21: DAYLIGHT}
ILLUMINANTS |= {22: 7504, 23: 5003, 24: 3200}

# The Planckian locus in CIE 1960 uv, by Krystek's (1985) approximation.
_KELVINS = 1e6 / np.linspace(40, 700, 2641)
_LOCUS_U = np.polyval([1.28641212e-7, 1.54118254e-4, 0.860117757], _KELVINS)
_LOCUS_U /= np.polyval([7.08145163e-7, 8.42420235e-4, 1], _KELVINS)
_LOCUS_V = np.polyval([4.20481691e-8, 4.22806245e-5, 0.317398726], _KELVINS)
_LOCUS_V /= np.polyval([1.61456053e-7, -2.89741816e-5, 1], _KELVINS)
_FARTHEST_TINT = 0.05  # in uv. Beyond it, a light has no colour temperature


def temperature(light: NDArray) -> float | None:
    """The correlated colour temperature of an XYZ."""
    kelvin, tint = nearest_black_body(light)
    return float(round(kelvin)) if tint < _FARTHEST_TINT else None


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
    u, v = np.array([4, 6]) * light[:2] / (light @ [1, 15, 3])
    squares = (_LOCUS_U - u) ** 2 + (_LOCUS_V - v) ** 2
    return _KELVINS[squares.argmin()], np.sqrt(squares.min())
