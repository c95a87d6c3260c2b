"""Keep each channel's mean where noise reaches black.

The solver's curve is infinitely steep at black, so interpolating on it moves the mean of noise, and by another amount
in each channel: shadows turn green, and a stack of frames does not average to its sky. So such a mosaic is solved on
a pedestal, where the curve is nearly straight. A learned solver still has a small bias on pure noise. That
is measured on a drawn dark frame, and taken off with the pedestal.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emdm.cfa import Pattern
from emdm.demosaicing import models, solvers
from emdm.demosaicing.contract import Solver
from emdm.demosaicing.denoising.solver import DenoisingSolver
from emdm.demosaicing.em.solver import ForestSolver
from emdm.demosaicing.models.paper import PaperModel
from emdm.graph import Floats
from emdm.sensor.noise.model import Noise
from emdm.simd.jit import jit
from emdm.simd.scratch import empty

HEIGHT = 8  # of the pedestal, in deviations of the noisiest channel
NOISIEST = 1e4  # deviation; beyond it the pedestal would leave the curve's range
DARK_FRAME = 384  # pixels on a side; it gives the bias to half a percent of the noise


def keeping_means(model: str, pattern: Pattern, noise: Noise | None, deviations: NDArray) -> Solver:
    """The solver for a mosaic with that noise at black."""
    deviations = np.minimum(deviations, NOISIEST).astype(np.float32)
    if noise is None:
        return OnPedestal(solvers.choose_solver(model, pattern), pattern, deviations)
    # The solver takes the pedestal for light, with a noise of its own. That does no harm where read noise prevails.
    imagined, loaded = np.multiply(noise.gain, HEIGHT * deviations.max()), models.load(model, pattern.family)
    if isinstance(loaded, PaperModel) or (not noise.censoring and (imagined <= 2 * np.array(noise.variance)).all()):
        red, green, blue = np.maximum(noise.variance - imagined, 0).tolist()
        raised = replace(noise, variance=(red, green, blue))
        return OnPedestal(solvers.choose_solver(model, pattern, raised), pattern, deviations)
    # Noise rounds have a toe of their own, and put the means back. What is kept of the plain result does not.
    if noise.strength >= 1 and not noise.grain:
        return solvers.choose_solver(model, pattern, noise)
    return DenoisingSolver(OnPedestal(ForestSolver(loaded), pattern, deviations), loaded, noise)


class OnPedestal:
    def __init__(self, solver: Solver, pattern: Pattern, deviations: Floats) -> None:
        self._solver, self.halo, self.tile_shape = solver, solver.halo, solver.tile_shape
        self._height = HEIGHT * deviations.max()
        channels = pattern.channels((DARK_FRAME, DARK_FRAME))
        dark = deviations[channels] * np.random.default_rng(0).standard_normal(channels.shape, np.float32)
        dark += self._height
        rgb = empty((3, *dark.shape))
        solver.solve(dark, channels, rgb)
        inner = np.s_[self.halo : -self.halo, self.halo : -self.halo]
        self._biases = np.empty((3, 2), np.float32)  # of each channel, at its own sites and at the others
        for channel, plane in enumerate(rgb):
            own = channels[inner] == channel
            excess = plane[inner] - dark[inner][own].mean(dtype=float)
            self._biases[channel] = excess[own].mean(), excess[~own].mean()

    def solve(
        self, samples: Floats, channels: NDArray[np.uint8], rgb: Floats, corner: tuple[int, int] = (0, 0)
    ) -> None:
        self._solver.solve(np.add(samples, self._height, out=empty(samples.shape)), channels, rgb, corner)
        _lower(rgb.reshape(3, -1), channels.ravel(), self._height, self._biases)


@jit
def _lower(rgb: Floats, channels: NDArray[np.uint8], height: np.float32, biases: Floats) -> None:
    """The bias fades out above the shadows, so that a blown area, which has no noise, stays flat."""
    fading = np.float32(0.5) / height
    for channel in range(3):
        light, (own, other) = rgb[channel], biases[channel]
        for site in range(len(light)):
            share = min(max(np.float32(2) - light[site] * fading, np.float32(0)), np.float32(1))
            light[site] -= height + share * (own if channels[site] == channel else other)
