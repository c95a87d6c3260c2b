"""Section III b: the expectation step in two dimensions, by a low-memory quasi-Newton optimiser."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct, dctn, idctn
from scipy.optimize import minimize


def frequencies(shape: tuple[int, ...]) -> NDArray:
    """|ω| of each coefficient of the cosine transform, which is the Fourier transform of the mirrored picture."""
    return np.sqrt(reduce(np.add.outer, [(np.pi * np.arange(sites) / sites) ** 2 for sites in shape]))


def prior_precision(shape: tuple[int, ...], epsilon0: float, nu: float) -> NDArray:
    """Σ⁻¹ of the power-law prior, F·Σ·F⁻¹ = diag(ε0·|ω|^−ν), as its diagonal. The mean brightness is left free."""
    return frequencies(shape) ** nu / epsilon0


def expectation(
    y: NDArray, h: NDArray, sigma2: NDArray | float, precision: NDArray, tolerance: float = 1e-2
) -> tuple[NDArray, NDArray]:
    """The mean and the variance of each l_j, given y = h·l + ε and the prior's `precision`.

    The posterior is Gaussian, so its mean is the minimum of Σ (y − h·l)²/2σ² + l·Σ⁻¹·l/2, and its covariance is the
    inverse of that function's Hessian, diag(w) + Σ⁻¹ with w = h²/σ². If w were the same everywhere, the transform
    would diagonalise the Hessian. That case is L-BFGS's first guess at the inverse, and leaves it a few steps to go.
    """
    w = h**2 / sigma2
    uniform_covariance = 1 / (w.mean() + precision)
    whiten = np.sqrt(uniform_covariance)

    def to_sites(z: NDArray) -> NDArray:
        return idctn(whiten * z.reshape(y.shape), norm="ortho")

    def from_sites(plane: NDArray) -> NDArray:
        return (whiten * dctn(plane, norm="ortho")).ravel()

    # With l = guess + to_sites(z), the function is z·H·z/2 − downhill·z, and H is close to the identity.
    guess = to_sites(from_sites(w.mean() * y / h))
    excess = w - w.mean()
    downhill = from_sites(excess * (y / h - guess))
    length = np.sqrt(np.sum(downhill**2)) or 1.0  # L-BFGS tries a step of length 1 first, so make that the right size

    def value_and_gradient(z: NDArray) -> tuple[float, NDArray]:
        gradient = z + from_sites(excess * to_sites(z)) - downhill / length
        return np.sum(z * (gradient - downhill / length)) / 2, gradient

    options = {"maxcor": 4, "maxiter": 200, "ftol": tolerance**2, "gtol": 0}
    z = minimize(value_and_gradient, np.zeros(y.size), jac=True, method="L-BFGS-B", options=options).x

    # A few correction pairs say next to nothing about the inverse's diagonal, so the first guess is corrected site by
    # site instead. This is exact for a site whose w differs from that of all the others.
    down, across = (dct(np.eye(sites), axis=0, norm="ortho") ** 2 for sites in y.shape)
    variance = 1 / (1 / (down.T @ uniform_covariance @ across) + excess)
    return guess + length * to_sites(z), variance
