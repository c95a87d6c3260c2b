"""The gains of a flat or of a file's gain maps, by which the noise grows toward the corners."""

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture
from emdm.graph.field import Field
from emdm.sensor.merged import Merged
from emdm.sensor.patches import PATCH
from emdm.sensor.samples import Sensor

_NODES = 32  # along the longer side. The gains need only be smooth and about right
_LIMITS = 1 / 16, 64


def shading_gains(capture: Capture) -> Field | None:
    """For red, green and blue, without a flat's dust and grain. None if there are no such gains."""
    if isinstance(capture, Merged):
        return capture.shading
    sensor, (height, width) = Sensor(capture), capture.metadata.shape
    if not sensor.shaded or min(height, width) < PATCH:
        return None

    def along(row: int, columns: NDArray) -> list[NDArray]:
        top, places = np.clip(row - PATCH // 2, 0, height - PATCH), np.clip(columns - PATCH // 2, 0, width - PATCH)
        strip, gains = (slice(top, top + PATCH), slice(0, width)), np.ones((len(sensor.planes), PATCH, width), "f4")
        for plane, out in enumerate(gains):
            sensor.unshade(*strip, plane, out)
        channels = np.array([sensor.channels(*strip, plane) for plane in range(len(gains))])
        gains, channels = (x[..., places[:, None] + np.arange(PATCH)] for x in (gains, channels))
        counted = ((channels == channel) | (channels == 1).all() for channel in range(3))  # monochrome is all green
        return [gains.clip(*_LIMITS).mean((0, 1, 3), where=own) for own in counted]

    def at(rows: NDArray, columns: NDArray) -> list[NDArray]:
        gains = [along(int(row), columns[0].astype(int)) for row in rows[:, 0]]
        return list(np.nan_to_num(gains, nan=1).swapaxes(0, 1))

    return Field((height, width), at, max(max(height, width) // _NODES, PATCH))
