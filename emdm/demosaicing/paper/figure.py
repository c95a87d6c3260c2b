"""The experiment of section II B, and its figure."""

from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct

from emdm.demosaicing.paper.brightness import frequencies
from emdm.demosaicing.paper.toy import last, loading, piecewise_constant_color, prior_covariance
from emdm.errors import import_extra

SITES = 256
PATCHES = 5
BRIGHTNESS = 1000  # typical; σ = 30 and 50 are then about 4 and 7 % of a sample


@dataclass(frozen=True)
class Trial:
    """One scene at one level of noise: the truth, and what EM made of its samples."""

    sigma: float
    theta: NDArray
    l: NDArray
    estimated_theta: NDArray
    estimated_l: NDArray

    @property
    def color_error(self) -> float:
        """Root mean square, in degrees."""
        return float(np.degrees(np.sqrt(np.mean((self.estimated_theta - self.theta) ** 2))))

    @property
    def brightness_error(self) -> float:
        """Root mean square, in the units of σ."""
        return float(np.sqrt(np.mean((self.estimated_l - self.l) ** 2)))


def run_trial(sigma: float, beta0: float, seed: int) -> Trial:
    """The seed alone fixes the scene, so trials at several σ are comparable."""
    random = np.random.default_rng(seed)
    l, theta = _texture(random), _patches(random)
    y = loading(theta, SITES) * l + random.normal(0, sigma, SITES)
    Sigma = prior_covariance(SITES, *_power_law([_texture(random) for _ in range(20)]))  # from other scenes
    return Trial(sigma, theta, l, *last(piecewise_constant_color(y, sigma, Sigma, beta0)))


def draw(trials: list[Trial], file: BinaryIO, file_format: str) -> None:
    """A row for each trial, with colour on the left and brightness on the right."""
    figure = import_extra("matplotlib.figure", "plot", "drawing the figure").Figure(
        figsize=(12, 3.2 * len(trials)), layout="constrained"
    )
    for trial, (left, right) in zip(trials, figure.subplots(len(trials), 2, squeeze=False), strict=True):
        panels = [
            (left, "colour θ, degrees", np.degrees(trial.theta), np.degrees(trial.estimated_theta)),
            (right, "brightness l", trial.l, trial.estimated_l),
        ]
        for axes, name, truth, estimate in panels:
            axes.plot(truth, "+", color="green", markersize=4, label="true")
            axes.plot(estimate, color="red", linewidth=1, label="estimated")
            axes.set(title=f"σ = {trial.sigma:g}", xlabel="site", ylabel=name, xlim=(0, SITES - 1))
        left.set_ylim(0, 90)
    figure.axes[0].legend()
    figure.savefig(file, format=file_format)


def _texture(random: np.random.Generator) -> NDArray:
    """A line across overlapping things of all sizes, slightly blurred: like a photograph, and not Gaussian."""
    log_l = np.zeros(SITES + 2)
    for width in np.geomspace(64, 2, 120):
        start = random.uniform(-width, SITES + 2)
        log_l[max(round(start), 0) : max(round(start + width), 0)] += random.normal(0, 0.09)
    return BRIGHTNESS * np.exp(np.convolve(log_l - log_l.mean(), [0.15, 0.7, 0.15], "valid"))


def _patches(random: np.random.Generator) -> NDArray:
    """θ: patches of different lengths, each of one colour."""
    ends = SITES / PATCHES * (np.arange(1, PATCHES) + random.uniform(-0.35, 0.35, PATCHES - 1))
    return np.radians(random.permutation(np.linspace(25, 65, PATCHES)))[np.searchsorted(ends, np.arange(SITES))]


def _power_law(profiles: list[NDArray]) -> tuple[float, float]:
    """ε0 and ν of the line through these profiles' mean spectrum, in logarithms."""
    power = np.mean(dct(profiles, norm="ortho") ** 2, axis=0)
    slope, intercept = np.polyfit(np.log(frequencies((SITES,))[1:]), np.log(power[1:]), 1)
    return np.exp(intercept), -slope
