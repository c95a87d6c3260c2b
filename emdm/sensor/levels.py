"""What a capture's samples stand for: all the numbers that turn them into white-balanced linear light."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture, Metadata
from emdm.graph import Measured, Notes, Window
from emdm.sensor import greens
from emdm.sensor.samples import Calibrated

# What a saturated sample stands for. measured: the level at which the sensor clips. censored: at least that level, for
# highlights to be rebuilt from. full scale: the stated white, which is where a RAW editor looks for it.
Clipped = Literal["measured", "censored", "full scale"]


@dataclass(frozen=True)
class Levels:
    capture: Capture
    balance: NDArray  # what each channel's stated white becomes
    saturation: NDArray = field(default_factory=lambda: np.full(3, np.inf))  # of R, G and B; the stated white is 1
    green_ratio: float = 1.0  # the gain of a Bayer sensor's greens in even rows over those in odd rows
    clipped: Clipped = "measured"
    notes: Notes = ()

    @classmethod
    def of(
        cls, capture: Capture, saturation: Measured[NDArray], balance: Measured[NDArray], clipped: Clipped = "measured"
    ) -> Levels:
        ratio = greens.measure(capture, saturation.value)
        notes = (*(capture.notes if isinstance(capture, Calibrated) else ()), *saturation.notes, *ratio.notes)
        return cls(capture, balance.value, saturation.value, ratio.value, clipped, notes + balance.notes)

    @property
    def metadata(self) -> Metadata:
        return self.capture.metadata

    @property
    def crop(self) -> Window:
        """The part of the sensor that holds the picture."""
        return Window(*self.metadata.window)

    @property
    def clip(self) -> NDArray:
        """The level at which each channel saturates, once it is white-balanced."""
        return self.balance * self.saturation

    def lost_at(self, limits: NDArray | float) -> float:
        """The grey at which the first channel comes to its limit, or the last if highlights are rebuilt."""
        return float((np.max if self.clipped == "censored" else np.min)(self.balance * limits))
