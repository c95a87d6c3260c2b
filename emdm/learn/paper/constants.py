"""Fitting β0, α, R and the brightness prior to training patches.

ε0 is measured. The others are fitted without derivatives, which would have to pass through L-BFGS and the M-step.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dctn

from emdm.demosaicing.models.paper import Constants, PaperModel
from emdm.demosaicing.paper.brightness import frequencies
from emdm.demosaicing.paper.solver import to_working
from emdm.learn.paper.patches import FLOOR, patch_error
from emdm.quality.metrics import srgb_decode


class Knobs(NamedTuple):
    """The constants, in combinations that hardly depend on one another."""

    strength: float  # σ²·β0·(1 + α)/smoothing, over the level of mid-grey: the colour prior against the data
    smoothing: float  # σ²·π^ν/ε0: the brightness prior against the data, at the filter's own frequency
    nu: float
    R: float
    alpha: float
    pedestal: float

    @classmethod
    def of(cls, c: Constants) -> "Knobs":
        smoothing = c.sigma**2 * np.pi**c.nu / c.epsilon0
        strength = c.sigma**2 * c.beta0 * (1 + c.alpha) / smoothing / (c.pedestal + 0.5)
        return cls(strength, smoothing, c.nu, c.R, c.alpha, c.pedestal)

    def constants(self, patches: list[NDArray]) -> Constants:
        epsilon0 = likeliest_epsilon0(patches, self.nu, self.pedestal)
        sigma2 = self.smoothing * epsilon0 / np.pi**self.nu
        beta0 = self.strength * (self.pedestal + 0.5) * self.smoothing / sigma2 / (1 + self.alpha)
        return Constants(epsilon0, self.nu, sigma2**0.5, beta0, self.alpha, self.R, self.pedestal)


# A lower pedestal scores a little better on clean pictures, but a real sensor's samples below black would pass 0.
LOWEST = Knobs(strength=1e-4, smoothing=1e-2, nu=1, R=1e-3, alpha=1e-2, pedestal=0.4)
HIGHEST = Knobs(strength=10, smoothing=10, nu=8, R=1, alpha=1e3, pedestal=4)
BOUNDS = np.log([LOWEST, HIGHEST])
TURNS = Knobs(strength=1.4, smoothing=1.3, nu=1.15, R=1.5, alpha=1.7, pedestal=1.3)  # factors of like effect
RATE = 1.0


def likeliest_epsilon0(patches: list[NDArray], nu: float, pedestal: float) -> float:
    """The maximum-likelihood ε0 of these sRGB patches' brightness, given ν."""
    l = np.linalg.norm(to_working(srgb_decode(patches), pedestal), axis=-1)
    power = dctn(l, axes=(1, 2), norm="ortho") ** 2
    return max(float(np.mean(power * frequencies(l.shape[1:]) ** nu)), 1e-5 * np.pi**nu)  # flat patches have no power


def fit_constants(start: PaperModel, patches: Iterable[NDArray], random: np.random.Generator) -> Constants:
    """Descend on the logarithm of S-CIELAB, one step for each patch, by simultaneous perturbation (Spall's SPSA).

    All knobs are turned at once, each up or down at random, and then the other way. The difference in the loss gives a
    rough gradient. Patches differ so much that many rough steps do far better than exact ones on a few patches.
    """

    def loss(logarithms: NDArray, patch: NDArray) -> float:
        constants = Knobs(*np.exp(logarithms).tolist()).constants([patch])
        return np.log(patch_error(patch, replace(start, constants=constants)) + FLOOR)

    path, latest = [np.clip(np.log(Knobs.of(start.constants)), *BOUNDS)], deque[NDArray](maxlen=256)
    for patch in patches:
        turn = np.log(TURNS) * random.choice([-1, 1], len(TURNS))
        rise = (loss(path[-1] + turn, patch) - loss(path[-1] - turn, patch)) / 2
        path.append(np.clip(path[-1] - RATE * rise * turn, *BOUNDS))
        latest.append(patch)
    return Knobs(*np.exp(np.mean(path[len(path) // 2 :], axis=0)).tolist()).constants(list(latest))
