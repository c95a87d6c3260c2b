"""Green equilibration: a Bayer sensor's two greens may differ in gain, which would leave a maze in flat areas."""

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture
from emdm.graph import Measured
from emdm.sensor.samples import Sensor
from emdm.sensor.strips import evenly, read_strips

_GREEN_MISMATCH = 0.0075, 0.07  # less does not show, and more is the scene's doing


def measure(capture: Capture, saturation: NDArray) -> Measured[float]:
    ratio = 1.0 if capture.metadata.bare else green_ratio(Sensor(capture), min(saturation.min(), 1))
    return Measured(ratio, (f"the two greens differ by {abs(ratio - 1):.1%}, and were evened out",) * (ratio != 1))


def green_ratio(sensor: Sensor, clip: float) -> float:
    """The gain of a Bayer sensor's greens in even rows over those in odd rows. Exactly 1 unless the evidence is clear.

    Where the picture is smooth, a green should equal the mean of its four diagonal neighbours, which are of the other
    kind. Comparing each kind with the other cancels the picture's curvature.
    """
    if sensor.square.shape[1] != 2 or not len(starts := evenly(sensor)):
        return 1.0
    strips = read_strips(sensor, starts)[0]
    pairs = strips.shape[2] // 4 * 2 - 2
    if pairs < 2:
        return 1.0
    excess, enough = [], []
    for row in 2, 1:
        column = 2 if sensor.square[0, row % 2, 0] == 1 else 1
        own, *around = (
            strips[:, row + down, column + across :: 2][:, :pairs].reshape(
                2 * len(strips), -1
            )  # a region is half a strip
            for down, across in ((0, 0), (-1, -1), (-1, 1), (1, -1), (1, 1))
        )
        mean = np.mean(around, axis=0)
        smooth = (mean > 0.005) & (mean < 0.9 * clip) & (np.ptp([own, *around], axis=0) < 0.25 * mean)
        enough.append(smooth.sum(axis=1) >= max(3, pairs // 20))
        excess.append((own - mean).sum(axis=1, where=smooth) / np.maximum(mean.sum(axis=1, where=smooth), 1e-9))
    regions = ((excess[0] - excess[1]) / 2)[enough[0] & enough[1]]
    if len(regions) < max(6, len(strips) // 2):
        return 1.0
    mismatch = float(np.median(regions))
    agreed = np.mean(regions * mismatch > 0) >= 0.85 and abs(mismatch) > 4 * regions.std() / np.sqrt(len(regions))
    return float(np.exp(mismatch)) if agreed and _GREEN_MISMATCH[0] < abs(mismatch) < _GREEN_MISMATCH[1] else 1.0
