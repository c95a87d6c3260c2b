"""The data, as a formula sees them, and their part in EM: Σ_c w_c (y_c − u_c l)² at each pixel.

In a mosaic one w is 1 and the others are 0, which makes every formula shorter.
"""

from typing import NamedTuple

from emdm.cfa import BLUE, GREEN, RED
from emdm.demosaicing.em.curve import FLOOR
from emdm.simd.plane import Plane, maximum, total, where
from emdm.simd.stencils import Planes, lerp


class Mosaic(NamedTuple):
    y: Plane  # the samples, in working values
    channel: Plane  # the channel that each site measures: all that the solver knows of the filter

    def measures(self, channel: int) -> Plane:
        return self.channel.equals(channel)

    def own(self, color: Planes) -> Plane:
        """Each site's measured channel of a colour."""
        return where(self.measures(GREEN), color[GREEN], where(self.measures(RED), color[RED], color[BLUE]))

    def share(self, channel: int) -> Plane:
        return where(self.measures(channel), 1, 0)

    @property
    def redness(self) -> Plane:
        return 1 - self.channel

    def residual(self, v: Planes) -> Plane:
        return self.y - self.own(v)

    def brightness(self, u: Planes) -> Plane:
        """The least-squares brightness, given the colour."""
        return self.y / maximum(self.own(u), FLOOR)

    def derivatives(self, weight: Plane, l: Plane, u: Planes) -> tuple[Plane, Plane]:
        """The first and the second by brightness, of half the data term times that weight."""
        h = self.own(u)
        return weight * h * (h * l - self.y), weight * h * h

    def color(self, channel: int, l: Plane) -> Plane:
        """What the data say of that entry of u, if they measure it."""
        return self.y / l

    def blend(self, channel: int, prior: Plane, data: Plane, trust: Plane | None) -> Plane:
        """Between what the prior and the data ask of a channel. No `trust` means that samples are exact."""
        return where(self.measures(channel), data if trust is None else lerp(prior, data, trust), prior)


class Means(NamedTuple):
    """A mean in every channel. The methods are `Mosaic`'s."""

    y: Planes
    w: Planes  # each channel's share of the pixel's precision

    def own(self, color: Planes) -> Plane:
        return total(w * x for w, x in zip(self.w, color, strict=True))

    def share(self, channel: int) -> Plane:
        return self.w[channel]

    @property
    def redness(self) -> Plane:
        return self.w[RED] - self.w[BLUE]

    def residual(self, v: Planes) -> Plane:
        return self.own([y - x for y, x in zip(self.y, v, strict=True)])

    def brightness(self, u: Planes) -> Plane:
        products = [y * x for y, x in zip(self.y, u, strict=True)]
        return self.own(products) / maximum(self.own([x**2 for x in u]), FLOOR**2)

    def derivatives(self, weight: Plane, l: Plane, u: Planes) -> tuple[Plane, Plane]:
        first = self.own([x * (x * l - y) for y, x in zip(self.y, u, strict=True)])
        return weight * first, weight * self.own([x**2 for x in u])

    def color(self, channel: int, l: Plane) -> Plane:
        return self.y[channel] * (1 / l)

    def blend(self, channel: int, prior: Plane, data: Plane, trust: Plane | None) -> Plane:
        assert trust is not None
        weight = trust * self.w[channel]
        return lerp(prior, data, weight / (weight + maximum(1 - trust, 1e-6)))


Data = Mosaic | Means
