"""A developed picture, with all that is needed to write it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from emdm.capture.capture import Metadata, Triple

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from emdm.capture.lens import LensOpcode
    from emdm.color.spaces import ColorSpace, Curve


@dataclass(frozen=True)
class Picture:
    """Pixels that are cropped, square and upright, so every file gets orientation 1. The first row is the top one.

    When `source.bottom_up`, `pixels[::-1]` is the source's own row order, which is the one that its FITS header fits.

    For a linear DNG (`Settings.for_editor`), the pixels are linear camera colours with black at 0 and white at the
    type's maximum (1 for floats), and are not white-balanced. The DNG repeats `source.color_tags` if there are any, or
    else takes `source.xyz_to_camera` (which may be None) as its matrix for D65. Its AsShotNeutral is 1 / `balance`.
    """

    pixels: NDArray  # (rows, columns, 3), or (rows, columns) from a monochrome sensor; uint8, uint16 or float32
    source: Metadata
    space: ColorSpace | None  # None: the sensor's own colours, which no profile describes
    curve: Curve  # the curve that the pixels are on: the space's own, or LINEAR
    balance: Triple = (1.0, 1.0, 1.0)  # the white balance that was chosen, with green = 1
    headroom: float = 0.0  # the stops by which a linear DNG's white lies below that, to make room for highlights
    model: str | None = None  # as the user spelled it; "libraw"; or None when there was nothing to demosaic
    notes: tuple[str, ...] = ()  # what was assumed or corrected, for -v
    warnings: tuple[str, ...] = ()
    unapplied: tuple[LensOpcode, ...] = ()  # the source's lens opcodes that are left to an editor
    hdr: NDArray | None = None  # for a screen that passes white: like `pixels`, but linear float16, with white at 1
    crop: tuple[slice, slice] | None = None  # see `window`
    angle: float = 0.0  # degrees by which it was straightened
    wait: Callable[[int], None] = lambda rows: None  # returns once that many rows of both are rendered

    @property
    def window(self) -> tuple[slice, slice]:
        """The part of the source that it shows."""
        return self.crop or self.source.window
