"""Learning the regression tree for d, with S-CIELAB in the place of the paper's experts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from sklearn.tree import DecisionTreeRegressor

from emdm.demosaicing.models.paper import LARGEST_D, LEAF, SMALLEST_D, Constants, PaperModel, Tree
from emdm.demosaicing.paper.laroche import laroche
from emdm.demosaicing.paper.links import attributes
from emdm.demosaicing.paper.solver import to_working
from emdm.learn.paper.patches import FLOOR, INSIDE, PATTERN, demosaiced, errors
from emdm.quality.metrics import srgb_decode

SCALES = np.geomspace(SMALLEST_D, LARGEST_D, 6)  # the values of d that each patch is demosaiced with
SHOWN = 3  # the one whose result gives attributes; it is fixed, so that they cannot betray the prediction
CELL = 8  # S-CIELAB judges squares of this side
MOST_LEAVES = 24
LEAST_SHARE = 0.03  # of the examples, in a leaf; smaller leaves learn single pictures by heart


class Examples(NamedTuple):
    """One row for each cell of each estimate."""

    attributes: NDArray  # at its centre, in the order of ATTRIBUTES
    errors: NDArray  # its S-CIELAB at each of SCALES, as a ratio to what is usual in the cell and in its patch


def judge(patch: NDArray, constants: Constants) -> Examples:
    """Demosaic a patch at each d. The truth goes into the errors only, and never into the attributes."""
    results = [demosaiced(patch, PaperModel(constants, Tree.constant(d))) for d in SCALES]
    by_pixel = np.stack([errors(patch, rgb) for rgb in results])
    by_cell = by_pixel.reshape(len(SCALES), -1, CELL, by_pixel.shape[2] // CELL, CELL).mean(axis=(2, 4))
    by_cell /= by_cell.mean(axis=0) + 0.3 * (by_cell.mean(axis=(1, 2)).min() + FLOOR)

    # The solver asks the tree about Laroche's start first and about EM's estimates later, so it is shown both.
    y = to_working(PATTERN.sample(srgb_decode(patch)), constants.pedestal)
    estimates = laroche(y, PATTERN.channels(y.shape)), to_working(results[SHOWN], constants.pedestal)
    seen = [attributes(v - constants.pedestal)[:, *INSIDE][:, CELL // 2 :: CELL, CELL // 2 :: CELL] for v in estimates]
    return Examples(_as_rows(seen), _as_rows([by_cell] * len(seen)))


def _as_rows(stacks: list[NDArray]) -> NDArray:
    return np.concatenate([planes.reshape(len(planes), -1).T for planes in stacks])


def fit_tree(examples: list[Examples], seed: int) -> Tree:
    """A tree whose every node holds the d with the least S-CIELAB among its cells.

    It is grown on each cell's error at every d, not on the best d alone: in many cells d hardly matters, and their
    best d is a matter of chance.
    """
    table, by_scale = map(np.concatenate, zip(*examples, strict=True))
    regressor = DecisionTreeRegressor(
        max_leaf_nodes=MOST_LEAVES, min_samples_leaf=LEAST_SHARE, random_state=seed % 2**32
    )
    nodes = regressor.fit(table, by_scale - by_scale.mean(axis=1, keepdims=True)).tree_
    candidates = np.geomspace(SMALLEST_D, LARGEST_D, 101)
    expected = CubicSpline(np.log(SCALES), nodes.value[..., 0], axis=1)(np.log(candidates))
    return Tree(
        np.where(nodes.children_left < 0, LEAF, nodes.feature).astype(np.int32),
        nodes.threshold.astype(np.float32),
        np.stack([nodes.children_left, nodes.children_right], axis=1).astype(np.int32),
        candidates[expected.argmin(axis=1)].astype(np.float32),
    )
