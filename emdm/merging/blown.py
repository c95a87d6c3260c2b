"""Where the reference is blown, one darker frame stands in for it, so that what moves there is not a mixture."""

from collections.abc import Sequence

import numpy as np

from emdm.graph import Kind, Operation, Tile, Window
from emdm.graph.field import Field
from emdm.merging.filters import binomial, smoothed
from emdm.merging.frame import Aligned
from emdm.merging.projection import MARGIN, SINC, SPACING, TICKS, interpolated

_HALO = 5
_BLOWN = 0.95  # of the limit
_TOO_DARK = 0.5  # of it: the darker frame shows something else than what saturated


class StandIn(Operation):
    """Takes the picture so far, which clips where `brighter` does, and the darker frame in its own view."""

    takes = Kind.CAMERA_RGB, Kind.CAMERA_RGB

    def __init__(self, brighter: Aligned, darker: Aligned) -> None:
        self._clip, self._bounds = brighter.clip[:, None, None], darker.frame.mosaic.bounds
        self._moves = Field(self._bounds.shape, darker.flow.inverse, SPACING)  # type: ignore[arg-type]

    def demands(self, window: Window) -> Sequence[Window]:
        wider = window.grown(_HALO) & self._bounds
        seen = []
        for part, moves, whole in zip(wider, self._moves.around(wider), self._bounds, strict=True):
            first, last = np.clip([part.start + moves.min(), part.stop + moves.max()], 0, whole.stop - 1)
            seen.append(slice(int(first), int(last) + 1))
        return wider, Window(*seen).grown(MARGIN)

    def compute(self, tiles: Sequence[Tile], window: Window) -> Tile:
        (wider, seen), picture = self.demands(window), tiles[0].planes
        clipped = picture >= _BLOWN * self._clip
        if not clipped.any():
            return tiles[0].part(window)
        share = np.minimum(12 * smoothed(clipped.any(axis=0).astype(np.float32), binomial(4)), 1)
        rows, columns = where = np.nonzero(share)
        places = self._moves.over(wider)[:, rows, columns] + np.add(where, np.reshape(wider.corner, (2, 1)))
        inside = np.clip(places, 0, np.reshape(self._bounds.shape, (2, 1)) - 1)
        y, x = np.rint((inside - np.reshape(seen.corner, (2, 1))) * TICKS).astype(np.int32)
        darker, stand_in = np.ascontiguousarray(tiles[1].mirrored(seen).planes), picture.copy()
        for channel, plane in enumerate(darker):
            stand_in[channel, rows, columns] = interpolated(plane, y, x, SINC)

        # A saturated sample is a lower bound. Where the darker frame belies it, or does not reach, white is left.
        missed = (clipped & (stand_in < _TOO_DARK * self._clip)).any(axis=0).astype(np.float32)
        missed[where] += np.abs(places - inside).max(axis=0) > 1
        missed = np.clip(3 * smoothed(missed, binomial(6)) - np.float32(0.5), 0, 1)
        np.copyto(picture, picture.max(axis=0), where=clipped)
        picture += (stand_in - picture) * (share * (1 - missed))
        return tiles[0].part(window)
