"""Generalised EM: a few sweeps, each one Jacobi step on brightness and one on colour."""

from itertools import product
from typing import NamedTuple

from emdm.demosaicing.em.curve import CEILING, FLOOR
from emdm.demosaicing.em.estimate import Estimate
from emdm.demosaicing.em.mosaic import Mosaic
from emdm.demosaicing.em.prior import NoisePredictions, Prior, Weights
from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, clip, exp2, maximum, minimum, total, where
from emdm.simd.stencils import DIRECTIONS, Planes, bend, length, lerp, toward

FAR = 7, 18  # the lengths of the far links


class Sweep(NamedTuple):
    """The learned scalars of one sweep."""

    log_w: Plane  # scales the data's weight
    l_step: Plane
    l_momentum: Plane
    u_step: Plane
    u_momentum: Plane
    own_step: Plane  # of the measured channel


def run_sweeps(mosaic: Mosaic, now: Estimate, prior: Prior, sweeps: list[Sweep]) -> tuple[Plane, Planes]:
    """The next brightness and colour."""
    l, u = last_l, last_u = now.l, now.u
    for sweep in sweeps:
        l, last_l = update_brightness(mosaic, l, last_l, u, prior, sweep), l
        u, last_u = update_color(mosaic, l, u, last_u, prior, sweep), u
    return l, u


@kernel
def update_brightness(mosaic: Mosaic, l: Plane, last_l: Plane, u: Planes, prior: Prior, sweep: Sweep) -> Plane:
    """E-step: move each pixel's brightness toward its posterior mean, given the colours."""
    weights, w, h = prior.weights, exp2(sweep.log_w), mosaic.own(u)
    gradient = w * h * (h * l - mosaic.y)
    gradient += total(bend(q * bend(l, d), d) for q, d in zip(weights.q, DIRECTIONS, strict=True))
    diagonal = w * h * h + prior.stiffness
    if weights.rho is not None:
        gradient += weights.rho * (l - prior.links.pull(l) * prior.per_strength)
        diagonal += weights.rho
    step = sweep.l_step * weights.steps[3]
    return maximum(l - step * gradient / diagonal + sweep.l_momentum * (l - last_l), FLOOR)


@kernel
def update_color(mosaic: Mosaic, l: Plane, u: Planes, last_u: Planes, prior: Prior, sweep: Sweep) -> Planes:
    """M-step: move each pixel's colour toward its linked neighbours', and its measured channel toward y / l.

    y / l is the paper's P / Δ² without the posterior variance, which the pedestal makes negligible beside l².
    """
    weights, moved = prior.weights, []
    excess = l - prior.links.pull(l) * prior.per_strength
    measured = mosaic.y / l
    for channel, (x, last) in enumerate(zip(u, last_u, strict=True)):
        expected = prior.links.pull(x) * prior.per_strength + weights.slopes[channel] * excess
        move = sweep.u_step * weights.steps[channel] * (expected - x)
        own_move = sweep.own_step * (measured - x)
        if weights.trust is not None:
            own_move = lerp(move, own_move, weights.trust)
        moved.append(x + where(mosaic.measures(channel), own_move, move) + sweep.u_momentum * (x - last))
    per_length = 1 / length(moved)
    return [x * per_length for x in moved]


@kernel
def calm_color(l: Plane, u: Planes, spread: Plane, predictions: NoisePredictions, far: int) -> Planes:
    """One more M-step, on far links alone, for the blotches of noise that are wider than the sweeps can reach.

    By now the estimate is clean enough to say which far pixels are alike. The further, the more alike they must be.
    """
    b, betas, turns = exp2(predictions.far_b), [], []
    jump_weight, turn_weight = (
        exp2(x) * (far / 8 / (spread + 1e-5)) ** 2 for x in (predictions.far_jump, predictions.far_turn)
    )
    for d, steps in product(DIRECTIONS, (far, -far)):
        turn = [toward(x, d, steps) - x for x in u]
        distance = jump_weight * (toward(l, d, steps) - l) ** 2 + turn_weight * l**2 * total(x**2 for x in turn)
        betas.append(b / (1 + minimum(distance, 1e6)) ** 2)
        turns.append([betas[-1] * x for x in turn])
    return [x + total(pulls) * (1 / (1 + total(betas))) for x, *pulls in zip(u, *turns, strict=True)]


@kernel
def combine(mosaic: Mosaic, l: Plane, u: Planes, weights: Weights) -> Planes:
    """v = l·u, with l a learned mix of the estimate and y / h. An exact sample goes back as it was."""
    l = lerp(l, mosaic.y / maximum(mosaic.own(u), FLOOR), weights.mix)
    v = [clip(x * l, FLOOR, CEILING) for x in u]
    if weights.trust is None:
        return [where(mosaic.measures(channel), mosaic.y, x) for channel, x in enumerate(v)]
    return v
