"""The paper's scheme for a Bayer mosaic: Laroche's start, then expectation, β̂ and maximisation in turn."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter

from emdm.demosaicing.contract import Floats
from emdm.demosaicing.models.paper import PaperModel
from emdm.demosaicing.paper.brightness import expectation, prior_precision
from emdm.demosaicing.paper.color import angles_of, maximization, unit_vectors
from emdm.demosaicing.paper.laroche import laroche
from emdm.demosaicing.paper.links import OFFSETS, beta, scale, strength
from emdm.sensor.noise.model import Noise

ITERATIONS = 4
GAMMA = 2.2


@dataclass(frozen=True)
class PaperSolver:
    """A tile solver, as `emdm.demosaicing.contract` wants it: linear light in and out.

    The paper's pictures are on a display curve, so it works on one too.
    """

    model: PaperModel
    noise: Noise | None = None

    # The priors link every site to every other, but what comes from further than this is too small to see.
    halo: ClassVar[int] = 16
    tile_shape: ClassVar[tuple[int, int]] = (416, 416)

    def solve(
        self, samples: Floats, channels: NDArray[np.uint8], rgb: Floats, corner: tuple[int, int] = (0, 0)
    ) -> None:
        pedestal = self.model.constants.pedestal
        noise2 = _noise_variance(samples, channels, self.noise) if self.noise and self.noise.strength else None
        l, u, _ = demosaic(to_working(samples, pedestal), channels, self.model, noise2)
        rgb[...] = _power(l * u - pedestal, GAMMA)
        if noise2 is None:
            np.put_along_axis(rgb, channels[None], samples[None], axis=0)  # the curve and back is not exact

    def beliefs(self, samples: Floats, channels: NDArray[np.uint8]) -> Floats:
        """Five planes for a small mosaic: brightness, the unit colour, and each site's Σ β."""
        estimate = demosaic(to_working(samples, self.model.constants.pedestal), channels, self.model)
        return np.stack([estimate.l, *estimate.u, strength(estimate.links)], dtype=np.float32)


class Estimate(NamedTuple):
    l: NDArray  # (rows, columns)
    u: NDArray  # (3, rows, columns)
    links: NDArray  # the β of the last iteration


def demosaic(y: NDArray, channels: NDArray, model: PaperModel, noise2: NDArray | None = None) -> Estimate:
    """Brightness and colour, from samples y in working units whose noise has the variance `noise2`."""
    constants = model.constants
    precision = prior_precision(y.shape, constants.epsilon0, constants.nu)
    sigma2 = constants.sigma**2 + (0 if noise2 is None else noise2)

    angles = angles_of(laroche(y, channels))
    for _ in range(ITERATIONS):
        u = unit_vectors(angles)
        h = np.choose(channels, u)
        l, variance = expectation(y, h, sigma2, precision)
        links = beta(l, scale(model.tree, u * (y / h) - constants.pedestal), constants)
        angles = maximization(angles, channels, y * l, l**2 + variance, sigma2, links, OFFSETS)

    # σ has let colour move. The picture itself is E[l]·u under the sensor's own noise, and without any, E[l] is y/h.
    u = unit_vectors(angles)
    h = np.choose(channels, u)
    return Estimate(y / h if noise2 is None else expectation(y, h, noise2, precision)[0], u, links)


def to_working(linear: NDArray, pedestal: float) -> NDArray:
    """Linear light on the curve, lifted by the pedestal. The limits keep brightness positive and its square finite."""
    return np.clip(_power(linear.astype(float), 1 / GAMMA) + pedestal, pedestal / 10, 1e3)


def _power(x: NDArray, exponent: float) -> NDArray:
    return np.sign(x) * np.abs(x) ** exponent


def _noise_variance(samples: NDArray, channels: NDArray, noise: Noise) -> NDArray:
    """Each sample's noise in working units: a difference across the curve, whose slope at black is infinite."""
    light = np.maximum(np.choose(channels, uniform_filter(laroche(samples.astype(float), channels), (0, 5, 5))), 1e-3)
    spread = noise.strength * np.sqrt(np.take(noise.gain, channels) * light + np.take(noise.variance, channels))
    return ((_power(light + spread, 1 / GAMMA) - _power(light - spread, 1 / GAMMA)) / 2) ** 2 + 1e-12
