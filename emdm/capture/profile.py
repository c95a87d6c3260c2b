"""The camera profile in a DNG: how its maker would have the colours and tones rendered."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from emdm.formats.tiff import Tags


@dataclass(frozen=True)
class HueTable:
    """A grid over HSV, taken of linear ProPhoto RGB. Hues wrap round; saturations and values run from 0 to 1."""

    shifts: NDArray  # (values, hues, saturations, 3): degrees to add, and factors for saturation and value
    encoded: bool  # whether value is looked up and scaled on sRGB's curve


@dataclass(frozen=True)
class GainTable:
    """ProfileGainTableMap, a phone's local tone mapping: a bilateral grid of gains, interpolated and held at its ends.

    A pixel's three channels share one gain. Its place along the last axis, of N entries, is N·clip(w, 0, 1)^gamma,
    where w weighs linear ProPhoto RGB as it is after the hue table and the baseline exposure.
    """

    gains: NDArray  # (rows, columns, N)
    origin: tuple[float, float]  # of the grid, down and across, as fractions of `Capture.pixels`
    spacing: tuple[float, float]
    weights: tuple[float, ...]  # of R, G, B, the least of them and the greatest
    gamma: float = 1.0


@dataclass(frozen=True)
class Profile:
    """What depends on the light is already blended for the as-shot one. What is missing or senseless is None."""

    forward_matrix: NDArray | None = None  # from white-balanced camera colours to XYZ under D50
    hue_table: HueTable | None = None  # HueSatMap: it comes straight after the matrix
    gain_table: GainTable | None = None  # after the hue table
    look_table: HueTable | None = None  # after the exposure, and before the tone curve
    tone_curve: NDArray | None = None  # (points, 2): linear light in and out, for a cubic spline to join
    deepen_black: bool = True  # DefaultBlackRender: whether a renderer may subtract a black of its own
    tags: Tags = field(default_factory=dict)  # the tables and the curve as the file has them, for a linear DNG
