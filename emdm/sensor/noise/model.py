"""The Poisson–Gaussian model of a sensor's noise."""

from dataclasses import dataclass
from typing import NamedTuple


class Censoring(NamedTuple):
    """Per channel, the value that the camera stored for every sample below it, and the read variance there."""

    floor: tuple[float, float, float]
    variance: tuple[float, float, float]


@dataclass(frozen=True)
class Noise:
    """The noise to remove. Per channel, variance = gain·signal + read variance, in the units of the samples."""

    gain: tuple[float, float, float]
    variance: tuple[float, float, float]
    strength: float = 1.0
    weights: tuple[float, float, float] = 1.0, 1.0, 1.0  # with no filter: how many samples a pixel's channels are worth
    grain: float = 0.0  # the share of the luminance noise that is kept
    censoring: Censoring | None = None
