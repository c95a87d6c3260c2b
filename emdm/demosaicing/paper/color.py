"""Section III a and b: colour as two angles, and the maximisation step as one univariate optimisation after another."""

import numpy as np
from numpy.typing import NDArray

from emdm.simd.jit import jit

THETA, PHI = 0, 1
# The positive octant, less a rim on which h would be 0 and a sample would say nothing about brightness.
LOWEST, HIGHEST = 0.02, np.pi / 2 - 0.02
GOLDEN = (np.sqrt(5) - 1) / 2
NARROWINGS = 6


def angles_of(rgb: NDArray) -> NDArray[np.float32]:
    """θ and φ, (2, rows, columns): green is cos θ, red sin θ·cos φ, and blue sin θ·sin φ."""
    red, green, blue = np.maximum(rgb, 1e-6)
    return np.clip([np.arctan2(np.hypot(red, blue), green), np.arctan2(blue, red)], LOWEST, HIGHEST).astype(np.float32)


def unit_vectors(angles: NDArray) -> NDArray:
    """u, in the order red, green, blue. A site's loading h is the entry of its own channel."""
    theta, phi = angles
    return np.stack([np.sin(theta) * np.cos(phi), np.cos(theta), np.sin(theta) * np.sin(phi)])


def maximization(
    angles: NDArray,
    channels: NDArray,
    P: NDArray,
    Delta2: NDArray,
    sigma2: NDArray | float,
    beta: NDArray,
    offsets: NDArray,
) -> NDArray[np.float32]:
    """Angles that raise the surrogate L = Σ_j (h_j·P_j − h_j²·Δ²_j/2)/σ² − Σ_<ij> β_ij·|u_i × u_j|.

    Each site's θ and then its φ is optimised with all else held, and no move lowers L, as generalised EM requires.
    """
    angles = np.array(angles, np.float32, order="C")
    # Up to a constant, a site's data term is −stiffness·(h − target)²/2, which single precision can resolve.
    target, stiffness = (P / Delta2).astype(np.float32), (Delta2 / sigma2).astype(np.float32)
    _sweep(angles, unit_vectors(angles), np.ascontiguousarray(channels), target, stiffness, beta, offsets)
    return angles


@jit
def _sweep(
    angles: NDArray, u: NDArray, channels: NDArray, target: NDArray, stiffness: NDArray, beta: NDArray, offsets: NDArray
) -> None:
    rows, columns = channels.shape
    neighbors = np.zeros((4, 2 * len(offsets)), np.float32)  # the u_j and the β_ij of one site i
    for lattice in range(4):  # one of the filter's four sublattices at a time, so that no change runs along a row
        for row in range(lattice // 2, rows, 2):
            for column in range(lattice % 2, columns, 2):
                _gather(neighbors, u, beta, offsets, row, column)
                site = (channels[row, column], target[row, column], stiffness[row, column])
                theta, phi = angles[THETA, row, column], angles[PHI, row, column]
                span = _span(theta, phi, site, neighbors)
                theta = _search(THETA, theta, phi, span, site, neighbors)
                phi = _search(PHI, phi, theta, span, site, neighbors)
                angles[THETA, row, column], angles[PHI, row, column] = theta, phi
                u[0, row, column], u[1, row, column], u[2, row, column] = _unit(theta, phi)


@jit
def _gather(neighbors: NDArray, u: NDArray, beta: NDArray, offsets: NDArray, row: int, column: int) -> None:
    _, rows, columns = u.shape
    for n in range(len(offsets)):
        for back in range(2):  # a link is stored at its earlier end
            r, c = row + (1 - 2 * back) * offsets[n, 0], column + (1 - 2 * back) * offsets[n, 1]
            if 0 <= r < rows and 0 <= c < columns:
                for channel in range(3):
                    neighbors[channel, 2 * n + back] = u[channel, r, c]
                neighbors[3, 2 * n + back] = beta[n, r, c] if back else beta[n, row, column]
            else:
                neighbors[3, 2 * n + back] = 0


@jit
def _unit(theta: float, phi: float) -> tuple:
    t, p = np.float32(theta), np.float32(phi)  # single precision doubles the speed of all that follows
    return np.sin(t) * np.cos(p), np.cos(t), np.sin(t) * np.sin(p)


@jit
def _color_prior(u: tuple, neighbors: NDArray) -> float:
    """Σ_j β_ij·|u_i × u_j|."""
    red, green, blue = u
    total = np.float32(0)
    for j in range(neighbors.shape[1]):
        r, g, b = neighbors[0, j], neighbors[1, j], neighbors[2, j]
        x, y, z = green * b - blue * g, blue * r - red * b, red * g - green * r
        total += neighbors[3, j] * np.sqrt(x * x + y * y + z * z)
    return float(total)


@jit
def _cost(which: int, angle: float, other: float, site: tuple, neighbors: NDArray) -> float:
    """The terms of −L that hold this site, as a function of one of its angles."""
    channel, target, stiffness = site
    u = _unit(angle, other) if which == THETA else _unit(other, angle)
    return stiffness * (u[channel] - target) ** 2 / 2 + _color_prior(u, neighbors)


@jit
def _span(theta: float, phi: float, site: tuple, neighbors: NDArray) -> float:
    """How far to search on each side: twice the distance to the site's neighbours, and to what its sample asks for."""
    channel, target, _ = site
    u = _unit(theta, phi)
    return 2 * (_color_prior(u, neighbors) / (neighbors[3].sum() + 1e-30) + abs(u[channel] - target))


@jit
def _search(which: int, angle: float, other: float, span: float, site: tuple, neighbors: NDArray) -> float:
    """Golden-section search for the angle of least cost. The present angle stays unless it is beaten."""
    low, high = max(angle - span, LOWEST), min(angle + span, HIGHEST)
    best = low + GOLDEN * (high - low)
    least = _cost(which, best, other, site, neighbors)
    for _ in range(NARROWINGS):
        trial = low + high - best
        cost = _cost(which, trial, other, site, neighbors)
        if cost < least:
            best, trial, least = trial, best, cost
        low, high = (trial, high) if trial < best else (low, trial)
    return best if least < _cost(which, angle, other, site, neighbors) else angle
