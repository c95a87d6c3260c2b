"""Section III c: the start, by Laroche and Prescott's gradient-based interpolation (US patent 5,373,322)."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d


def laroche(y: NDArray, channels: NDArray) -> NDArray:
    """Red, green and blue, (3, rows, columns), from a Bayer mosaic and each site's channel.

    Green is the mean of its two neighbours on the axis along which the site's own channel curves less. Red and blue
    follow from bilinear colour differences.
    """

    def along(axis: int, plane: NDArray, taps: list[float]) -> NDArray:
        return correlate1d(plane, taps, axis, mode="mirror")

    bend_down, bend_across = (np.abs(along(axis, y, [1, 0, -2, 0, 1])) for axis in (0, 1))
    down, across = (along(axis, y, [0.5, 0, 0.5]) for axis in (0, 1))
    green = np.select(
        [channels == 1, bend_down < bend_across, bend_across < bend_down], [y, down, across], (down + across) / 2
    )
    tent = [0.5, 1, 0.5]
    red, blue = (green + along(0, along(1, (y - green) * (channels == channel), tent), tent) for channel in (0, 2))
    return np.stack([red, green, blue])
