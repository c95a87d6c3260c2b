"""Section II: a chain of sites with v = l·(cos θ, sin θ). Even sites see the first channel, and odd ones the second."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.fft import idct
from scipy.ndimage import median_filter

from emdm.demosaicing.paper.brightness import frequencies

# θ and E[l | y, θ]. θ is one number where colour is constant.
Estimate = tuple[NDArray, NDArray]

ANGLES = np.linspace(0, np.pi / 2, 181)  # the values that Viterbi's algorithm chooses from, half a degree apart


def loading(theta: ArrayLike, sites: int) -> NDArray:
    """h_j, the diagonal of D(θ)."""
    return np.where(np.arange(sites) % 2, np.sin(theta), np.cos(theta))


def closed_form(y: NDArray) -> float:
    """θ0 of a constant colour without noise, given that brightness has nothing at the highest frequency."""
    return float(np.arctan2(y[1::2].mean(), y[::2].mean()))


def prior_covariance(sites: int, epsilon0: float, nu: float) -> NDArray:
    """Σ, whose spectrum is ε0·|ω|^−ν. At ω = 0, where that is infinite, it is merely far larger than elsewhere."""
    omega = frequencies((sites,))
    spectrum = epsilon0 * omega[1:] ** -nu
    basis = idct(np.eye(sites), axis=0, norm="ortho")
    return basis * np.r_[1e4 * spectrum[0], spectrum] @ basis.T


def kalman(y: NDArray, h: NDArray, sigma: float, Sigma: NDArray) -> tuple[NDArray, NDArray]:
    """The E-step: each l_j's mean and variance given y. The state is all of l, and the samples arrive one by one."""
    mean, covariance = np.zeros(len(y)), Sigma.copy()
    for j in range(len(y)):
        with_sample = h[j] * covariance[j]
        gain = with_sample / (h[j] * with_sample[j] + sigma**2)
        mean += gain * (y[j] - h[j] * mean[j])
        covariance -= np.outer(gain, with_sample)
    return mean, covariance.diagonal()


def binary_search(P_e: float, P_o: float, Delta2_e: float, Delta2_o: float) -> float:
    """The M-step for constant colour: the θ that maximises P_e·cos θ + P_o·sin θ − (Δ²_e·cos²θ + Δ²_o·sin²θ)/2.

    That function is quasi-concave, so the sign of its slope says on which side the maximum lies.
    """
    low, high = 0.0, np.pi / 2
    while high - low > 1e-12:
        theta = (low + high) / 2
        slope = P_o * np.cos(theta) - P_e * np.sin(theta) + (Delta2_e - Delta2_o) * np.sin(theta) * np.cos(theta)
        low, high = (theta, high) if slope > 0 else (low, theta)
    return low


def viterbi(gains: NDArray, costs: NDArray) -> NDArray:
    """The states s_j of a chain that maximise Σ gains[j, s_j] − Σ costs[s_j, s_j−1]."""
    best, came_from = gains[0], []
    for gain in gains[1:]:
        arrivals = best - costs
        came_from.append(arrivals.argmax(axis=1))
        best = gain + arrivals.max(axis=1)
    path = [best.argmax()]
    for previous in reversed(came_from):
        path.append(previous[path[-1]])
    return np.array(path[::-1])


def constant_color(y: NDArray, sigma: float, Sigma: NDArray, theta: float = np.pi / 4) -> Iterator[Estimate]:
    """Section II A: the estimates of EM, one for each iteration and without end."""
    while True:
        l, variance = kalman(y, loading(theta, len(y)), sigma, Sigma)
        yield np.array(theta), l
        P, Delta2 = y * l, l**2 + variance
        theta = binary_search(P[::2].sum(), P[1::2].sum(), Delta2[::2].sum(), Delta2[1::2].sum())


def piecewise_constant_color(y: NDArray, sigma: float, Sigma: NDArray, beta0: float) -> Iterator[Estimate]:
    """Section II B: the estimates of EM under the prior exp(−β0·Σ|sin(θ_j − θ_j−1)|), until colour stops changing."""
    h = loading(ANGLES[:, None], len(y)).T  # for each site and each angle that it may take
    costs = sigma**2 * beta0 * np.abs(np.sin(ANGLES[:, None] - ANGLES))
    theta = ANGLES[np.abs(_local_closed_form(y)[:, None] - ANGLES).argmin(axis=1)]
    while True:
        l, variance = kalman(y, loading(theta, len(y)), sigma, Sigma)
        yield theta, l
        P, Delta2 = (y * l)[:, None], (l**2 + variance)[:, None]
        theta, previous = ANGLES[viterbi(h * P - h**2 * Delta2 / 2, costs)], theta
        if np.array_equal(theta, previous):
            return


def last(estimates: Iterator[Estimate], most: int = 100) -> Estimate:
    """Where EM ends, or where it is after so many iterations."""
    return list(islice(estimates, most))[-1]


def _local_closed_form(y: NDArray) -> NDArray:
    """A start: the closed form for each site and its two neighbours, and a median of those, which keeps steps."""
    padded = np.pad(y, 1, "reflect")
    others = (padded[:-2] + padded[2:]) / 2
    theta = np.where(np.arange(len(y)) % 2, np.arctan2(y, others), np.arctan2(others, y))
    return median_filter(theta, 9, mode="reflect")
