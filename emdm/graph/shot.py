"""One file on its way through the list of steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture, Metadata, Overrides, read
from emdm.capture.lens import LensOpcode
from emdm.color.spaces import LINEAR, ColorSpace, Curve
from emdm.graph.chain import Chain, Step
from emdm.graph.window import Floats, Window
from emdm.settings import Resize, Settings

if TYPE_CHECKING:
    from emdm.demosaicing.contract import Noise

Kind = TypeVar("Kind", bound=Step)


@dataclass
class Shot:
    """The capture, the user's wishes, and what the steps so far have found."""

    capture: Capture
    settings: Settings
    overrides: Overrides = field(default_factory=Overrides)  # they hold for dark and flat frames too
    decode: Callable[[str, Overrides], Capture] = read  # how such frames are read
    steps: dict[str, Step] = field(default_factory=dict)  # by the name of each one's module
    notes: list[str] = field(default_factory=list)  # what was measured, assumed or corrected, for -v
    warnings: list[str] = field(default_factory=list)

    saturation: NDArray = field(default_factory=lambda: np.full(3, np.inf))  # of R, G and B; the stated white is 1
    green_ratio: float = 1.0  # the gain of a Bayer sensor's greens in even rows over those in odd rows
    balance: NDArray = field(default_factory=lambda: np.ones(3))  # what each channel's stated white is levelled to
    noise: Noise | None = None  # what the solver is to remove
    grain: Noise | None = None  # the sensor's noise, white-balanced, once a step has asked for it
    headroom: float = 0.0  # the stops by which a linear DNG's levels are scaled down, to make room for highlights
    aberration: tuple[float, float] | None = None  # red's and blue's, in pixels outward at the corner; it is corrected
    blur: float | None = None  # a Gaussian's deviation, in pixels
    warps: list[Callable[..., Any]] = field(default_factory=list)  # (rows, columns) → where the lens put them; 1 or 3
    unapplied: tuple[LensOpcode, ...] = ()
    crop: Window = field(init=False)  # the part of the picture so far that is to be shown
    style: Any = None  # the camera's own look, if one was found: see `render.look`
    model: str | None = None  # see `Picture`
    space: ColorSpace | None = None
    curve: Curve = LINEAR

    def __post_init__(self) -> None:
        self.crop = Window(*self.metadata.window)

    @property
    def metadata(self) -> Metadata:
        return self.capture.metadata

    @property
    def clip(self) -> NDArray:
        """The level at which each channel saturates, once it is white-balanced."""
        return self.balance * self.saturation

    @property
    def keeps_units(self) -> bool:
        """A bare mosaic comes out in its own units, unless the user asks for colour or for a look."""
        wish = self.settings
        return (
            self.metadata.bare and wish.color_space in (None, "camera") and wish.look == "none" and not wish.for_editor
        )

    @property
    def bits(self) -> int:
        """Of the output: 16 unless the user chose, or for a bare mosaic the depth that holds its units."""
        if self.settings.bits or not self.keeps_units:
            return self.settings.bits or 16
        pixels = self.capture.pixels
        if pixels.dtype.kind == "f" or self.capture.white > 0xFFFF or (pixels.dtype.kind == "i" and pixels.min() < 0):
            return 32
        return 8 if pixels.itemsize == 1 else 16

    @property
    def output_shape(self) -> tuple[int, int]:
        """Before the picture is turned. Pixels are made square by adding more, so that no detail is lost."""
        (height, width), aspect = Window(*self.metadata.window).shape, self.metadata.pixel_aspect
        if abs(aspect - 1) > 0.002:
            height, width = round(height * max(1 / aspect, 1)), round(width * max(aspect, 1))
        bounds = self.settings.resize or Resize()
        across, down = (bounds.height, bounds.width) if self.metadata.orientation > 4 else bounds[:2]
        share = min(bounds.share, down / height, across / width, 1)
        return max(round(height * share), 1), max(round(width * share), 1)

    @property
    def chain(self) -> Chain:
        return Chain(self.capture.pixels, self.steps.values())

    def read(self, window: Window) -> Floats:
        """(planes, rows, columns): a window of the picture, as the steps so far leave it."""
        return self.chain.read(window)

    def channels(self, window: Window) -> NDArray[np.uint8]:
        """The channel of each site of a mosaic. Past the edge they are mirrored, as `Tile.mirrored` does the samples.

        That keeps a Bayer filter's phase, and the solver takes any other layout as it finds it.
        """
        assert self.metadata.pattern
        square = self.metadata.pattern.channels()
        down, across = window.folded(Window.at(0, 0, *self.metadata.shape))
        return square[:, across % len(square)][down % len(square)]

    def absorb(self, kind: type[Kind]) -> Kind | None:
        """Take back the last step if it is of that kind, so that the caller can do its work in the same kernel."""
        last: Any = next(reversed(self.steps.values()), None)
        if type(last) is not kind:
            return None
        self.steps.popitem()
        return last
