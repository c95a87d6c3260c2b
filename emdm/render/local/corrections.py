"""--lift-shadows, --lower-highlights and --contrast, as one grid of gains.

A curve moves the shadows and the highlights toward middle grey. An unnormalised bilateral filter (Aubry and others,
2014), at three scales, then gives each pixel the gain of those round it that are about as bright. So detail keeps its
contrast, and across a strong edge nothing is shared, which leaves no halo.
"""

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Window
from emdm.preview.miniature import places
from emdm.render.local.grid import APART, LEVELS, STOPS, GainGrid, blurred, splatted

_SCALES = 0.025, 0.06, 0.15  # of the longer side
_DETAIL = 1.6  # stops. What differs much more from its surroundings is an edge
_SHADOWS, _HIGHLIGHTS = -0.4, 0.9  # where each begins, in stops above middle grey. The midtones are left alone
_FADE = 1.5  # the stops below clipping over which highlights return to white
_TOE = 2.0**-6  # of middle grey. Contrast ends there, or it would magnify the noise round black


def correcting_grid(
    scene: NDArray, crop: Window, gray: float, blown: float, white: float, lift: float, lower: float, contrast: float
) -> GainGrid:
    """`scene` is a miniature of the crop. The levels are middle grey, where it clips, and the least for that to get."""
    above = STOPS - np.log2(gray)
    moved = _eased(_SHADOWS - above, lift) - _eased(above - _HIGHLIGHTS, lower)
    stops = moved[None, None]
    if lift or lower:
        near = blurred(splatted(scene, places(scene.shape[1:]), np.ones(scene.shape[1:]), scene.shape[1:]), *_SCALES)
        shared = np.exp(-0.5 * np.minimum(APART / _DETAIL, 8) ** 2) * (moved[:, None] - moved).astype(np.float32)
        stops = moved + near / near.sum(axis=2, keepdims=True).clip(1e-9) @ shared
    stops = stops + (contrast - 1) * np.log2((np.exp2(above + stops) + _TOE) / (1 + _TOE))
    # What the sensor clipped must not turn grey.
    lacking = np.maximum(np.log2(white / blown) - stops[..., np.searchsorted(LEVELS[:-1], blown), None], 0)
    return GainGrid.over(crop, stops + lacking * (1 + (STOPS - np.log2(blown)) / _FADE).clip(0, 1) ** 2)


def _eased(beyond: NDArray, most: float) -> NDArray:
    """It begins gently where `beyond` passes 0, and levels off at `most`. Its slope stays well below 1."""
    return most * np.tanh(np.logaddexp(0, 4 * beyond) / 4 / (0.8 * most + 1.25))
