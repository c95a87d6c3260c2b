"""Gradient boosting: new rounds, and the growing of their trees."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.tree import DecisionTreeRegressor

from emdm.demosaicing.models.forest import MOST_TREES, NEVER, OUTPUTS, Round
from emdm.learn.batches import Batch
from emdm.learn.objective import SHAPE, Objective

PIXELS_PER_BATCH = 1500
EXTRA_TREES = 6
FIRST_LEVELS = [[-0.4, 0.7, 0.8, -0.9], [-0.2, 0, 0, -1.5], [-0.1, -0.6, -0.6, -2]]


class Size(NamedTuple):
    rounds: int = 2
    trees: int = 8
    depth: int = 6
    sweeps: int = 2


def new_round(size: Size, noisy: bool) -> Round:
    """A round whose trees ask nothing yet. Its numbers are in the order of `Predictions` and `Sweep`."""
    nodes = 2**size.depth - 1
    bias = np.zeros(OUTPUTS, np.float32)
    if noisy:
        bias[:10], bias[22:26], bias[27:30] = [-3, -3, -4, -4, 0, 0, -1, -1, -2, -2], [-3, -3, -3, -1], [-2, -2, 1]
    else:
        bias[:10], bias[21:24] = [-6.5, -6.5, -8, -8, 0, 0, -1.5, -1.5, -3, -3], [4, -3, -3]
    constants = [3, 0, -2] if noisy else [3.2, 3.6, 9.6]  # the logarithms of α, 1 / R and k
    sweep = [0, 0.7, 0, 0.9, 0, 1] if noisy else [1.6, 1, 0, 1.2, 0, 1]
    return Round(
        feature=np.zeros((size.trees, nodes), np.uint8),
        threshold=np.full((size.trees, nodes), NEVER, np.int8),
        leaves=np.zeros((size.trees, nodes + 1, OUTPUTS), np.int16),
        bias=bias,
        constants=np.array(constants, np.float32),
        sweeps=np.array([sweep] * size.sweeps, np.float32),
        levels=np.array(FIRST_LEVELS if noisy else [], np.float32),
    )


def with_levels(round_: Round) -> Round:
    """A noise round from a file of format 1 or 2, made ready to learn its levels."""
    return round_ if round_.levels.size else replace(round_, levels=np.array(FIRST_LEVELS, np.float32))


def extended(round_: Round, more: int = EXTRA_TREES) -> Round:
    """With room for a few more trees, since the old splits were not placed for a new camera's pictures."""
    trees, depth, _ = round_.describe().values()
    empty = new_round(Size(trees=min(more, MOST_TREES - trees), depth=depth), noisy=False).arrays()
    joined = {name: np.concatenate([getattr(round_, name), empty[name]]) for name in ("feature", "threshold", "leaves")}
    return replace(round_, **joined)


def examples(
    objective: Objective, batches: Iterable[Batch], floor: float, random: np.random.Generator
) -> list[tuple[NDArray, NDArray]]:
    """For each round, some pixels' features, and the directions in which their predictions want to move.

    Pixels are drawn in proportion to their gradient's norm, and then all count alike.
    """
    tape = objective.tape
    found: list[tuple[list[NDArray], list[NDArray]]] = [([], []) for _ in objective.outcomes]
    for batch in batches:
        objective.differentiate(batch, floor)
        for outcome, (features, directions) in zip(objective.outcomes, found, strict=True):
            gradients = [tape.gradient(z).ravel() for z in outcome.predictions if tape.varies(z)]
            norm = np.sqrt(sum(gradient**2 for gradient in gradients)) + np.float32(1e-20)
            odds = np.cumsum(norm, dtype=float)
            drawn = np.searchsorted(odds, (np.arange(PIXELS_PER_BATCH) + random.random()) / PIXELS_PER_BATCH * odds[-1])
            where = np.unravel_index(drawn, SHAPE)
            features.append(np.stack([tape.value(feature)[where] for feature in outcome.features], axis=1))
            directions.append(np.stack([gradient[drawn] for gradient in gradients], axis=1) / norm[drawn, None])
    return [(np.concatenate(features), np.concatenate(directions)) for features, directions in found]


def grow_tree(round_: Round, tree: int, features: NDArray, directions: NDArray) -> None:
    """Choose the splits that best tell the directions apart. The leaves stay as they are, for Adam to fit."""
    evened = directions / np.sqrt(directions.std(axis=0) + 1e-9)  # so that no one prediction takes all the splits
    regressor = DecisionTreeRegressor(
        max_depth=round_.describe()["depth"], min_samples_leaf=0.002, max_features=0.4, random_state=tree
    )
    fitted = regressor.fit(features, evened).tree_
    todo = [(0, 0)]
    for node, place in todo:
        if fitted.children_left[node] >= 0:
            round_.feature[tree, place] = fitted.feature[node]
            round_.threshold[tree, place] = np.floor(fitted.threshold[node])
            todo += [(fitted.children_left[node], 2 * place + 1), (fitted.children_right[node], 2 * place + 2)]
