"""Purple and green fringes, from axial (longitudinal) chromatic aberration.

A lens does not bring all colours to one focus. So bright light spills further in red and blue than in green, or the
other way round, and which it is depends on the subject's distance. Hence nothing is measured for the whole picture.
The spill at each pixel has a bound, from the bright light near it. Colour that exceeds that bound is the scene's own,
and vouches for the same colour round about: that keeps a flower purple up to its rim. The rest is taken away.
"""

from emdm.simd.kernel import kernel
from emdm.simd.plane import Plane, clip, maximum, minimum
from emdm.simd.stencils import AXES, EPSILON, Planes, box, neighbours, toward

BRIGHT = 0.2  # of white: dimmer light leaves no fringe to speak of
BLOWN = 2.0  # whites that clipped light is taken to have lost
CONTRAST = 1.5  # of a bright edge
FAINTEST = 0.06  # a rim that counts, as a share of its light
TOLERANCE = 1.2  # how much stronger a colour may be than the one that vouches for it
LOPSIDED = 4.0  # how much more of red than of blue a fringe may have, or of blue than of red
GREEN_SPILL = 0.5  # of the bound: leaves are far commoner beside the sky than anything purple


def gate(rgb: Planes, white: Plane) -> Plane:
    """From 0 to 1, near a bright edge that has a purple or a green rim."""
    return _dilated(_opened(box(_rim(_tint(rgb), rgb[1], white), 1)), 5)


def change(rgb: Planes, gate: Plane, white: Plane) -> Planes:
    light = _bright(rgb, white)
    glow = box(box(box(light, 1), 2), 3)
    spill, evidence = _unexplained(rgb, light, glow)
    *vouched, darkest = (_dilated(_dilated(x, 2), 6) for x in evidence)
    return _without_fringes(rgb, gate, spill, glow, vouched, darkest, white)


def _greatest(x: Plane, spacing: int) -> Plane:
    return maximum(x, *neighbours(x, spacing))


_dilated = kernel(_greatest)


@kernel
def _tint(rgb: Planes) -> Plane:
    """Above 0 for purple, below 0 for green, and 0 for other hues."""
    red, green, blue = rgb
    return maximum(minimum(red, blue) - green, 0) + minimum(maximum(red, blue) - green, 0)


@kernel
def _rim(tint: Plane, green: Plane, white: Plane) -> Plane:
    """At the foot of a bright edge: how far the tint stands out from both sides, as a share of the light."""
    sides = [(toward(tint, d, 6), toward(tint, d, -6)) for d in AXES]
    ridge = tint - maximum(minimum(*(maximum(*pair) for pair in sides)), 0)
    valley = minimum(maximum(*(minimum(*pair) for pair in sides)), 0) - tint
    peak = maximum(*(toward(green, d, n) for d in AXES for n in (3, -3)))
    foot = clip(10 * (peak - maximum(CONTRAST * green, BRIGHT * white)) / white, 0, 1)
    return foot * maximum(ridge, GREEN_SPILL * valley, 0) / (abs(green) + 0.05 * white)


@kernel
def _opened(rim: Plane) -> Plane:
    return clip(_greatest(rim, 2) / FAINTEST - 1, 0, 1)


@kernel
def _bright(rgb: Planes, white: Plane) -> Plane:
    """The light that all three channels share, as far as it can leave a fringe."""
    grey = minimum(*rgb)
    return maximum(grey - BRIGHT * white, 0) + BLOWN * clip(10 * grey - 9 * white, 0, white)


@kernel
def _unexplained(rgb: Planes, light: Plane, glow: Plane) -> tuple[Plane, Planes]:
    """The bound. Then red's and blue's excess over green beyond it, their lack beyond it, and the lack of glow."""
    red, green, blue = rgb
    spill = maximum(*(abs(glow - x) for x in (light, *neighbours(light, 1))))
    excess = red - green, blue - green
    return spill, [*(x - spill for x in excess), *(-x - GREEN_SPILL * spill for x in excess), -glow]


@kernel
def _without_fringes(
    rgb: Planes, gate: Plane, spill: Plane, glow: Plane, vouched: Planes, darkest: Plane, white: Plane
) -> Planes:
    """The change to each channel.

    Nothing can vouch for the colour of a thing that is so thin that all of it is in the glow. It keeps that colour, as
    print and grass must, unless it is purple against blown light.
    """
    red, green, blue = rgb

    def fringe(sign: int, own: Planes, bound: Plane) -> Planes:
        pairs = zip((red, blue), own, strict=True)
        excess = [maximum(sign * (x - green) - TOLERANCE * maximum(most, 0), 0) for x, most in pairs]
        return [gate * minimum(x, LOPSIDED * minimum(*excess), bound) for x in excess]

    wide, blown = clip(1 + darkest / (0.3 * glow + EPSILON), 0, 1), clip(3 * (glow / white - 1), 0, 1)
    purple = fringe(1, vouched[:2], spill * maximum(wide, blown))
    lack = fringe(-1, vouched[2:], GREEN_SPILL * spill * wide)
    spilt_green = minimum(*lack)
    return lack[0] - spilt_green - purple[0], -spilt_green, lack[1] - spilt_green - purple[1]
