"""From the forest's predictions to the weights of one round's priors.

With the weight of the data as the unit, EM lowers

      Σ_j (y_j − h_j l_j)²                          the data
    + Σ_j Σ_d q_jd (D_d l_j)²                       brightness has small second differences
    + Σ_<ij> β_ij |u_i − u_j − a_j (l_i − l_j)|²    colour is constant, or slopes with brightness
    + Σ_j Σ_d s_jd |D_d u_j|²                       or at least has small second differences

The last sum needs no step of its own, because (a − 2b + c)² = 2(a − b)² + 2(b − c)² − (a − c)²: it only changes β.
Under noise, longer links take its place, and brightness is tied along the links too, with the weight ρ.
"""

from typing import NamedTuple

from emdm.demosaicing.em.curve import FLOOR, PEDESTAL
from emdm.demosaicing.em.estimate import Estimate
from emdm.demosaicing.em.features import Tilt, by_channel
from emdm.demosaicing.em.orientation import Orientation, swap
from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, exp2, maximum, minimum, sqrt, total
from emdm.simd.stencils import DIRECTIONS, EPSILON, Offset, Planes, around, toward

SHORT_LINKS = (*DIRECTIONS, (0, 2), (2, 0))  # one of each opposite pair
LONG_LINKS = (*DIRECTIONS, *((3 * down, 3 * right) for down, right in DIRECTIONS))
PLAIN_PREDICTIONS, NOISE_PREDICTIONS = 24, 32


class Predictions(NamedTuple):
    """The forest's outputs for a pixel, in the picture's orientation. Weights and scales are base-2 logarithms."""

    q: Planes
    b: Planes  # the pixel's side of each link
    s: Planes
    jump_scale: Plane  # what counts as a step in brightness
    turn_scale: Plane  # and as a change of colour
    tilt_shares: Planes  # how much of each measured slope goes into a
    hue_share: Plane  # and how much of the slope that keeps R : G : B constant
    own_slopes: Planes  # and what red and blue add to that
    steps: Planes  # of red, green, blue and brightness, beyond the sweep's own
    mix: Plane

    @classmethod
    def of(cls, z: Planes, pose: Orientation) -> "Predictions":
        def pair(choice: Plane, first: int) -> Planes:
            return swap(choice, z[first : first + 2])

        noisy = len(z) == NOISE_PREDICTIONS
        red_step, blue_step = pair(pose.color, 17)
        b = [*pair(pose.axis, 4), *pair(pose.diagonal, 6), *pair(pose.axis, 8)]
        return cls(
            q=[*pair(pose.axis, 0), *pair(pose.diagonal, 2)],
            b=[*b, *pair(pose.diagonal, 22)] if noisy else b,
            s=[] if noisy else pair(pose.axis, 22),
            jump_scale=z[10],
            turn_scale=z[11],
            tilt_shares=z[12:14],
            hue_share=z[14],
            own_slopes=pair(pose.color, 15),
            steps=[red_step, z[19], blue_step, z[20]],
            mix=z[21],
        )


class NoisePredictions(NamedTuple):
    """The numbers that only noise rounds have. They are the same in every orientation."""

    trust: Plane  # in the pixel's own sample, against its neighbours
    rho: Plane
    calm: Plane  # how far links judge by the blurred estimate
    far_b: Plane  # of the far links: see `levels.smooth`
    far_jump: Plane
    far_turn: Plane
    far_brightness: Plane  # their weight for brightness
    far_falloff: Plane  # and how that changes with their length

    @classmethod
    def of(cls, z: Planes) -> "NoisePredictions":
        return cls(*z[PLAIN_PREDICTIONS:])


class Links(NamedTuple):
    offsets: tuple[Offset, ...]
    beta: Planes  # from each pixel to its neighbour at each offset

    def strength(self) -> Plane:
        """Σ_i β_ij."""
        return total(beta + toward(beta, d, -1) for d, beta in zip(*self, strict=True))

    def pull(self, x: Plane) -> Plane:
        """Σ_i β_ij x_i."""
        return total(beta * x.at(*d) + toward(beta * x, d, -1) for d, beta in zip(*self, strict=True))


