"""White balance: the camera's, the user's, or one that is found in the picture.

gray_pixels.py  `estimate`
binning.py      the small picture that it looks at, and that a spot is read from
"""

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture
from emdm.capture.calibration import balance_for, balance_of, is_balanced
from emdm.capture.capture import Metadata, Triple
from emdm.color.spaces import D65, xyz
from emdm.errors import InputError
from emdm.graph import Caution, Measured, Window
from emdm.sensor.samples import Sensor
from emdm.sensor.strips import STRIPS, cell_means, evenly, read_strips
from emdm.sensor.white_balance.binning import binned
from emdm.settings import LIGHTS, Temperature

Mode = str | Triple | Temperature | Window  # a window of the sensor is one that is to be grey


def measure(capture: Capture, saturation: NDArray, mode: Mode, previewed: NDArray | None = None) -> Measured[NDArray]:
    """What each channel's stated white is to become. `previewed` is what the preview shows of the camera's choice."""
    chosen = _chosen(capture, saturation, mode, previewed)
    # The least gain is 1, so that no channel clips before white.
    return Measured(chosen.value / (1 if capture.metadata.bare else chosen.value.min()), chosen.notes)


def estimates(capture: Capture, mode: object) -> bool:
    """It is also what is left for a camera's file that has neither a white balance nor a preview."""
    metadata = capture.metadata
    return mode == "estimate" or (mode == "camera" and not (metadata.bare or metadata.balance or capture.preview))


def _chosen(capture: Capture, saturation: NDArray, mode: Mode, previewed: NDArray | None) -> Measured[NDArray]:
    metadata, notes = capture.metadata, list[str]()
    mode = LIGHTS.get(mode, mode) if isinstance(mode, str) else mode
    if mode == "none" or metadata.layout == "monochrome":
        return Measured(np.ones(3))
    if isinstance(mode, Temperature):
        if not (balance := balance_for(metadata, mode.kelvin, mode.tint)):
            raise InputError(f"a light of {mode} is outside its colours; give the gains R,G,B", metadata.path)
        if is_balanced(metadata) and not metadata.temperature:
            notes.append(Caution("its samples are balanced already, for a light that is taken to be daylight"))
        return _told(f"white balance for {mode}", balance, *notes)
    if isinstance(mode, Window):
        return _told("white balance from the spot", _of_spot(Sensor(capture), mode, saturation))
    if not isinstance(mode, str):
        return Measured(np.array(mode, float))
    if mode == "camera" and previewed is not None:
        return _told("white balance from the preview", previewed)
    if estimates(capture, mode):
        from emdm.sensor.white_balance.gray_pixels import estimate

        if (light := estimate(Sensor(capture), saturation)) is not None and (balance := balance_of(light)):
            return _told("estimated white balance", np.round(balance, 4))
        note = "nothing in the picture looks grey, so its light cannot be estimated"
        notes.append(Caution(note) if mode == "estimate" else note)
    if mode == "auto" or metadata.auto_balance:  # some cameras record only that they would have chosen one
        if balance := gray_world(Sensor(capture), saturation):
            return _told("automatic white balance", balance)
        notes.append("the picture gives automatic white balance nothing to go by, so the camera's is used")
    if not metadata.balance and not metadata.bare:
        assumed = "daylight is assumed" if _daylight(metadata) else "none is applied; try --white-balance auto"
        notes.append(f"the file has no white balance, so {assumed}")
    return Measured(stated_balance(metadata), tuple(notes))


def _told(what: str, balance: NDArray | Triple, *notes: str) -> Measured[NDArray]:
    note = "{}: {:.4g},{:.4g},{:.4g}".format(what, *np.divide(balance, balance[1]))
    return Measured(np.array(balance), (note, *notes))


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


def _of_spot(sensor: Sensor, spot: Window, saturation: NDArray) -> Triple:
    """By each channel's interquartile mean, which neither a hot pixel nor the edge of the card moves."""
    metadata, period = sensor.capture.metadata, sensor.square.shape[1]
    cells = binned(sensor, spot.grown(period) & Window(*metadata.window), period, saturation).reshape(3, -1)
    intact = np.sort(cells[:, ~np.isnan(cells).any(axis=0)])
    if (count := intact.shape[1]) <= cells.shape[1] / 2:
        raise InputError("the spot for the white balance is blown out; choose a darker grey", metadata.path)
    color = intact[:, count // 4 : count - count // 4].mean(axis=1, dtype=float)
    if not (color.min() > 0 and (balance := balance_of(color))):
        raise InputError("the spot for the white balance is black; choose a lighter grey", metadata.path)
    return balance
