"""EXIF's eight orientations."""

from numpy.typing import NDArray

# For each, how the stored picture is made upright: step by its rows and columns, then transpose.
TURNS = {1: (1, 1, False), 2: (1, -1, False), 3: (-1, -1, False), 4: (-1, 1, False)}
TURNS |= {5: (1, 1, True), 6: (-1, 1, True), 7: (-1, -1, True), 8: (1, -1, True)}


def oriented(planes: NDArray, orientation: int) -> NDArray:
    """A view of (planes, rows, columns)."""
    down, across, transposed = TURNS[orientation]
    planes = planes[:, ::down, ::across]
    return planes.swapaxes(1, 2) if transposed else planes
