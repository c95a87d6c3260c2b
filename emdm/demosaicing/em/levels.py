"""The coarser scales of a noise round: edge-avoiding à-trous smoothing, after Dammertz and others.

Each level is one more step of EM, on eight links alone, which are longer from level to level. The estimate gets
cleaner on the way, so each level can tell better than the last which pixels are alike.
"""

from itertools import product
from math import log2
from typing import NamedTuple

from emdm.demosaicing.em.prior import NoisePredictions
from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, exp2, minimum, total
from emdm.simd.stencils import DIRECTIONS, Planes, toward

SPACINGS = 2, 7, 21  # the lengths of each level's links. Together they span 61 pixels
COLOR_SPACINGS = 7, 18  # of a round from a file of format 1 or 2, whose levels leave brightness alone


class Level(NamedTuple):
    """The learned scalars of one level. Four times each is added to a prediction, so that they learn fast."""

    b: Plane
    jump: Plane
    turn: Plane
    brightness_b: Plane


@kernel
def smooth(
    l: Plane, u: Planes, spread: Plane, z: NoisePredictions, level: Level | None, spacing: int
) -> tuple[Plane, Planes]:
    """Brightness and colour move toward the far pixels' that are alike. The further, the more alike they must be."""
    logarithms = [x + 4 * level[n] if level else x for n, x in enumerate((z.far_b, z.far_jump, z.far_turn))]
    b, jump_weight, turn_weight = map(exp2, logarithms)
    per_noise, betas, pulls = (spacing / 8 / (spread + 1e-5)) ** 2, [], []
    for d, steps in product(DIRECTIONS, (spacing, -spacing)):
        jump, *turn = (toward(x, d, steps) - x for x in (l, *u))
        distance = jump_weight * per_noise * jump**2 + turn_weight * per_noise * l**2 * total(x**2 for x in turn)
        betas.append(1 / (1 + minimum(distance, 1e6)) ** 2)
        pulls.append([betas[-1] * x for x in (jump, *turn)])
    strength, (brighter, *turned) = total(betas), map(total, zip(*pulls, strict=True))
    if level:
        brightness_b = exp2(z.far_brightness + z.far_falloff * (log2(spacing) / 4 - 0.5) + 4 * level.brightness_b)
        l += brighter * brightness_b / (1 + brightness_b * strength)
    return l, [x + pull * (b / (1 + b * strength)) for x, pull in zip(u, turned, strict=True)]
