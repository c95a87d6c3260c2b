"""Per-hue colour correction: what a camera adds to reds, yellows, greens, cyans, blues and magentas.

This is tetrahedral interpolation in a single RGB cube, the six-axis correction of video cameras. Every colour is a
grey, plus some of one primary, plus some of a secondary beside it. Giving each of the six a shift of its own covers
every matrix that keeps grey grey. But unlike a matrix, it can learn a lawn and leave red as it was.
"""

import numpy as np
from numpy.typing import NDArray

from emdm.graph import Floats
from emdm.simd.jit import jit

HUES = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1], [1, 0, 1]], float)
_ZERO = np.float32(0)


def correct_hues(rgb: Floats, shifts: NDArray) -> None:
    """To colours (3, pixels) in linear sRGB. `shifts` (6, 3) is what each of `HUES` gains."""
    _add(rgb, tuple(shifts.astype(np.float32).flat))


@jit
def _add(rgb: Floats, shifts: tuple[np.float32, ...]) -> None:
    for n in range(rgb.shape[1]):
        r, g, b = rgb[0, n], rgb[1, n], rgb[2, n]
        parts = r - max(g, b), min(r, g) - b, g - max(r, b), min(g, b) - r, b - max(r, g), min(r, b) - g
        for hue in range(6):
            part = max(parts[hue], _ZERO)
            r, g, b = r + part * shifts[3 * hue], g + part * shifts[3 * hue + 1], b + part * shifts[3 * hue + 2]
        rgb[0, n], rgb[1, n], rgb[2, n] = r, g, b
