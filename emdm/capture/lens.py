"""What a file says of its lens: which one it was, how it was set, and the corrections that it needs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import hypot
from typing import NamedTuple


@dataclass(frozen=True)
class Lens:
    """Lengths are in millimetres, and the distance in metres. What the file does not say is None."""

    name: str | None = None  # as the camera gives it, or else from its range, such as "12-24mm f/4.5-5.6"
    focal_range: tuple[float, float] | None = None
    focal_length: float | None = None
    equivalent_focal_length: float | None = None  # on 35 mm film
    aperture: float | None = None  # the f-number
    distance: float | None = None  # of the focus; it may be infinite
    distortion: tuple[float, ...] | None = None  # the camera's own figures: a warp's terms in 1, r², r⁴ and r⁶


class Radial(NamedTuple):
    """A table over the distance from the picture's centre, which is 1 at its corners. It is held beyond its ends."""

    radii: tuple[float, ...]
    values: tuple[float, ...]

    @classmethod
    def of(cls, radii: Iterable[float], values: Iterable[float]) -> Radial:
        return cls(tuple(map(float, radii)), tuple(map(float, values)))


@dataclass(frozen=True)
class LensProfile:
    """A lens as its maker or Lensfun describes it."""

    distortion: Radial | None = None  # the radius on the sensor over that in the corrected picture, by the latter
    aberration: tuple[Radial, Radial] | None = None  # red's and blue's radius over green's, by green's on the sensor
    vignetting: Radial | None = None  # the gain that undoes it, by the radius on the sensor
    compensated: bool | None = None  # whether the camera may have applied such a gain to the samples; None: unstated
    damaged: bool = False  # there is such data, but it cannot be read or believed


@dataclass(frozen=True)
class LensOpcode:
    """A correction that depends on r: the distance from the optical centre, which is 1 at the farthest corner."""

    name: str  # as in the DNG specification
    stage: int  # its list. 1 and 2 come before demosaicing
    optional: bool
    records: tuple[bytes, ...]  # as in the file, each with its header: itself, then any fallback for older readers
    frame: tuple[int, int, int, int]  # top, left, bottom and right of the picture that it describes
    center: tuple[float, float]  # down and across, as fractions of the frame

    @property
    def origin(self) -> tuple[float, float]:
        """The optical centre's row and column in `Capture.pixels`, where the first pixel's middle is at (0, 0)."""
        (top, left, bottom, right), (down, across) = self.frame, self.center
        return top + down * (bottom - top) - 0.5, left + across * (right - left) - 0.5

    def radius(self, pixel_aspect: float = 1.0) -> float:
        """The distance at which r = 1, in pixel widths."""
        (top, left, bottom, right), (down, across) = self.frame, self.center
        return hypot(max(down, 1 - down) * (bottom - top) / pixel_aspect, max(across, 1 - across) * (right - left))


@dataclass(frozen=True)
class WarpPlane:
    radial: tuple[float, ...]  # k₀, k₁, …: of every power, odd and even
    tangential: tuple[float, float] = (0.0, 0.0)
    valid: tuple[float, float] = (0.0, 1.0)  # r is held to this range inside f


@dataclass(frozen=True)
class Warp(LensOpcode):
    """The corrected picture at (x, y) from the centre, in units of the radius, is the recorded one at

        x·f(r) + t₁·(r² + 2x²) + 2·t₀·x·y,    y·f(r) + t₀·(r² + 2y²) + 2·t₁·x·y

    where f(r) = Σ kᵢ·rⁱ, or its reciprocal. A fisheye has f(r) = Σ kᵢ·atan(r)ⁱ / r.
    """

    planes: tuple[WarpPlane, ...]  # one for all colours, or one for each
    reciprocal: bool = False
    fisheye: bool = False


@dataclass(frozen=True)
class Vignette(LensOpcode):
    """The gain is 1 + k₀·r² + k₁·r⁴ + … + k₄·r¹⁰."""

    terms: tuple[float, ...]
