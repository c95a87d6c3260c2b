"""The picture as the camera framed it: cropped and upright."""

from dataclasses import dataclass

from numpy.typing import NDArray

from emdm.graph import Shot, Step, Tile, Window

# For each EXIF orientation, how the stored picture is made upright: step by its rows and columns, then transpose.
_TURNS = {1: (1, 1, False), 2: (1, -1, False), 3: (-1, -1, False), 4: (-1, 1, False)}
_TURNS |= {5: (1, 1, True), 6: (-1, 1, True), 7: (-1, -1, True), 8: (1, -1, True)}


def measure(shot: Shot) -> Step:
    return Frame(shot.crop, shot.metadata.orientation)


@dataclass(frozen=True)
class Frame(Step):
    crop: Window
    orientation: int

    def frame(self, given: Window) -> Window:
        height, width = self.crop.shape
        return Window.at(0, 0, *((width, height) if _TURNS[self.orientation][2] else (height, width)))

    def needs(self, window: Window) -> Window:
        down, across, transposed = _TURNS[self.orientation]
        rows, columns = window[::-1] if transposed else window
        return Window(_stored(rows, self.crop.rows, down), _stored(columns, self.crop.columns, across))

    def apply(self, tile: Tile, window: Window) -> Tile:
        return Tile(window, upright(tile.planes, self.orientation))


def upright(planes: NDArray, orientation: int) -> NDArray:
    """A view of (planes, rows, columns)."""
    down, across, transposed = _TURNS[orientation]
    planes = planes[:, ::down, ::across]
    return planes.swapaxes(1, 2) if transposed else planes


def _stored(part: slice, crop: slice, direction: int) -> slice:
    if direction > 0:
        return slice(crop.start + part.start, crop.start + part.stop)
    return slice(crop.stop - part.stop, crop.stop - part.start)
