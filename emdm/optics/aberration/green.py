"""Green at every site, by EM with the red and blue samples where they really fell.

The prior says that green is smooth along each direction, and the data term that a colour's difference from green is
smooth from one of its samples to the next. How smooth is unknown, and differs from place to place. Each round takes
those variances from the estimate so far, and then moves green by one Jacobi step. It works on a square-root curve.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emdm.em.planes import ACROSS, AXES, DIRECTIONS, DOWN, GREEN, Mosaic, Planes, around, bend, boxes, slope
from emdm.optics.aberration.samples import Samples, curvature, derivative, detail, misses, nearby
from emdm.simd.kernel import kernel, parameters
from emdm.simd.plane import Plane, copysign, sqrt, total, where

_TOE = 0.045  # the curve is straight below the square of this, and goes on below black


class Round(NamedTuple):
    step: Plane
    data_weight: Plane
    diagonal_weight: Plane
    taps: Planes  # they predict a pixel from those 1, 2 and 3 steps away: along an axis, then along a diagonal


_ROUNDS = np.float32(
    [
        [2.60, 1.61, 0.01, 0.52, -0.105, 0.00, 0.53, -0.01, 0.105],
        [1.15, 0.43, 0.04, 0.53, -0.165, 0.015, 0.77, 0.12, 0.225],
        [1.06, 1.53, 0.15, 0.37, -0.26, 0.085, 0.385, -0.065, 0.105],
    ]
)


def green_everywhere(mosaic: Mosaic, colors: Sequence[Samples], masses: Planes) -> Plane:
    """In linear light. `masses` has each colour's `gathered(known)`."""
    colors = [samples._replace(y=_curved(samples.y)) for samples in colors]
    green = _first_green(mosaic._replace(y=_curved(mosaic.y)))
    for step, data_weight, diagonal_weight, *taps in map(parameters, _ROUNDS):
        round_ = Round(step, data_weight, diagonal_weight, taps)
        pulls, unrest = _prior_pulls(green, round_)
        unrest = boxes(boxes(unrest))
        details = [detail(misses(x, green), x.known, mass) for x, mass in zip(colors, masses, strict=True)]
        data = _data_pulls(colors, [(excess, nearby(square)) for excess, square in details], unrest, round_)
        green = _update_green(mosaic, green, pulls, unrest, data, round_)
    return _straightened(green)


@kernel
def _curved(light: Plane) -> Plane:
    return copysign(sqrt(abs(light) + _TOE**2) - _TOE, light)


@kernel
def _straightened(x: Plane) -> Plane:
    return x * (abs(x) + 2 * _TOE)


@kernel
def _first_green(mosaic: Mosaic) -> Plane:
    """The mean of the nearest greens. A mirrored edge can leave none within one pixel."""
    sums = [where(mosaic.measures(GREEN), x, 0) for x in (mosaic.y, 1)]
    for d in AXES:
        sums = [x + 0.3 * around(x, d) + 0.01 * around(x, d, 2) for x in sums]
    return where(mosaic.measures(GREEN), mosaic.y, sums[0] / (sums[1] + 1e-9))


@kernel
def _prior_pulls(green: Plane, round_: Round) -> tuple[Planes, Planes]:
    """For each direction: how far green is below what its neighbours on that line predict, and how restless it is."""
    pulls, unrest = [], []
    for d in DIRECTIONS:
        taps, length = (round_.taps[:3], 1) if d in AXES else (round_.taps[3:], 2)
        pulls.append(total(tap * bend(green, d, n) for n, tap in enumerate(taps, 1)))
        unrest.append(length * (pulls[-1] ** 2 + 0.074 * slope(green, d) ** 2) + 1e-9)
    return pulls, unrest


class DataPulls(NamedTuple):
    """Sums over red and blue. The first three are the transpose of `Samples.of`, term by term."""

    pull: Plane
    by_step: Planes  # for each axis
    by_square: Planes
    weight: Plane


@kernel
def _data_pulls(
    colors: Sequence[Samples], details: Sequence[tuple[Plane, Plane]], unrest: Planes, round_: Round
) -> DataPulls:
    """A sample that stands out from its neighbours pulls green along, the more so where the colour is calm."""
    usual, shares = total(unrest) / 4, []
    for samples, (excess, variance) in zip(colors, details, strict=True):
        weight = samples.known * round_.data_weight * sqrt(usual / (variance + 0.01 * usual))
        pull, x, y = weight * excess, samples.across, samples.down
        shares.append([pull, pull * x, pull * y, pull * x**2, pull * y**2, weight * (1 - x**2) * (1 - y**2)])
    sums = [total(terms) for terms in zip(*shares, strict=True)]
    return DataPulls(sums[0], sums[1:3], sums[3:5], sums[5])


@kernel
def _update_green(mosaic: Mosaic, green: Plane, pulls: Planes, unrest: Planes, data: DataPulls, round_: Round) -> Plane:
    usual = total(unrest) / 4
    weights = [
        usual / x * (1 if d in AXES else round_.diagonal_weight) for x, d in zip(unrest, DIRECTIONS, strict=True)
    ]
    pull = data.pull + total(weight * x for weight, x in zip(weights, pulls, strict=True))
    for by_step, by_square, d in zip(data.by_step, data.by_square, AXES, strict=True):
        pull += curvature(by_square, d) - derivative(by_step, d)
    stiffness = total(weights) + data.weight + 0.02 * (around(data.weight, ACROSS) + around(data.weight, DOWN))
    return where(mosaic.measures(GREEN), green, green + round_.step * pull / stiffness)
