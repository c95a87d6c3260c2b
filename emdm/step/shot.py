"""One file on its way through the list of steps."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture, Metadata
from emdm.capture.color import LINEAR, ColorSpace, Curve
from emdm.settings import Settings
from emdm.step.chain import Chain, Step
from emdm.step.window import Floats, Window

if TYPE_CHECKING:
    from emdm.em.contract import Noise

Kind = TypeVar("Kind", bound=Step)


@dataclass
class Shot:
    """The capture, the user's wishes, and what the steps so far have found."""

    capture: Capture
    settings: Settings
    steps: dict[str, Step] = field(default_factory=dict)  # by the name of each one's module
    notes: list[str] = field(default_factory=list)  # what was measured, assumed or corrected, for -v
    warnings: list[str] = field(default_factory=list)

    saturation: NDArray = field(default_factory=lambda: np.full(3, np.inf))  # of R, G and B; the stated white is 1
    green_ratio: float = 1.0  # the gain of a Bayer sensor's greens in even rows over those in odd rows
    balance: NDArray = field(default_factory=lambda: np.ones(3))  # what each channel's stated white is levelled to
    noise: Noise | None = None  # what the solver is to remove
    headroom: float = 0.0  # the stops by which a linear DNG's levels are scaled down, to make room for highlights
    aberration: tuple[float, float] | None = None  # red's and blue's, in pixels outward at the corner; it is corrected
    blur: float | None = None  # a Gaussian's deviation, in pixels
    model: str | None = None  # see `Picture`
    space: ColorSpace | None = None
    curve: Curve = LINEAR

    @property
    def metadata(self) -> Metadata:
        return self.capture.metadata

    @property
    def clip(self) -> NDArray:
        """The level at which each channel saturates, once it is white-balanced."""
        return self.balance * self.saturation

    @property
    def keeps_units(self) -> bool:
        """A bare mosaic comes out in its own units, unless the user asks for colour."""
        return self.metadata.bare and self.settings.color_space in (None, "camera") and not self.settings.for_editor

    @property
    def bits(self) -> int:
        """Of the output: 16 unless the user chose, or for a bare mosaic the depth that holds its units."""
        if self.settings.bits or not self.keeps_units:
            return self.settings.bits or 16
        kind = self.capture.pixels.dtype
        return 32 if kind.kind == "f" or self.capture.white > 0xFFFF else 8 if kind.itemsize == 1 else 16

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
