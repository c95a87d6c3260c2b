"""Working values: linear light on a power curve, plus a pedestal.

A pure power turns a change of exposure into a change of scale, which ratios do not see. The pedestal gives a black
pixel a direction, so that its colour is defined.
"""

from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, clip, copysign

GAMMA = 2.2
PEDESTAL = 1.0
FLOOR = 0.01  # the least working value and brightness
CEILING = 1e3  # the greatest working value, 22 stops above white; it keeps every square finite


def signed_power(x: Plane, exponent: float) -> Plane:
    return copysign(abs(x) ** exponent, x)


def curve(linear: Plane) -> Plane:
    return clip(signed_power(linear, 1 / GAMMA) + PEDESTAL, FLOOR, CEILING)


def uncurve(working: Plane) -> Plane:
    return signed_power(working - PEDESTAL, GAMMA)


to_working = kernel(curve)
to_linear = kernel(uncurve)
