"""Non-blind deconvolution, or the E-step with the lens in it: the brightness l that the PSF K turns into what was seen.

Noise is not blurred, and must not be sharpened. So each pixel has a share s of its fine detail that is more than
noise, and only that share of the blur is undone:

    l + s·(K l − l) = seen

K is symmetric and positive, so the residual itself is the direction to go (Van Cittert's iteration), and three steps
with Polyak's momentum do the work of about twenty of Richardson–Lucy. After each, l is projected between the darkest
and the brightest of the seen pixels around it, which leaves an edge no room for a halo. Only a line or a point may pass
them. Each pixel has its own K.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil, e, log2

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Kind, Step, Tile, Window
from emdm.optics.blur.detail import (
    MOST_SHARE,
    TEXTURE_SHARE,
    TINY,
    NoiseFloor,
    brightness_of,
    share_of_detail,
    supported,
)
from emdm.optics.blur.psf import PSF, offsets
from emdm.simd.kernel import Buffer, kernel, number
from emdm.simd.plane import Plane, clip, exp2, maximum, minimum, total
from emdm.simd.stencils import ACROSS, AXES, DIRECTIONS, DOWN, Planes, lerp, neighbours, second_difference, toward
from emdm.simd.stream import STRIDE, Stream

STEPS, MOMENTUM = 3, 0.3
# A mild blur is undone by short steps. A wide one has left only noise of the finest lines, which long ones would raise.
STEP_FOR_SIGMA = (0.3, 0.85), (0.55, 1.17), (0.75, 1.5), (1.0, 1.3), (2.0, 0.9)
SURE = 0.7  # pixels: a measured PSF that is wider may be defocus, so each place is checked against its own detail
BAND_LIMITED = 0.8, 1.1  # over this range of σ, a PSF comes to leave nothing but noise near Nyquist
R2_STEPS = 255  # r² goes to the kernels as a byte
PEAK = 1.5  # how far a line may pass its neighbours, as a multiple of how far it was seen to
UNEVEN = 0.2  # of a step beside a line, which is taken off the line's height
DEEPEST = 0.55  # the most of its light that a dark line may lose; with more, twigs get black specks


class Deconvolve(Step):
    takes = (Kind.CAMERA_RGB,)
    largest = 1 << 12, STRIDE

    def __init__(self, psf: PSF, crop: Window, strength: float, floor: NoiseFloor, limits: NDArray) -> None:
        """The PSF is centred on `crop`, and `limits` is where each channel clips."""
        seen, r2 = (Buffer(), Buffer(), Buffer()), Buffer()
        brightness = _brightness(seen)
        sigma = _sigma(r2, number(psf.center), number(psf.growth / R2_STEPS), number(psf.corner))
        if psf.measured and psf.corner > SURE:
            sigma = supported(sigma, brightness, floor)
        taps, step = _gaussian(sigma, max(ceil(psf.corner * 2.2), 2))
        spacing = max(round(psf.corner), 1)

        soft = [blurred(x, taps) for x in seen]
        soft_brightness, room = _brightness(soft), bounds(brightness, spacing)
        share = share_of_detail(seen, brightness, soft_brightness, taps, floor, [number(x) for x in limits])
        l = last = brightness
        for done in range(STEPS):
            l, last = update(brightness, l, blurred(l, taps) if done else soft_brightness, last, step, share, room), l
        if psf.corner > BAND_LIMITED[0]:
            l = _band_limited(brightness, l, sigma, share)
        sharp = colored(seen, soft, l, share, number(strength), [bounds(x, spacing) for x in seen])
        self._crop, self._stream = crop, Stream(seen, r2, sharp)

    def needs(self, window: Window) -> Window:
        return window.grown(self._stream.halo)

    def apply(self, tile: Tile, window: Window) -> Tile:
        whole = self.needs(window)
        rows, columns = whole.folded(self._crop)
        r2 = np.add.outer(*((R2_STEPS * x**2).astype(np.uint8) for x in offsets(rows, columns, self._crop)))
        sharp = Tile.empty(whole, 3)
        self._stream.run(tile.mirrored(whole).planes, r2, sharp.planes)
        return sharp.part(window)


_brightness = kernel(brightness_of)


@kernel
def _sigma(r2: Plane, center: Plane, growth: Plane, corner: Plane) -> Plane:
    return minimum(center + growth * r2, corner)


@kernel
def _gaussian(sigma: Plane, radius: int) -> tuple[Planes, Plane]:
    """Half of each pixel's PSF, from its middle; and the length of step that suits it."""
    falloff = -log2(e) / 2 / maximum(sigma, 0.1) ** 2
    sides = [exp2(maximum(falloff * n**2, -24)) for n in range(1, radius + 1)]
    middle = 1 / (1 + 2 * total(sides))
    ramps = ((high - low) * clip((sigma - a) / (b - a), 0, 1) for (a, low), (b, high) in pairwise(STEP_FOR_SIGMA))
    return [middle, *(middle * x for x in sides)], STEP_FOR_SIGMA[0][1] + total(ramps)