class Weights(NamedTuple):
    """What a pixel's predictions give without a look at its neighbours."""

    q: Planes
    slopes: Planes  # a
    steps: Planes
    mix: Plane
    trust: Plane | None  # w′ / (w′ + Σβ); None when the sample is exact
    rho: Plane | None


class Prior(NamedTuple):
    weights: Weights
    links: Links
    per_strength: Plane  # 1 / Σ_i β_ij
    stiffness: Plane  # the diagonal of the brightness prior


class LinkEnds(NamedTuple):
    """What a link needs to know of the pixel at each of its ends."""

    root_b: Planes
    s: Planes
    jump_scale: Plane
    turn_scale: Plane
    l: Plane
    u: Planes


def prior_of(ends: LinkEnds, weights: Weights, constants: Planes) -> Prior:
    links = link(ends, constants)
    return Prior(weights, links, *diagonals(weights.q, links))


@kernel
def weigh(z: Planes, pose: Orientation, now: Estimate, tilts: list[Tilt]) -> Weights:
    """The constant factors only set how fast each prediction learns. A slope is tamed if it rests on little."""
    predictions = Predictions.of(z, pose)
    hue = [(x - PEDESTAL) / (now.light + FLOOR) - u for x, u in zip(now.v, now.u, strict=True)]
    red, blue = predictions.own_slopes
    terms = [[predictions.hue_share * x for x in hue], [0.2 * red, -0.2 * (red + blue), 0.2 * blue]]
    for share, tilt in zip(predictions.tilt_shares, tilts, strict=False):
        slopes = (product / (tilt.energy + (0.01 * now.light) ** 2 + EPSILON**2) for product in tilt.products)
        terms.append([share * x for x in by_channel(*(s / (1 + 0.3 * abs(s)) for s in slopes))])
    noise = NoisePredictions.of(z) if len(z) == NOISE_PREDICTIONS else None
    return Weights(
        q=[exp2(x) for x in predictions.q],
        slopes=[total(channel) * (0.25 / now.l) for channel in zip(*terms, strict=True)],
        steps=[1 + x / 4 for x in predictions.steps],
        mix=predictions.mix / 4,
        trust=1 / (1 + exp2(-noise.trust)) if noise else None,
        rho=exp2(noise.rho) if noise else None,
    )


@kernel
def link_ends(z: Planes, pose: Orientation, scale: Plane, floor: float) -> tuple[Planes, Planes, Plane, Plane]:
    """The first four fields of `LinkEnds`. Differences are measured against `scale`: the light, or the noise."""
    predictions = Predictions.of(z, pose)
    jump_scale, turn_scale = ((scale + floor) * exp2(x / 2) for x in (predictions.jump_scale, predictions.turn_scale))
    return [exp2(x / 2) for x in predictions.b], [exp2(x) for x in predictions.s], jump_scale, turn_scale


@kernel
def link(ends: LinkEnds, constants: Planes) -> Links:
    """β_ij = √(b_i b_j) · (1 + α·exp(−|l_i − l_j| / R)) / √(1 + k·|u_i − u_j|²).

    The middle factor is the paper's. The last turns its prior on |u_i × u_j| into a reweighted square.
    """
    alpha, sharpness, k = map(exp2, constants[:3])
    offsets = SHORT_LINKS if ends.s else LONG_LINKS
    l, beta = ends.l, []
    for d, root_b in zip(offsets, ends.root_b, strict=True):
        jump = abs(l.at(*d) - l) / (ends.jump_scale + ends.jump_scale.at(*d))
        turn = total((u.at(*d) - u) ** 2 for u in ends.u) * l * l.at(*d)
        turn /= (ends.turn_scale + ends.turn_scale.at(*d)) ** 2
        beta.append(root_b * root_b.at(*d) * (1 + alpha * exp2(-minimum(sharpness * jump, 30))) / sqrt(1 + k * turn))
    for axis, s in enumerate(ends.s):
        next_s = s.at(*offsets[axis])
        beta[axis] += 2 * (s + next_s)
        beta[len(DIRECTIONS) + axis] -= next_s
    return Links(offsets, beta)


@kernel
def diagonals(q: Planes, links: Links) -> tuple[Plane, Plane]:
    stiffness = total(4 * q_d + around(q_d, d) for q_d, d in zip(q, DIRECTIONS, strict=True))
    return 1 / maximum(links.strength(), 1e-12), stiffness
