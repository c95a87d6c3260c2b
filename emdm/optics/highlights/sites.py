"""What is known at each site before demosaicing, and running a formula on that wherever the sensor saturated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.demosaicing.em.mosaic import Mosaic
from emdm.graph import Floats, Kind, Step, Tile, Window
from emdm.graph.field import Field
from emdm.sensor.clipping import Clipping
from emdm.simd.kernel import Buffer, kernel
from emdm.simd.plane import Plane, Value, maximum, minimum, sqrt, total, where
from emdm.simd.scratch import empty
from emdm.simd.stencils import ACROSS, AXES, DOWN, Offset, Planes, around, ratio, toward
from emdm.simd.stream import Stream


class Sites(NamedTuple):
    light: Planes  # the samples: one plane, or three if the file is demosaiced already
    limit: Planes  # the level at which each of them saturates
    channel: Plane
    color: Planes  # R, G and B: the site's own sample, and the means of the nearest samples of the others
    lost: Planes  # for each of these, the share of those samples that is saturated

    @property
    def roots(self) -> Planes:
        """Eighth roots. Constant differences between these make a glow pale a little as it brightens."""
        return [sqrt(sqrt(sqrt(maximum(x, 0)))) for x in self.color]

    def nearness(self, clips: Planes) -> Planes:
        """Each channel as a share of its saturation, which is at `clips` before any correction of shading."""
        gain = self.limit[0] / self.own(clips)[0]
        return [x / (gain * level) for x, level in zip(self.color, clips, strict=True)]

    def own(self, color: Planes) -> Planes:
        """The channels of a colour that the site measures."""
        return color if len(self.light) == 3 else [Mosaic(self.light[0], self.channel).own(color)]


def saturated(light: Plane, limit: Plane) -> Plane:
    """1 or 0."""
    return where(light > (1 - 1e-6) * limit, 1, 0)


_saturated = kernel(saturated)


def tent(x: Plane, d: Offset) -> Plane:
    return 0.5 * x + 0.25 * around(x, d)


def smooth(x: Plane) -> Plane:
    return tent(tent(x, ACROSS), DOWN)


@kernel
def _without_pinholes(light: Plane, limit: Plane, clipped: Plane) -> Plane:
    """Some sites saturate a little early. Alone among 5×5 that are saturated, such a one counts as saturated too."""
    row = total(clipped.at(0, right) for right in range(-2, 3))
    enclosed = total(row.at(down, 0) for down in range(-2, 3)) > 23.5
    return where(light > 0.8 * limit, where(enclosed, maximum(light, limit), light), light)


@kernel
def _sums_across(light: Plane, limit: Plane, channel: Plane) -> list[Planes]:
    """For each channel: its sites, their light, and those of them that are saturated."""
    terms: list[Value] = [1, light, saturated(light, limit)]
    return [[tent(where(channel.equals(c), term, 0), ACROSS) for term in terms] for c in range(3)]


@kernel
def _interpolate(light: Plane, limit: Plane, channel: Plane, sums: list[Planes]) -> tuple[Planes, Planes]:
    """Any 3×3 sites of any pattern hold every channel."""
    color, lost = [], []
    for c, (sites, lights, clipped) in enumerate(sums):
        count = maximum(tent(sites, DOWN), 1e-3)
        color.append(where(channel.equals(c), light, tent(lights, DOWN) / count))
        lost.append(where(channel.equals(c), saturated(light, limit), tent(clipped, DOWN) / count))
    return color, lost


class Surroundings(NamedTuple):
    brightness: Plane
    clipped: Plane  # the share of the 3×3 sites that is saturated
    blind: Plane  # and the share that has lost every channel

    @property
    def contrast(self) -> Plane:
        """From 0 where the picture is flat, to 1 at an edge to black."""
        near = [toward(self.brightness, d, steps) for d in AXES for steps in (-1, 1)]
        return ratio(maximum(*near), minimum(*near))


@kernel
def surroundings(sites: Sites) -> Surroundings:
    clipped = total(map(saturated, sites.light, sites.limit)) / len(sites.light)
    return Surroundings(total(maximum(x, 0) for x in sites.color), smooth(clipped), smooth(minimum(*sites.lost)))


class NearClipping:
    """`formula(sites, *values)` on the patches of a picture that have saturated samples. The values are a field's."""

    def __init__(self, clipping: Clipping, formula: Callable[..., Planes], field: Field | None = None) -> None:
        self._clipping, self._field, count = clipping, field, len(clipping.sensor.planes)
        samples, limit = [Buffer() for _ in range(count)], [Buffer() for _ in range(count)]
        values, channel = [Buffer() for _ in (field.nodes if field else ())], Buffer()
        light: Planes = samples
        if clipping.rebuilding:
            light = list(map(_without_pinholes, samples, limit, map(_saturated, samples, limit)))
        if clipping.sensor.capture.pattern:
            mosaic = light[0], limit[0], channel
            color, lost = _interpolate(*mosaic, _sums_across(*mosaic))
        else:  # a monochrome sensor's one channel stands for all three
            color, lost = [*light, *light, *light][:3], (list(map(_saturated, light, limit)) * 3)[:3]
        outputs = formula(Sites(light, limit, channel, color, lost), *values)
        self._stream = Stream([*samples, *limit, *values], channel, outputs)
        self._period, self.outputs = len(clipping.sensor.square[0]), len(outputs)
        self.halo = max(self._stream.halo, self._period - 1)

    def over(self, tile: Tile, patch: Window) -> Floats:
        """(outputs, rows, columns), from a tile that holds the patch and its halo."""
        sensor, whole = self._clipping.sensor, patch.grown(self._stream.halo)
        real = patch.grown(self.halo) & sensor.bounds
        planes = [tile.part(real).planes, self._clipping.levels(real)]
        planes += [self._field.over(real)] if self._field else []
        inputs = np.concatenate(planes, out=empty((sum(map(len, planes)), *real.shape)))
        channels, result = self._repeated(sensor.channels(*real), real, whole), Tile.empty(whole, self.outputs)
        self._stream.run(self._repeated(inputs, real, whole), channels, result.planes)
        return result.part(patch).planes

    def _repeated(self, planes: NDArray, real: Window, whole: Window) -> NDArray:
        """Past the picture's edge the last period is repeated, since a mirror may leave a site without a channel."""
        for axis, have, wanted in zip((-2, -1), real, whole, strict=True):
            if have != wanted:
                places, length = np.arange(wanted.start, wanted.stop) - have.start, have.stop - have.start
                beyond = length - self._period + (places - length) % self._period
                places = np.where(places < 0, places % self._period, np.where(places < length, places, beyond))
                planes = planes.take(places, axis, mode="clip")
        return planes


class Repair(Step):
    """Replaces samples by a formula's result. It must keep those that have no saturated one within its halo."""

    takes = (Kind.SAMPLES,)

    def __init__(self, clipping: Clipping, formula: Callable[..., Planes], field: Field | None = None) -> None:
        self._clipping, self._formula = clipping, NearClipping(clipping, formula, field)

    def needs(self, window: Window) -> Window:
        return window.grown(self._formula.halo)

    def apply(self, tile: Tile, window: Window) -> Tile:
        patches = list(self._clipping.patches(window, self._formula.halo))
        for patch, planes in zip(patches, [self._formula.over(tile, patch) for patch in patches], strict=True):
            tile.part(patch).planes[:] = planes
        return tile.part(window)
