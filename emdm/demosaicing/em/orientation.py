"""Each pixel's canonical orientation, which spares the forest from learning every rule sixteen times.

Turning a scene, mirroring it, or swapping red and blue should do the same to the result. So each pixel picks, from
its surroundings, which axis, diagonal, side and colour it calls the first. Features are stated in it, and the
forest's predictions are turned back. Every choice is a plane of +1 and -1.
"""

from typing import NamedTuple

from emdm.demosaicing.em.mosaic import Data
from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, copysign, where
from emdm.simd.stencils import AXES, Planes, around, slope


class Orientation(NamedTuple):
    axis: Plane  # +1: rows come before columns
    diagonal: Plane  # +1: down and right comes before down and left
    side: Plane  # +1: forward on the first axis is right, or down
    color: Plane  # +1: red comes before blue

    def sided(self, across: Plane, down: Plane) -> Planes:
        """Two numbers that change sign in a mirror, one for each axis."""
        first, second = swap(self.axis, [across, down])
        return [self.side * first, self.side * self.diagonal * second]


def swap(choice: Plane, pair: Planes) -> Planes:
    """A pair into the orientation, or back out of it."""
    a, b = pair
    return [where(choice > 0, a, b), where(choice > 0, b, a)]


@kernel
def find_orientation(data: Data, tensor: Planes, unrest: Planes) -> Orientation:
    """First come the directions in which brightness changes more, the less restful side, and the nearer colour."""
    xx, yy, xy = tensor
    axis = copysign(1, xx - yy)
    side = swap(axis, [slope(x, d) for x, d in zip(unrest, AXES, strict=True)])[0]
    redness = data.redness
    first, second = swap(axis, [around(redness, d) for d in AXES])
    return Orientation(axis, copysign(1, xy), copysign(1, side), copysign(1, 16 * redness + 3 * first + second))
