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
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.em.contract import Noise
from emdm.em.planes import ACROSS, DIRECTIONS, DOWN, Planes, around, lerp, toward
from emdm.simd.kernel import Buffer, Parameter, kernel
from emdm.simd.plane import Plane, clip, maximum, minimum, total
from emdm.simd.stream import STRIDE, Stream
from emdm.step import Step, Tile, Window

WEIGHTS = 0.25, 0.5, 0.25  # of red, green and blue in brightness
STEPS, MOMENTUM = 3, 0.3
LONGEST_STEP = 1.7  # for a blur that leaves nothing of the finest lines; a milder one needs shorter steps
MOST_SHARE = 0.97  # the demosaicer errs a little too
CLIPPED_SHARE = 0.5  # beside clipped light, which is steeper than the lens left it and would turn jagged
PEAK = 1.5  # how far a line may pass its neighbours, as a multiple of how far it was seen to
UNEVEN = 0.2  # of a step beside a line, which is taken off the line's height
DEEPEST = 0.55  # the most of its light that a dark line may lose; with more, twigs get black specks
NOISE_MARGIN = 2.2, 0.3  # detail counts from this many times the noise's energy: without denoising, and after it
TINY = 1e-18


class Sharpen(Step):
    largest = 1 << 12, STRIDE

    def __init__(self, blur: float, strength: float, noise: Noise, denoised: float, limits: NDArray) -> None:
        """`denoised` is the share of the noise that the solver took out, and `limits` is where each channel clips."""
        radius = max(ceil(blur * 2.2), 2)
        taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / blur) ** 2)
        taps /= taps.sum()
        passed = 1 - 2 * taps[radius] ** 2 + np.square(taps).sum() ** 2  # of white noise's energy, by 1 − K
        step = LONGEST_STEP / (1 + abs(taps[::2].sum() - taps[1::2].sum()))
        margin = passed * np.interp(denoised, (0, 1), NOISE_MARGIN)
        gain, variance = (margin * np.dot(WEIGHTS, part) for part in (noise.gain, noise.variance))

        seen = Buffer(), Buffer(), Buffer()
        doubts = Doubts(number(gain), number(variance), [number(1 / limit) for limit in limits])
        sharp = sharpened(
            seen, [number(tap) for tap in taps[radius:]], doubts, number(step), number(strength), max(round(blur), 1)
        )
        self._stream = Stream(seen, Buffer(), sharp)

    def needs(self, window: Window) -> Window:
        return window.grown(self._stream.reach)

    def apply(self, tile: Tile, window: Window) -> Tile:
        whole = self.needs(window)
        sharp = Tile.empty(whole, 3)
        self._stream.run(tile.mirrored(whole).planes, np.zeros(whole.shape, np.uint8), sharp.planes)
        return sharp.part(window)


def number(value: float) -> Plane:
    return Parameter(np.array([value], np.float32))


class Doubts(NamedTuple):
    """What is no detail: noise with the energy gain·brightness + variance, and the rim of clipped light."""

    gain: Plane
    variance: Plane
    per_limit: Planes


def sharpened(seen: Planes, taps: Planes, doubts: Doubts, step: Plane, strength: Plane, spacing: int) -> Planes:
    """`taps` is half of the blur, from its middle, and `spacing` is its width in whole pixels."""
    soft = [blurred(x, taps) for x in seen]
    brightness, detail, fullness = brightness_of(seen, soft, doubts)
    share = share_of_detail(brightness, detail, fullness, doubts)
    room = bounds(brightness, spacing)
    l, last = first_step(brightness, detail, step, share, room), brightness
    for _ in range(STEPS - 1):
        l, last = next_step(brightness, l, blurred(l, taps), last, step, share, room), l
    return colored(seen, soft, l, share, strength, [bounds(x, spacing) for x in seen])


def blurred(x: Plane, taps: Planes) -> Plane:
    return _along(_along(x, taps, ACROSS), taps, DOWN)


@kernel
def _along(x: Plane, taps: Planes, d: tuple[int, int]) -> Plane:
    """Written on differences, so that a flat field stays exactly as it is."""
    return x + total(tap * (around(x, d, n) - 2 * x) for n, tap in enumerate(taps[1:], 1))


def _brightness(rgb: Planes) -> Plane:
    return total(weight * x for weight, x in zip(WEIGHTS, rgb, strict=True))


def _neighbours(x: Plane, spacing: int) -> Planes:
    return [toward(x, d, steps) for d in DIRECTIONS for steps in (spacing, -spacing)]


@kernel
def brightness_of(seen: Planes, soft: Planes, doubts: Doubts) -> tuple[Plane, Plane, Plane]:
    """Also its fine detail, and how near the pixel is to clipping."""
    fullness = maximum(*(x * per for x, per in zip(seen, doubts.per_limit, strict=True)))
    return _brightness(seen), _brightness(seen) - _brightness(soft), fullness


@kernel
def share_of_detail(brightness: Plane, detail: Plane, fullness: Plane, doubts: Doubts) -> Plane:
    """Wiener's weight, made steeper."""
    energy = total(x**2 for x in (detail, *_neighbours(detail, 1))) / 9
    noise = doubts.gain * maximum(brightness - detail, 0) + doubts.variance
    unclipped = clip(20 * (1 - maximum(fullness, *_neighbours(fullness, 1))), CLIPPED_SHARE, 1)
    return MOST_SHARE * unclipped * (1 - minimum(noise / (energy + TINY), 1) ** 2)


@kernel
def bounds(x: Plane, spacing: int) -> tuple[Plane, Plane]:
    """The range of the neighbours, widened where the pixel stands out from both sides in some direction.

    That counts for less beside a far higher step: a dip at the foot of an edge is the demosaicer's, and no line.
    """
    sides = [(toward(x, d, 2 * spacing), toward(x, d, -2 * spacing)) for d in DIRECTIONS]
    banks, feet = maximum(*(minimum(*pair) for pair in sides)), minimum(*(maximum(*pair) for pair in sides))
    valley = maximum(banks - x - UNEVEN * (maximum(*_neighbours(x, 2 * spacing)) - banks), 0)
    ridge = maximum(x - feet - UNEVEN * (feet - minimum(*_neighbours(x, 2 * spacing))), 0)
    low, high = minimum(x, *_neighbours(x, spacing)), maximum(x, *_neighbours(x, spacing))
    return low - minimum(PEAK * valley, DEEPEST * maximum(low, 0)), high + PEAK * ridge


@kernel
def first_step(seen: Plane, detail: Plane, step: Plane, share: Plane, room: Planes) -> Plane:
    return clip(seen + step * share * detail, *room)


@kernel
def next_step(seen: Plane, l: Plane, soft: Plane, last: Plane, step: Plane, share: Plane, room: Planes) -> Plane:
    return clip(l + step * (seen - lerp(l, soft, share)) + MOMENTUM * (l - last), *room)


@kernel
def colored(seen: Planes, soft: Planes, l: Plane, share: Plane, strength: Plane, rooms: Sequence[Planes]) -> Planes:
    """Each channel takes one step of its own, which is all that colour needs. The rest changes brightness alone."""
    own = [share * (x - y) for x, y in zip(seen, soft, strict=True)]
    color = [maximum(x, TINY) for x in soft]
    rest = (l - _brightness(seen) - _brightness(own)) / _brightness(color)
    return [
        clip(x + strength * (step + rest * u), *room) for x, step, u, room in zip(seen, own, color, rooms, strict=True)
    ]
