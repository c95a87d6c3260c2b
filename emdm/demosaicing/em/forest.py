"""The β-forest: gradient-boosted regression trees, from a pixel's features to the numbers that set its prior."""

from copy import deepcopy
from dataclasses import replace
from functools import reduce
from typing import Any, cast

from emdm.demosaicing.models.forest import ROUNDS, ForestModel, Round
from emdm.simd.kernel import Parameter, kernel, parameters
from emdm.simd.plane import LOOKUP_BITS, Plane, Value, look_up, sum_rows, where
from emdm.simd.scratch import aligned_zeros
from emdm.simd.stencils import Planes


def working_copy(model: ForestModel) -> ForestModel:
    """A copy in which each leaf fills one cache line, and does not straddle two."""

    def aligned(round_: Round) -> Round:
        leaves = aligned_zeros(round_.leaves.shape, round_.leaves.dtype)
        leaves[:] = round_.leaves
        return replace(deepcopy(round_), leaves=leaves)

    rounds: dict[str, Any] = {name: tuple(map(aligned, getattr(model, name))) for name in ROUNDS.values()}
    return replace(model, **rounds)


def predict(round_: Round, features: Planes, predictions: int) -> Planes:
    """The first `predictions` numbers of each pixel's leaves, summed over the trees."""
    leaves = [
        walk_tree([features[n] for n in feature], parameters(threshold))
        for feature, threshold in zip(round_.feature, round_.threshold, strict=True)
    ]
    return sum_leaves(Parameter(round_.leaves), round_.leaves.shape[1], leaves, parameters(round_.bias)[:predictions])


@kernel
def walk_tree(features: Planes, thresholds: Planes) -> Plane:
    """Each pixel's leaf in a complete tree, where node n has the children 2n + 1 and 2n + 2.

    A whole vector of pixels goes down a level at a time, with no branch: the turns so far pick each one's question.
    """
    turns: list[Plane] = []
    while (first := 2 ** len(turns) - 1) < len(features):
        level, last_turns = slice(first, 2 * first + 1), turns[-LOOKUP_BITS:]
        size, number = 2 ** len(last_turns), _as_number(last_turns)
        limits = [look_up(start, size, number) if turns else start for start in thresholds[level][::size]]
        turns.append(_picked(features[level], turns) > _picked(limits, turns[:-LOOKUP_BITS]))
    return _as_number(turns)


def _picked(options: Planes, turns: Planes) -> Plane:
    if not turns:
        return options[0]
    half = len(options) // 2
    return where(turns[0], _picked(options[half:], turns[1:]), _picked(options[:half], turns[1:]))


def _as_number(turns: Planes) -> Plane:
    return cast(Plane, reduce(lambda number, turn: number + number + where(turn, 1, 0), turns, cast(Value, 0)))


@kernel
def sum_leaves(table: Plane, leaves_per_tree: int, leaves: Planes, bias: Planes) -> Planes:
    return [column + offset for column, offset in zip(sum_rows(table, leaves_per_tree, leaves), bias, strict=False)]
