"""Generalised EM: a few sweeps, each one Jacobi step on brightness and one on colour."""

from typing import NamedTuple

from emdm.demosaicing.em.curve import CEILING, FLOOR
from emdm.demosaicing.em.estimate import Estimate
from emdm.demosaicing.em.mosaic import Data, Mosaic
from emdm.demosaicing.em.prior import Prior, Weights
from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, clip, exp2, maximum, total, where
from emdm.simd.stencils import DIRECTIONS, Planes, length, lerp, second_difference


class Sweep(NamedTuple):
    """The learned scalars of one sweep."""

    log_w: Plane  # scales the data's weight
    l_step: Plane
    l_momentum: Plane
    u_step: Plane
    u_momentum: Plane
    own_step: Plane  # of the measured channel


def run_sweeps(data: Data, now: Estimate, prior: Prior, sweeps: list[Sweep]) -> tuple[Plane, Planes]:
    """The next brightness and colour."""
    l, u = last_l, last_u = now.l, now.u
    for sweep in sweeps:
        l, last_l = update_brightness(data, l, last_l, u, prior, sweep), l
        u, last_u = update_color(data, l, u, last_u, prior, sweep), u
    return l, u


@kernel
def update_brightness(data: Data, l: Plane, last_l: Plane, u: Planes, prior: Prior, sweep: Sweep) -> Plane:
    """E-step: move each pixel's brightness toward its posterior mean, given the colours."""
    weights, (gradient, diagonal) = prior.weights, data.derivatives(exp2(sweep.log_w), l, u)
    gradient += total(
        second_difference(q * second_difference(l, d), d) for q, d in zip(weights.q, DIRECTIONS, strict=True)
    )
    diagonal += prior.stiffness
    if weights.rho is not None:
        gradient += weights.rho * (l - prior.links.pull(l) * prior.per_strength)
        diagonal += weights.rho
    step = sweep.l_step * weights.steps[3]
    return maximum(l - step * gradient / diagonal + sweep.l_momentum * (l - last_l), FLOOR)


@kernel
def update_color(data: Data, l: Plane, u: Planes, last_u: Planes, prior: Prior, sweep: Sweep) -> Planes:
    """M-step: move each pixel's colour toward its linked neighbours', and its measured channel toward y / l.

    y / l is the paper's P / Δ² without the posterior variance, which the pedestal makes negligible beside l².
    """
    weights, moved = prior.weights, []
    excess = l - prior.links.pull(l) * prior.per_strength
    for channel, (x, last) in enumerate(zip(u, last_u, strict=True)):
        expected = prior.links.pull(x) * prior.per_strength + weights.slopes[channel] * excess
        move = sweep.u_step * weights.steps[channel] * (expected - x)
        own_move = sweep.own_step * (data.color(channel, l) - x)
        moved.append(x + data.blend(channel, move, own_move, weights.trust) + sweep.u_momentum * (x - last))
    per_length = 1 / length(moved)
    return [x * per_length for x in moved]


@kernel
def combine(data: Data, l: Plane, u: Planes, weights: Weights) -> Planes:
    """v = l·u, with l a learned mix of the estimate and y / h. An exact sample goes back as it was."""
    l = lerp(l, data.brightness(u), weights.mix)
    v = [clip(x * l, FLOOR, CEILING) for x in u]
    if isinstance(data, Mosaic) and weights.trust is None:
        return [where(data.measures(channel), data.y, x) for channel, x in enumerate(v)]
    return v
