"""A mosaic, as a formula sees it."""

from typing import NamedTuple

from emdm.cfa import BLUE, GREEN, RED
from emdm.simd.plane import Plane, where
from emdm.simd.stencils import Planes


class Mosaic(NamedTuple):
    y: Plane  # the samples, in working values
    channel: Plane  # the channel that each site measures: all that the solver knows of the filter

    def measures(self, channel: int) -> Plane:
        return self.channel.equals(channel)

    def own(self, color: Planes) -> Plane:
        """Each site's measured channel of a colour."""
        return where(self.measures(GREEN), color[GREEN], where(self.measures(RED), color[RED], color[BLUE]))
