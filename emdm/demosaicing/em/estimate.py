"""A picture as the model sees it: each pixel's colour vector is v = l·u, a brightness times a unit colour."""

from typing import NamedTuple

from emdm.cfa import BLUE, GREEN, RED
from emdm.demosaicing.em.curve import PEDESTAL
from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane
from emdm.simd.stencils import Planes, length


class Estimate(NamedTuple):
    v: Planes
    l: Plane
    u: Planes
    light: Plane  # the length of v without the pedestal: whatever scales with exposure is compared with this

    @classmethod
    def of(cls, v: Planes) -> "Estimate":
        return cls(v, *split(v))

    @property
    def chroma(self) -> Planes:
        return [self.v[RED] - self.v[GREEN], self.v[BLUE] - self.v[GREEN]]


@kernel
def split(v: Planes) -> tuple[Plane, Planes, Plane]:
    l = length(v)
    return l, [x * (1 / l) for x in v], length([x - PEDESTAL for x in v])
