"""Robust linear regression with a Gaussian prior, and errors that allow for correlated observations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_SECTORS = 8
_OUTLIER = 2.5  # standard errors, at which an observation counts half


class Estimate(NamedTuple):
    mean: NDArray
    covariance: NDArray

    def of(self, design: NDArray) -> tuple[NDArray, NDArray]:
        """Some linear functions of it, one to a row, and their standard errors."""
        return design @ self.mean, np.sqrt(np.maximum((design @ self.covariance * design).sum(axis=1), 0))


def regress(
    design: NDArray, target: NDArray, places: NDArray, prior: NDArray, start: NDArray, decimals: int
) -> Estimate:
    """Iteratively reweighted least squares under Cauchy's loss. Each row has been divided by its standard error.

    Observations that lie close together err alike. So a jackknife, which leaves out one sector of the picture at a
    time, is added to the posterior's covariance. `places` are from the centre, and `prior` is each term's deviation.
    """
    mean, precision = start, np.diag(prior**-2.0)
    for _ in range(4):
        weighted = design.T / (1 + ((target - design @ mean) / _OUTLIER) ** 2)
        matrix, vector = weighted @ design + precision, weighted @ target
        mean = np.linalg.solve(matrix, vector)
    sector = np.floor(np.arctan2(*places) / (2 * np.pi) * _SECTORS + 0.5) % _SECTORS
    without = [
        np.linalg.solve(matrix - weighted[:, own] @ design[own], vector - weighted[:, own] @ target[own])
        for own in sector == np.arange(_SECTORS)[:, None]
    ]
    covariance = np.linalg.inv(matrix) + (_SECTORS - 1) * np.cov(np.transpose(without), bias=True)
    return Estimate(mean.round(decimals), covariance)  # or the last bits of one system's libm would reach the picture
