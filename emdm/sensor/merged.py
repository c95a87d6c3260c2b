"""What several frames give: a capture that has measured all three colours, some of them many times."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emdm.cfa import Pattern
from emdm.graph.field import Field
from emdm.sensor.noise.model import Noise
from emdm.sensor.samples import Calibrated

_BITS, _LEAST = 20, 111 << 3  # of a float's bits, those dropped, and what is left of 2⁻¹⁶
WEIGHTS = ((np.arange(256, dtype=np.int32) + _LEAST << _BITS) + (1 << _BITS - 1)).view(np.float32)


def packed(weights: NDArray[np.float32]) -> NDArray:
    """As places in WEIGHTS, which has eight to an octave."""
    return np.clip((weights.view(np.int32) >> _BITS) - _LEAST, 0, 255)


@dataclass(frozen=True, kw_only=True)
class Merged(Calibrated):
    """Its frames had their calibration, and all else that comes before demosaicing. Its white is the reference's."""

    filter: Pattern  # the reference's
    saturation: float  # with white at 1: above that, if a darker frame saw more
    noise: Noise  # of one sample of the reference, without white balance
    shading: Field | None  # the gains that raised it toward the corners
    weights: NDArray  # (3, rows, columns), packed: how many samples of the reference each value is worth
