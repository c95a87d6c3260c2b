"""The β-forest: from a pixel's features to the numbers that set its prior."""

from copy import deepcopy
from dataclasses import replace
from typing import cast

from emdm.em.planes import Planes
from emdm.models.forest import ForestModel, Round
from emdm.simd.kernel import Parameter, kernel, parameters
from emdm.simd.plane import Plane, Value, sum_rows, where
from emdm.simd.scratch import aligned_zeros


def working_copy(model: ForestModel) -> ForestModel:
    """A copy in which each leaf fills one cache line, and does not straddle two."""

    def aligned(round_: Round) -> Round:
        leaves = aligned_zeros(round_.leaves.shape, round_.leaves.dtype)
        leaves[:] = round_.leaves
        return replace(deepcopy(round_), leaves=leaves)

    rounds, noise_rounds = (tuple(map(aligned, rounds)) for rounds in (model.rounds, model.noise_rounds))
    return replace(model, rounds=rounds, noise_rounds=noise_rounds)


def predict(round_: Round, features: Planes, answers: int) -> Planes:
    """The first `answers` numbers of each pixel's leaves, summed over the trees."""
    leaves = [
        walk_tree([features[n] for n in feature], parameters(threshold))
        for feature, threshold in zip(round_.feature, round_.threshold, strict=True)
    ]
    return sum_leaves(Parameter(round_.leaves), round_.leaves.shape[1], leaves, parameters(round_.bias)[:answers])


@kernel
def walk_tree(features: Planes, thresholds: Planes) -> Plane:
    """Each pixel's leaf in a complete tree, where node n has the children 2n + 1 and 2n + 2.

    Asking every node's question of a whole vector of pixels is far cheaper than a branch per pixel and level.
    """

    def leaf_below(n: int, leaves: int) -> Value:
        if leaves == 1:
            return 0
        left, right = (leaf_below(child, leaves // 2) for child in (2 * n + 1, 2 * n + 2))
        return where(features[n] > thresholds[n], right + leaves // 2, left)

    return cast(Plane, leaf_below(0, len(features) + 1))


@kernel
def sum_leaves(table: Plane, leaves_per_tree: int, leaves: Planes, bias: Planes) -> Planes:
    return [column + offset for column, offset in zip(sum_rows(table, leaves_per_tree, leaves), bias, strict=False)]
