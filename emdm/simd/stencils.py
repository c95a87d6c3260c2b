"""Stencils, and the other small operations on planes that formulas share."""

from collections.abc import Sequence

from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, Value, sqrt, total

Offset = tuple[int, int]  # down, right
Planes = Sequence[Plane]

ACROSS, DOWN = AXES = (0, 1), (1, 0)
DIRECTIONS = (*AXES, (1, 1), (1, -1))

EPSILON = 1e-4  # it keeps divisions safe where the picture is flat or black


def toward(x: Plane, d: Offset, steps: int) -> Plane:
    return x.at(steps * d[0], steps * d[1])


def around(x: Plane, d: Offset, steps: int = 1) -> Plane:
    """The sum of the neighbours on both sides."""
    return toward(x, d, steps) + toward(x, d, -steps)


def slope(x: Plane, d: Offset) -> Plane:
    return toward(x, d, 1) - toward(x, d, -1)


def second_difference(x: Plane, d: Offset, steps: int = 1) -> Plane:
    """The second difference D_d."""
    return around(x, d, steps) - 2 * x


def neighbours(x: Plane, spacing: int) -> Planes:
    """The eight round a pixel."""
    return [toward(x, d, steps) for d in DIRECTIONS for steps in (spacing, -spacing)]


def binomial(x: Plane, *axes: Offset) -> Plane:
    """Under [¼ ½ ¼] along each of them."""
    for d in axes:
        x = x + second_difference(x, d) / 4
    return x


def length(vector: Planes) -> Plane:
    return sqrt(total(x**2 for x in vector))


def ratio(a: Plane, b: Value) -> Plane:
    """Two sizes compared, from -1 to 1. Scaling both, as exposure does, changes nothing."""
    return (a - b) / (a + b + EPSILON)


def squash(x: Plane, scale: Value) -> Plane:
    """A signed number against a size, from -1 to 1."""
    return x / (abs(x) + scale + EPSILON)


def lerp(a: Plane, b: Plane, share: Value) -> Plane:
    return a + share * (b - a)


@kernel
def box(x: Plane, spacing: int) -> Plane:
    """The mean of 3×3 points. Wider windows are boxes of boxes, each with its points further apart."""
    row = x + around(x, ACROSS, spacing)
    return (row + around(row, DOWN, spacing)) / 9


def boxes(planes: Planes, spacing: int = 1) -> list[Plane]:
    return [box(x, spacing) for x in planes]
