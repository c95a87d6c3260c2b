"""The white balance that the settings ask for, and the colour matrix that goes with it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emdm import sensor
from emdm.capture import Capture
from emdm.capture.calibration import relit
from emdm.errors import InputError
from emdm.graph import Measured, Window
from emdm.optics.lens.choice import Choice
from emdm.render.framing import Framing
from emdm.settings import LIGHTS, Rectangle, Settings, Spot, Temperature

_SPOT = 0.002  # of the longer side: how far a spot reaches, and at least two pixels


def white_balance(
    capture: Capture, saturation: NDArray, settings: Settings, lens: Choice, previewed: NDArray | None = None
) -> Measured[NDArray]:
    wanted = settings.white_balance
    mode = _on_sensor(wanted, settings, lens) if isinstance(wanted, Spot) else wanted
    return sensor.white_balance.measure(capture, saturation, mode, previewed)


def in_its_light(capture: Capture, balance: NDArray, settings: Settings) -> Capture:
    """A mode that names a light gives the colours that the camera would have given if it had recorded that light."""
    mode = settings.white_balance
    if isinstance(mode, Temperature | Spot) or mode in LIGHTS or sensor.white_balance.estimates(capture, mode):
        return replace(capture, metadata=relit(capture.metadata, balance))
    return capture


def _on_sensor(spot: Spot, settings: Settings, lens: Choice) -> Window:
    """Its pixels are those that --crop counts."""
    metadata, settings = lens.metadata, replace(settings, resize=None)
    try:
        framing = Framing.of(metadata, replace(settings, crop=Rectangle(spot.x, spot.y, 1, 1)))
    except InputError:
        whole = Framing.of(metadata, replace(settings, crop="default"))
        width, height = whole.shape if whole.orientation > 4 else whole.shape[::-1]
        raise InputError(f"{spot} does not lie within the picture, which is {width}x{height}", metadata.path) from None
    place = framing.unrotated(*np.array(framing.crop.corner, float)[:, None])
    row, column = np.rint(lens.geometry.recorded(*place)).ravel().astype(int).tolist()
    return Window.at(row, column, 1, 1).grown(max(round(_SPOT * max(metadata.shape)), 2))
