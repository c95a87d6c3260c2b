"""From the camera's colours to the output's pixels."""

from typing import TYPE_CHECKING

from emdm.lazy import submodules

if TYPE_CHECKING:
    from emdm.render import color, curve, look, resample, toning
else:
    __getattr__ = submodules(__name__)
