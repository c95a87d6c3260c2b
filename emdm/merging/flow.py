"""Where each site of a frame lies in the reference."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

from emdm.graph import Window
from emdm.merging.projection import SPACING, TICKS


def node_places(shape: tuple[int, int]) -> NDArray:
    """The row and the column of each node of a picture's flow."""
    return np.indices([(length - 1) // SPACING + 2 for length in shape], float) * SPACING


def between_nodes(moves: NDArray, places: NDArray) -> NDArray:
    return np.array([map_coordinates(plane, places / SPACING, order=1, mode="nearest") for plane in moves])


@dataclass(frozen=True)
class Flow:
    """Displacements at the nodes of a grid, and bilinear between them. As integers, they are alike in every tile."""

    nodes: NDArray[np.int32]  # (2, rows, columns): down and across, in ticks

    @classmethod
    def of(cls, moves: NDArray) -> Flow:
        return cls(np.rint(moves * TICKS).astype(np.int32))

    @property
    def is_whole(self) -> bool:
        """Whether every site falls on a pixel, so that nothing is interpolated."""
        return not (self.nodes % TICKS).any()

    def inverse(self, *places: NDArray) -> NDArray:
        """The displacements that take those places of the reference into the frame."""
        back = np.zeros(np.shape(places))
        for _ in range(6):
            back = -between_nodes(self.nodes / TICKS, back + places)
        return back

    def origin_of(self, window: Window) -> Window:
        """A window of the frame that holds every site which lands in this one of the reference."""
        near = self.nodes
        for _ in range(3):  # each answer narrows down the nodes that matter
            ranges = ((int(moves.min()) // TICKS, int(moves.max()) // TICKS) for moves in near)
            pairs = zip(window, ranges, strict=True)
            origin = Window(*(slice(part.start - most - 1, part.stop - least + 1) for part, (least, most) in pairs))
            near = self.nodes[:, *(slice(max(x.start // SPACING, 0), max(x.stop // SPACING + 2, 0)) for x in origin)]
            if not near.size:
                break
        return origin
