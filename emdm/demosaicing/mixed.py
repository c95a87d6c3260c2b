"""A part of the denoising, for solvers that can only do all of it."""

import numpy as np
from numpy.typing import NDArray

from emdm.demosaicing.contract import Floats, Solver
from emdm.simd.scratch import empty


class Mixed:
    """The plain result, moved by `strength` of the way to the denoised one."""

    def __init__(self, plain: Solver, denoising: Solver, strength: float) -> None:
        self._plain, self._denoising, self._strength = plain, denoising, np.float32(strength)
        self.reach, self.tile_shape = max(plain.reach, denoising.reach), denoising.tile_shape

    def solve(
        self, samples: Floats, channels: NDArray[np.uint8], rgb: Floats, corner: tuple[int, int] = (0, 0)
    ) -> None:
        denoised = empty(rgb.shape)
        self._plain.solve(samples, channels, rgb, corner)
        self._denoising.solve(samples, channels, denoised, corner)
        inner = np.s_[self.reach : -self.reach, self.reach : -self.reach]
        for plane, other in zip(rgb, denoised, strict=True):
            plane[inner] += self._strength * (other[inner] - plane[inner])
