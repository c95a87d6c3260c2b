"""--exposure auto: centre-weighted metering of the log-average, which gives way to large bright areas."""

import numpy as np
from numpy.typing import NDArray

from emdm.preview.miniature import places, squared_radius

_TRIMMED = 0.1  # the darkest and the brightest share, which noise and clipping would bias
_BRIGHT = 0.97  # the quantile that should not pass white
_KEY = 0.9  # of middle grey
_MOST_STOPS = 10.0


def metered(scene: NDArray, gray: float, white: float) -> float:
    """The stops to add to a miniature (3, rows, columns), whose levels `gray` and `white` would now show as such."""
    weights = 1 - 0.7 * squared_radius(places(scene.shape[1:]), scene.shape[1:]).ravel()
    light = scene.mean(axis=0).ravel()
    if not (bright := np.quantile(scene.max(axis=0), _BRIGHT)) > 0:
        return 0.0
    low, high = np.quantile(light, [_TRIMMED, 1 - _TRIMMED])
    stops = np.log2(_KEY * gray) - np.average(np.log2(np.maximum(light.clip(low, high), bright / 512)), weights=weights)
    excess = max(stops - np.log2(white / bright), 0)
    return float(np.clip(stops - 0.7 * excess, -_MOST_STOPS, _MOST_STOPS).round(3))
