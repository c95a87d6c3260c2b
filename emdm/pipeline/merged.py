"""Lateral chromatic aberration in a merged picture, whose colours were each measured, and so can simply be moved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from emdm.capture.lens import LensOpcode
from emdm.cfa import Pattern
from emdm.graph import Image, Measured, Step, Tile, Window
from emdm.graph.field import Field
from emdm.optics import aberration
from emdm.optics.aberration.shifts import Shifts
from emdm.render.resample import Resample
from emdm.sensor.levels import Levels

_RINGING = 0.1


def measure(
    samples: Image, levels: Levels, pattern: Pattern, passed_on: Sequence[LensOpcode]
) -> Measured[Shifts | None]:
    """At the reference's own sites, where nothing is interpolated."""
    capture = replace(levels.capture, metadata=replace(levels.metadata, pattern=pattern))
    return aberration.measure(_Sampled(pattern)(samples), replace(levels, capture=capture), passed_on)


def correct(picture: Image, shifts: Measured[Shifts | None]) -> Image:
    def places(*green: NDArray) -> list[NDArray]:
        assert shifts.value
        red, blue = shifts.value.at(*green) + green
        return [*red, *green, *blue]

    if any(aberration.at_corner(shifts.value) or ()):
        picture = Resample(picture.bounds, Field(picture.bounds.shape, places), False, np.ones(2), _RINGING)(picture)
    return picture.noted(*shifts.notes)


@dataclass(frozen=True)
class _Sampled(Step):
    pattern: Pattern

    def apply(self, tile: Tile, window: Window) -> Tile:
        return Tile(window, self.pattern.shifted(*window.corner).sample(np.moveaxis(tile.planes, 0, 2))[None])
