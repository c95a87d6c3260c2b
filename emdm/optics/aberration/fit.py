"""The shifts that the blocks bear out, with no more terms than they can vouch for.

Blocks that lie close together err alike, because they show the same things. So a fit's standard error is not worked out
from their precisions, but by leaving out one region of the picture at a time.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emdm.optics.aberration.edges import PATCH, Edges, Evidence
from emdm.optics.aberration.shifts import MOST, TERMS, Shifts

_MODELS = 1, 2, 3, 5, TERMS  # each has the first so many terms
_EXPECTED = np.array([4, 2, 0.5, 1, 1, 0.3, 0.3, 0.2, 0.2])  # the prior's deviation of each, in pixels
_PASSES = 8  # at most
_REGIONS = 5  # down and across
_FEWEST_BLOCKS, _FEWEST_REGIONS = 40, 6
_SURE, _LIKELY = 3.5, 2  # a change must be so many standard errors; less for r³, which nearly every lens has
_CLOSE = 0.025  # pixels, as a root mean square over the frame


def find_shifts(edges: Edges, start: Shifts) -> Shifts | None:
    """None if the picture can neither confirm `start` nor improve on it."""
    if not edges.places.size:
        return None
    changes = [_change(edges, start, color) for color in range(2)]
    # Rounded, so that the last bits of one system's libm do not reach the picture.
    found = replace(start, weights=start.weights + np.round([np.zeros(TERMS) if x is None else x for x in changes], 3))
    known = all(x is not None for x in changes) or (found.weights != start.weights).any()
    return found if known and found.largest < MOST else None


def _change(edges: Edges, start: Shifts, color: int) -> NDArray | None:
    """What to add to one colour's weights: Gauss–Newton steps with every term, and then a choice among the models."""
    terms, started = start.terms(*edges.places).T, start.at(*edges.places)[color].T
    middles = edges.corners + PATCH / 2
    everywhere = start.terms(*start.lattice()).reshape(TERMS, -1)
    size = 2 * everywhere @ everywhere.T / everywhere.shape[1]  # w·size·w is a shift's mean square over the frame
    change = np.zeros(TERMS)
    for _ in range(_PASSES):
        evidence = edges.compare(color, np.tensordot(start.weights[color] + change, start.terms(*middles), 1))
        last = change
        for _ in range(4):
            matrices, vectors = _equations(evidence._replace(shift=evidence.shift - started), terms, change)
            change = _solved(matrices.sum(0), vectors.sum(0), TERMS)
        if (change - last) @ size @ (change - last) < _CLOSE**2:
            break

    down, across = (edges.places.T - start.frame.corner).T * _REGIONS // np.reshape(start.frame.shape, (2, 1))
    region = _REGIONS * down + across
    regions = np.unique(region[evidence.telling])
    if evidence.telling.sum() < _FEWEST_BLOCKS or len(regions) < _FEWEST_REGIONS:
        return None
    others = np.array([region >= 0, *(region != one for one in regions)], float)
    return _simplest(np.tensordot(others, matrices, 1), others @ vectors, size)


def _equations(evidence: Evidence, terms: NDArray, weights: NDArray) -> tuple[NDArray, NDArray]:
    """Each block's share of the normal equations, under Student's t: one that is far from `weights` counts for less."""
    miss = evidence.shift - terms @ weights
    surprise = np.einsum("bi,bij,bj->b", miss, evidence.precision, miss)
    weighed = terms.mT @ (evidence.precision / (1 + surprise / 4)[:, None, None])
    return weighed @ terms, (weighed @ evidence.shift[..., None])[..., 0]


def _solved(matrix: NDArray, vector: NDArray, count: int) -> NDArray:
    """The most probable weights, if all but the first `count` are 0."""
    weights, prior = np.zeros(vector.shape), np.diag(_EXPECTED[:count] ** -2.0)
    weights[..., :count] = np.linalg.solve(matrix[..., :count, :count] + prior, vector[..., :count, None])[..., 0]
    return weights


def _simplest(matrices: NDArray, vectors: NDArray, size: NDArray) -> NDArray | None:
    """From the equations of all blocks, and then of all but one region's: the last model to make a sure difference."""

    def squares(fits: NDArray) -> tuple[float, float]:
        """The mean square of the first fit, and that of its error, by the jackknife."""
        spread = fits[1:] - fits[1:].mean(0)
        return fits[0] @ size @ fits[0], (1 - 1 / len(spread)) * np.sum(spread @ size * spread)

    chosen = np.zeros(vectors.shape)
    for count in _MODELS:
        fits = _solved(matrices, vectors, count)
        difference, variance = squares(fits - chosen)
        variance = min(variance, squares(fits)[1])  # a model that is too simple is itself unsteady
        times = _LIKELY if count == 2 and chosen.any() else _SURE
        if difference > max(times**2 * variance, _CLOSE**2):
            chosen = fits
    # To find no change is a finding only if one would have shown.
    return chosen[0] if chosen.any() or squares(_solved(matrices, vectors, 1))[1] < _CLOSE**2 else None
