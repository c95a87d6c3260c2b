"""From the samples to a clean mosaic of linear light."""

from typing import TYPE_CHECKING

from emdm.lazy import submodules

if TYPE_CHECKING:
    from emdm.sensor import (
        banding,
        calibration,
        defects,
        linearize,
        missing,
        noise,
        outliers,
        saturation,
        white_balance,
    )
else:
    __getattr__ = submodules(__name__)
