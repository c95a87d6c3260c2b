"""White balance: the camera's, the user's, or that of a grey world."""

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture
from emdm.capture.calibration import balance_of
from emdm.capture.capture import Metadata, Triple
from emdm.color.spaces import D65, xyz
from emdm.graph import Measured
from emdm.sensor.samples import Sensor
from emdm.sensor.strips import STRIPS, cell_means, evenly, read_strips


def measure(
    capture: Capture, saturation: NDArray, mode: str | Triple, previewed: NDArray | None = None
) -> Measured[NDArray]:
    """What each channel's stated white is to become. `previewed` is what the preview shows of the camera's choice."""
    balance, *notes = _chosen(capture, saturation, mode, previewed)
    # The least gain is 1, so that no channel clips before white.
    return Measured(balance if capture.metadata.bare else balance / balance.min(), tuple(notes))


def _chosen(
    capture: Capture, saturation: NDArray, mode: str | Triple, previewed: NDArray | None
) -> tuple[NDArray, *tuple[str, ...]]:
    metadata, notes = capture.metadata, []
    if mode == "none" or metadata.layout == "monochrome":
        return (np.ones(3),)
    if not isinstance(mode, str):
        return (np.array(mode, float),)
    if mode == "camera" and previewed is not None:
        return previewed, "white balance from the preview: {:.4g},{:.4g},{:.4g}".format(*previewed / previewed[1])
    if mode == "auto" or metadata.auto_balance:  # some cameras record only that they would have chosen one
        if balance := gray_world(Sensor(capture), saturation):
            return np.array(balance), "automatic white balance: {:.4g},{:.4g},{:.4g}".format(*balance)
        notes.append("the picture gives automatic white balance nothing to go by, so the camera's is used")
    if not metadata.balance and not metadata.bare:
        assumed = "daylight is assumed" if _daylight(metadata) else "none is applied; try --white-balance auto"
        notes.append(f"the file has no white balance, so {assumed}")
    return stated_balance(metadata), *notes


def stated_balance(metadata: Metadata) -> NDArray:
    return np.array(metadata.balance or _daylight(metadata) or (1.0, 1.0, 1.0))


def _daylight(metadata: Metadata) -> Triple | None:
    return None if metadata.xyz_to_camera is None else balance_of(metadata.xyz_to_camera @ xyz(D65))


def gray_world(sensor: Sensor, clips: NDArray) -> Triple | None:
    """The white balance that makes the mean of all that is not clipped grey."""
    if len(starts := evenly(sensor, 8 * STRIPS)):
        cells = cell_means(sensor, read_strips(sensor, starts))
        return balance_of(cells.sum(axis=1, dtype=float, where=(cells < 0.98 * clips[:, None]).all(axis=0)))
    return None