def blurred(x: Plane, taps: Planes) -> Plane:
    return _along(_along(x, taps, ACROSS), taps, DOWN)


@kernel
def _along(x: Plane, taps: Planes, d: tuple[int, int]) -> Plane:
    """Written on differences, so that a flat field stays exactly as it is."""
    return x + total(tap * second_difference(x, d, n) for n, tap in enumerate(taps[1:], 1))


@kernel
def bounds(x: Plane, spacing: int) -> tuple[Plane, Plane]:
    """The range of the neighbours, widened where the pixel stands out from both sides in some direction.

    That counts for less beside a far higher step: a dip at the foot of an edge is the demosaicer's, and no line.
    """
    sides = [(toward(x, d, 2 * spacing), toward(x, d, -2 * spacing)) for d in DIRECTIONS]
    banks, feet = maximum(*(minimum(*pair) for pair in sides)), minimum(*(maximum(*pair) for pair in sides))
    valley = maximum(banks - x - UNEVEN * (maximum(*neighbours(x, 2 * spacing)) - banks), 0)
    ridge = maximum(x - feet - UNEVEN * (feet - minimum(*neighbours(x, 2 * spacing))), 0)
    low, high = minimum(x, *neighbours(x, spacing)), maximum(x, *neighbours(x, spacing))
    return low - minimum(PEAK * valley, DEEPEST * maximum(low, 0)), high + PEAK * ridge


@kernel
def update(seen: Plane, l: Plane, soft: Plane, last: Plane, step: Plane, share: Plane, room: Planes) -> Plane:
    return clip(l + step * (seen - lerp(l, soft, share)) + MOMENTUM * (l - last), *room)


@kernel
def _band_limited(seen: Plane, l: Plane, sigma: Plane, share: Plane) -> Plane:
    """Without the part of the change that lies near Nyquist, where that would only make a soft corner grainy."""
    change, (low, high) = l - seen, BAND_LIMITED
    for d in AXES:
        change = change - second_difference(second_difference(change, d), d) / 16
    noisy = clip((MOST_SHARE - share) / (MOST_SHARE - TEXTURE_SHARE), 0, 1)
    return lerp(l, seen + change, noisy * clip((sigma - low) / (high - low), 0, 1))


@kernel
def colored(seen: Planes, soft: Planes, l: Plane, share: Plane, strength: Plane, rooms: Sequence[Planes]) -> Planes:
    """Each channel takes one step of its own, which is all that colour needs. The rest changes brightness alone."""
    own = [share * (x - y) for x, y in zip(seen, soft, strict=True)]
    color = [maximum(x, TINY) for x in soft]
    rest = (l - brightness_of(seen) - brightness_of(own)) / brightness_of(color)
    return [
        clip(x + strength * (step + rest * u), *room) for x, step, u, room in zip(seen, own, color, rooms, strict=True)
    ]
