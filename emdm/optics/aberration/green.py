"""Green at every site, by EM with the red and blue samples where they really fell.

The prior says that green is smooth along rows and columns, and the data term that a colour's difference from green is
smooth from one of its samples to the next. How smooth is unknown, and differs from place to place. Each round takes
those variances from the estimate so far, and then moves green by one Jacobi step. It works on a square-root curve.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emdm.cfa import GREEN
from emdm.demosaicing.em.mosaic import Mosaic
from emdm.optics.aberration.samples import Gathered, Samples, curvature, derivative, detail, gathered, misses
from emdm.simd.kernel import kernel, parameters
from emdm.simd.plane import Plane, copysign, maximum, minimum, sqrt, total, where
from emdm.simd.stencils import ACROSS, AXES, DOWN, Planes, around, boxes, second_difference, slope, toward

_TOE = 0.045  # the curve is straight below the square of this, and goes on below black
_VARIANCES = 2.228, 1.0  # their window: see `gathered`


class Round(NamedTuple):
    step: Plane
    data_weight: Plane
    least_variance: Plane  # of a colour's difference from green, as a share of green's unrest
    coupling: Plane  # how much the data of a pixel's neighbours stiffen it
    slope_weight: Plane  # in the unrest


# Each `Round`, and then the taps that predict a pixel from those 1, 2 and 3 pixels away.
_ROUNDS = np.array(
    [
        [2.315, 1.045, 0.087, 0.021, 0.056, 0.606, -0.143, 0.003],
        [1.569, 0.219, 0.008, 0.065, 0.823, 0.306, -0.223, 0.084],
        [1.161, 0.775, 0.003, 0.195, 0.001, 0.488, -0.168, 0.020],
    ],
    np.float32,
)


def green_everywhere(mosaic: Mosaic, colors: Sequence[Samples], masses: Planes) -> Plane:
    """In linear light. `masses` has each colour's `mass_of`."""
    colors = [samples._replace(y=_curved(samples.y)) for samples in colors]
    green = _first_green(mosaic._replace(y=_curved(mosaic.y)))
    for numbers in map(parameters, _ROUNDS):
        round_, taps = Round(*numbers[:5]), numbers[5:]
        pulls, unrest = _prior_pulls(green, taps, round_.slope_weight)
        unrest, missed = boxes(unrest), zip(misses(colors, green), colors, masses, strict=True)
        details = [_detail(miss, gathered(miss), samples.known, mass) for miss, samples, mass in missed]
        data = _data_pulls(
            colors, [(excess, gathered(square, _VARIANCES)) for excess, square in details], unrest, round_
        )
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
    sums = []
    for x in (where(mosaic.measures(GREEN), value, 0) for value in (mosaic.y, 1)):
        row = x + 0.3 * around(x, ACROSS)
        sums.append(row + 0.3 * around(row, DOWN) + 1e-4 * total(around(x, d, 2) for d in AXES))
    return where(mosaic.measures(GREEN), mosaic.y, sums[0] / (sums[1] + 1e-12))


@kernel
def _prior_pulls(green: Plane, taps: Planes, slope_weight: Plane) -> tuple[Planes, Planes]:
    """For each axis: how far green is below what its neighbours on that line predict, and how restless it is."""
    pulls = [total(tap * second_difference(green, d, n) for n, tap in enumerate(taps, 1)) for d in AXES]
    return pulls, [pull**2 + slope_weight * slope(green, d) ** 2 + 1e-9 for pull, d in zip(pulls, AXES, strict=True)]


@kernel
def _detail(miss: Plane, sums: Gathered, known: Plane, mass: Plane) -> tuple[Plane, Plane]:
    return (excess := detail(miss, sums, known, mass)), excess**2


class DataPulls(NamedTuple):
    """Sums over red and blue. The first three are the transpose of `Samples.of`, term by term."""

    pull: Plane
    by_step: Planes  # for each axis
    by_square: Planes
    weight: Plane


@kernel
def _data_pulls(
    colors: Sequence[Samples], details: Sequence[tuple[Plane, Gathered]], unrest: Planes, round_: Round
) -> DataPulls:
    """A sample that stands out from its neighbours pulls green along, the more so where the colour is calm."""
    usual, shares = total(unrest) / 2, []
    for samples, (excess, variance) in zip(colors, details, strict=True):
        weight = samples.known * round_.data_weight * sqrt(usual / (variance.mean + round_.least_variance * usual))
        pull, x, y = weight * excess, samples.across, samples.down
        shares.append([pull, pull * x, pull * y, pull * x**2, pull * y**2, weight * (1 - x**2) * (1 - y**2)])
    sums = [total(terms) for terms in zip(*shares, strict=True)]
    return DataPulls(sums[0], sums[1:3], sums[3:5], sums[5])


@kernel
def _update_green(mosaic: Mosaic, green: Plane, pulls: Planes, unrest: Planes, data: DataPulls, round_: Round) -> Plane:
    usual = total(unrest) / 2
    weights = [usual / x for x in unrest]
    pull = data.pull + total(weight * x for weight, x in zip(weights, pulls, strict=True))
    for by_step, by_square, d in zip(data.by_step, data.by_square, AXES, strict=True):
        pull += curvature(by_square, d) - derivative(by_step, d)
    stiffness = total(weights) + data.weight + round_.coupling * total(around(data.weight, d) for d in AXES)
    darkest = minimum(*(toward(green, d, n) for d in AXES for n in (-1, 1)))  # to go far below it would be ringing
    moved = maximum(green + round_.step * pull / stiffness, darkest - 0.15 * abs(darkest))
    return where(mosaic.measures(GREEN), green, moved)
