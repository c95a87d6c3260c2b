"""What several frames give: a capture that has measured all three colours, some of them many times."""

from dataclasses import dataclass
from math import inf

from numpy.typing import NDArray

from emdm.sensor.samples import Calibrated


@dataclass(frozen=True)
class Merged(Calibrated):
    """Its frames had their calibration, and all else that comes before demosaicing. Its white is the reference's."""

    saturation: float = inf  # with white at 1: above that, if a darker frame saw more
    weights: NDArray | None = None  # (3, rows, columns): how many samples of the reference each value is worth
