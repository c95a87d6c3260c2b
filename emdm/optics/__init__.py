"""What the lens did to the light, and what the sensor clipped of it."""

from typing import TYPE_CHECKING

from emdm.lazy import submodules

if TYPE_CHECKING:
    from emdm.optics import aberration, blur, defringe, highlights, lens
else:
    __getattr__ = submodules(__name__)
