"""The Poisson–Gaussian model of a sensor's noise."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple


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

    def scaled(self, gains: Iterable[float]) -> Noise:
        """That of samples whose channels have been multiplied by those."""

        def times(numbers: tuple[float, ...], power: int) -> Any:
            return tuple(float(number * gain**power) for number, gain in zip(numbers, gains, strict=True))

        censoring = self.censoring and Censoring(times(self.censoring.floor, 1), times(self.censoring.variance, 2))
        return replace(self, gain=times(self.gain, 1), variance=times(self.variance, 2), censoring=censoring)
