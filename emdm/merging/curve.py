"""The scale on which the picture is interpolated.

A burst stays linear, which is exact for what a lens has band-limited, and keeps every mean. A bracket is taken of lamps
and windows, where an error of a hundredth would swamp the dark pixel beside it. So it is solved on the fourth root.
"""

import numpy as np

from emdm.graph import Floats
from emdm.sensor.noise.model import Noise


class Linear:
    def of(self, light: Floats) -> Floats:
        """This and `light` may overwrite what they are given."""
        return light

    def light(self, values: Floats) -> Floats:
        return values

    def variance(self, light: Floats, variance: Floats) -> Floats:
        return variance


class FourthRoot(Linear):
    def __init__(self, noise: Noise) -> None:
        """The toe keeps that noise on the part of the curve that is nearly straight."""
        self._toe = np.float32(4 * noise.variance[1] ** 0.5 + 3 * noise.gain[1] + 0.002)

    def of(self, light: Floats) -> Floats:
        light += self._toe
        return np.sqrt(np.sqrt(np.maximum(light, self._toe / 16, out=light), out=light), out=light)

    def light(self, values: Floats) -> Floats:
        return np.square(np.square(np.maximum(values, 0))) - self._toe

    def variance(self, light: Floats, variance: Floats) -> Floats:
        return variance / (16 * (light + self._toe) * np.sqrt(light + self._toe))
