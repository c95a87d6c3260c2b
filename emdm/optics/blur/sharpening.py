"""The E-step once more, with the lens in it: the brightness l that the blur K turns into what was seen.

Noise is not blurred, and must not be sharpened. So each pixel has a share s of its fine detail that is more than
noise, and only that share of the blur is undone:

    l + s·(K l − l) = seen

K is symmetric and positive, so the residual itself is the direction to go, and three steps with momentum do the work
of about twenty of Richardson and Lucy's. After each, l is held between the darkest and the brightest of the seen
pixels around it, which leaves an edge no room for a halo. Only a line or a point may pass them.
"""

from collections.abc import Sequence
from math import ceil

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Kind, Step, Tile, Window
from emdm.optics.blur.detail import TINY, Doubts, brightness_of, neighbours, number, share_of_detail
from emdm.sensor.noise.model import Noise
from emdm.simd.kernel import Buffer, kernel
from emdm.simd.plane import Plane, clip, maximum, minimum, total
from emdm.simd.stencils import ACROSS, DIRECTIONS, DOWN, Planes, bend, lerp, toward
from emdm.simd.stream import STRIDE, Stream

STEPS, MOMENTUM = 3, 0.3
# A mild blur is undone by short steps. A wide one has left only noise of the finest lines, which long ones would raise.
STEP_FOR_BLUR = (0.3, 0.55, 0.75, 1.0), (0.85, 1.17, 1.5, 0.9)
PEAK = 1.5  # how far a line may pass its neighbours, as a multiple of how far it was seen to
UNEVEN = 0.2  # of a step beside a line, which is taken off the line's height
DEEPEST = 0.55  # the most of its light that a dark line may lose; with more, twigs get black specks


class Sharpen(Step):
    takes = (Kind.CAMERA_RGB,)
    largest = 1 << 12, STRIDE

    def __init__(self, blur: float, strength: float, noise: Noise, denoised: float, limits: NDArray) -> None:
        """`denoised` is the share of the noise that the solver took out, and `limits` is where each channel clips."""
        radius = max(ceil(blur * 2.2), 2)
        taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / blur) ** 2)
        taps /= taps.sum()
        step = float(np.interp(blur, *STEP_FOR_BLUR))
        seen, half = (Buffer(), Buffer(), Buffer()), [number(tap) for tap in taps[radius:]]
        doubts = Doubts.of(taps, noise, denoised, limits)
        sharp = sharpened(seen, half, doubts, number(step), number(strength), max(round(blur), 1))
        self._stream = Stream(seen, Buffer(), sharp)

    def needs(self, window: Window) -> Window:
        return window.grown(self._stream.reach)

    def apply(self, tile: Tile, window: Window) -> Tile:
        whole = self.needs(window)
        sharp = Tile.empty(whole, 3)
        self._stream.run(tile.mirrored(whole).planes, np.zeros(whole.shape, np.uint8), sharp.planes)
        return sharp.part(window)


def sharpened(seen: Planes, taps: Planes, doubts: Doubts, step: Plane, strength: Plane, spacing: int) -> Planes:
    """`taps` is half of the blur, from its middle, and `spacing` is its width in whole pixels."""
    soft = [blurred(x, taps) for x in seen]
    brightness, soft_brightness = _brightness(seen), _brightness(soft)
    share = share_of_detail(seen, brightness, soft_brightness, doubts)
    room = bounds(brightness, spacing)
    l = last = brightness
    for done in range(STEPS):
        l, last = update(brightness, l, blurred(l, taps) if done else soft_brightness, last, step, share, room), l
    return colored(seen, soft, l, share, strength, [bounds(x, spacing) for x in seen])


_brightness = kernel(brightness_of)


def blurred(x: Plane, taps: Planes) -> Plane:
    return _along(_along(x, taps, ACROSS), taps, DOWN)


@kernel
def _along(x: Plane, taps: Planes, d: tuple[int, int]) -> Plane:
    """Written on differences, so that a flat field stays exactly as it is."""
    return x + total(tap * bend(x, d, n) for n, tap in enumerate(taps[1:], 1))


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
def colored(seen: Planes, soft: Planes, l: Plane, share: Plane, strength: Plane, rooms: Sequence[Planes]) -> Planes:
    """Each channel takes one step of its own, which is all that colour needs. The rest changes brightness alone."""
    own = [share * (x - y) for x, y in zip(seen, soft, strict=True)]
    color = [maximum(x, TINY) for x in soft]
    rest = (l - brightness_of(seen) - brightness_of(own)) / brightness_of(color)
    return [
        clip(x + strength * (step + rest * u), *room) for x, step, u, room in zip(seen, own, color, rooms, strict=True)
    ]
