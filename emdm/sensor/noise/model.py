"""The Poisson–Gaussian model of a sensor's noise."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Noise:
    """The noise to remove. Per channel, variance = gain·signal + read variance, in the units of the samples."""

    gain: tuple[float, float, float]
    variance: tuple[float, float, float]
    strength: float = 1.0
