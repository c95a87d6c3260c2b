"""How a capture is to be developed. This module imports nothing heavy."""

from dataclasses import dataclass
from math import isfinite
from typing import Literal, NamedTuple

from emdm.errors import UsageError

COLOR_SPACE_NAMES = ("srgb", "display-p3", "adobe-rgb", "prophoto", "rec2020", "camera")
BANDING_MODES = ("none", "auto")
ABERRATION_MODES = ("none", "auto")
HIGHLIGHT_MODES = ("clip", "rebuild")
LENS_MODES = ("required", "auto", "none")
LOOK_NAMES = ("none", "standard", "camera")
CROP_MODES = ("default", "camera", "sidecar")
BITS = (8, 16, 32)
MOST_STOPS = 32
MOST_HDR = 5.5  # stops: PQ ends at 49 times white
MOST_SHARPEN = 2
MOST_BLUR = 3  # pixels


class Resize(NamedTuple):
    """The upright picture is shrunk until it fits all three bounds."""

    width: float = float("inf")
    height: float = float("inf")
    share: float = 1.0  # of each side


class AspectRatio(NamedTuple):
    width: float
    height: float


class Rectangle(NamedTuple):
    """In pixels of the upright picture."""

    x: int
    y: int
    width: int
    height: int


@dataclass(frozen=True)
class Temperature:
    """A light. A positive tint is a greener one, as Adobe counts it, and so makes the picture pinker."""

    kelvin: float
    tint: float = 0.0

    def __str__(self) -> str:
        return f"{self.kelvin:g}K,{self.tint:+g}"


@dataclass(frozen=True)
class Spot:
    """A grey place in the upright picture."""

    x: int
    y: int

    def __str__(self) -> str:
        return f"spot:{self.x},{self.y}"


LIGHTS = {"daylight": Temperature(5500, 10), "cloudy": Temperature(6500, 10), "shade": Temperature(7500, 10)}
LIGHTS |= {"tungsten": Temperature(2850), "fluorescent": Temperature(3800, 21), "flash": Temperature(5500)}
WHITE_BALANCE_MODES = ("camera", "auto", "estimate", "none", *LIGHTS)
KELVINS, MOST_TINT = (1500, 50000), 150


@dataclass(frozen=True)
class Settings:
    """`color_space` and `bits` are None unless the user chose them, because a bare mosaic has other defaults."""

    model: str = "default"
    bits: int | None = None  # 16; for a bare mosaic too, which keeps its units wherever they fit
    color_space: str | None = None  # sRGB; a bare mosaic gets neither a matrix nor a curve
    linear: bool = False
    white_balance: str | tuple[float, float, float] | Temperature | Spot = "camera"
    exposure: float | Literal["auto"] = 0.0
    lift_shadows: float = 0.0
    lower_highlights: float = 0.0
    contrast: float = 1.0
    saturation: float = 1.0
    denoise: float | Literal["auto"] = 0.0
    noise: tuple[float, float] | None = None
    grain: float = 0.0
    hot_pixels: bool = False
    banding: str = "none"
    dark: str | None = None  # the path of a frame, or of a folder of them
    flat: str | None = None
    aberration: str = "none"
    highlights: str = "clip"
    sharpen: float = 0.0
    blur: float | None = None
    defringe: float = 0.0
    lens: str = "required"
    lens_profile: str | None = None  # a lens of Lensfun's
    lens_database: str | None = None  # the path of a file of Lensfun's, or of a folder of them
    crop: str | AspectRatio | Rectangle = "default"  # or another of CROP_MODES
    rotate: float = 0.0  # degrees clockwise
    look: str = "none"  # one of LOOK_NAMES, or the path of a .cube file
    look_from: str | None = None  # the path of a RAW file
    hdr: float = 0.0  # the stops by which highlights may pass white: see `Picture.hdr`
    resize: Resize | None = None
    for_editor: bool = False  # what a linear DNG holds: see `Picture`. `color_space` and `linear` then play no part

    @property
    def corrects_lens(self) -> bool:
        """Whether by all that is known of it. To name a profile is to ask for that."""
        return self.lens == "auto" or (self.lens == "required" and bool(self.lens_profile))

    def __post_init__(self) -> None:
        if self.bits not in (None, *BITS):
            raise UsageError(f"bits must be 8, 16 or 32, not {self.bits!r}")
        if self.color_space not in (None, *COLOR_SPACE_NAMES):
            raise UsageError(f"unknown colour space {self.color_space!r}; give one of {', '.join(COLOR_SPACE_NAMES)}")
        if isinstance(self.white_balance, str):
            if self.white_balance not in WHITE_BALANCE_MODES:
                raise UsageError(f"unknown white balance {self.white_balance!r}")
        elif not isinstance(gains := self.white_balance, Temperature | Spot) and (
            not are_numbers(gains, 3) or min(gains) <= 0
        ):
            raise UsageError("white-balance gains must be three positive numbers: R, G and B")
        if not are_numbers([self.stops], 1) or abs(self.stops) > MOST_STOPS:
            raise UsageError(f"exposure must be a number of stops from -{MOST_STOPS} to {MOST_STOPS}, or auto")
        if self.denoise != "auto" and (not are_numbers([self.denoise], 1) or self.denoise < 0):
            raise UsageError("denoise must be a strength of 0 or more, or auto")
        if self.noise is not None and (not are_numbers(self.noise, 2) or min(self.noise) < 0):
            raise UsageError("noise must be two numbers of 0 or more: gain and variance")

    @property
    def stops(self) -> float:
        """The exposure, where nothing is metered."""
        return 0.0 if self.exposure == "auto" else self.exposure

    @property
    def corrects_tones(self) -> bool:
        return (self.lift_shadows, self.lower_highlights, self.contrast) != (0, 0, 1)

    @property
    def toned(self) -> bool:
        """Whether anything is asked for that only a photograph can have, a look apart."""
        return self.corrects_tones or self.exposure == "auto" or self.saturation != 1 or bool(self.hdr)


def are_numbers(values: object, count: int) -> bool:
    """Whether that is a sequence of so many finite numbers."""
    try:
        return len(values) == count and all(map(isfinite, values))  # type: ignore[arg-type, call-overload]
    except TypeError:
        return False
