"""Windows of a capture as linear light, with black at 0 and white at 1."""

from __future__ import annotations

from dataclasses import dataclass, fields
from math import lcm
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emdm.capture import Capture, Metadata
from emdm.graph import Floats, Notes, Window

# Far beyond any real highlight, and small enough to be squared in single precision.
BRIGHTEST = 1e9


@dataclass(frozen=True)
class Calibrated(Capture):
    """A capture with its master frames, each (planes, rows, columns), and an account of what was corrected in it."""

    dark: Floats | None = None  # in the file's units, above black
    flat_gains: Floats | None = None
    notes: Notes = ()

    @classmethod
    def of(cls, capture: Capture, *notes: str, **changes: Any) -> Calibrated:
        parts = {field.name: getattr(capture, field.name) for field in fields(capture)} | changes
        parts["notes"] = (*parts.get("notes", ()), *notes)
        return cls(**parts)


class Sensor:
    """What repeats from site to site is kept as a table: one period of whole rows, for each plane.

    A window then takes one vectorised pass for each row of the period, whatever the samples' type and memory order.
    """

    def __init__(self, capture: Capture) -> None:
        metadata = capture.metadata
        assert metadata.black is not None
        self.capture, self.bounds = capture, Window.at(0, 0, *metadata.shape)
        self.planes = np.moveaxis(np.atleast_3d(capture.pixels), 2, 0)
        # (planes, period, period): which of R, G and B each site measures. A monochrome sensor counts as green.
        if metadata.pattern:
            self.square = metadata.pattern.channels()[None]
        else:
            self.square = np.array([1] if len(self.planes) == 1 else [0, 1, 2], np.uint8)[:, None, None]
        self.dark, self._flat_gains = (
            (capture.dark, capture.flat_gains) if isinstance(capture, Calibrated) else (None, None)
        )
        self.shaded = bool(capture.gain_maps) or self._flat_gains is not None
        self.period = lcm(self.square.shape[1], metadata.black.shape[0])
        self.span = min(capture.spans)  # from black to white. Only the planes of a demosaiced file can differ in it
        self.spans = np.resize(capture.spans, 3)  # of R, G and B
        self._exact = np.result_type(capture.pixels.dtype, np.float32)
        self.black = self.table(np.moveaxis(metadata.black, 2, 0))
        if capture.black_by_column is not None:
            self.black += capture.black_by_column

    def stuck(self, window: Window, plane: int) -> NDArray[np.bool_] | None:
        """The sites that the dark shows to be so hot that their saturating says nothing of the light."""
        return None if self.dark is None else self.dark[plane, *window] > self.span / 2

    def table(self, square: ArrayLike) -> NDArray:
        """Values that repeat, (planes, rows, columns), as a table."""
        shape = len(self.planes), self.period, self.planes.shape[2]
        square = np.asarray(square, self._exact)
        repeats = [-(-wanted // given) for wanted, given in zip(shape, square.shape, strict=True)]
        return np.tile(square, repeats)[: shape[0], : shape[1], : shape[2]]

    def spread(self, table: NDArray, rows: slice, columns: slice) -> NDArray:
        """A table, or one plane of it, site by site over a window."""
        return table[..., columns].take(np.arange(rows.start, rows.stop) % self.period, axis=-2)

    def channels(self, rows: slice, columns: slice, plane: int = 0) -> NDArray[np.uint8]:
        down, across = (np.arange(part.start, part.stop) % self.square.shape[1] for part in (rows, columns))
        return self.square[plane].take(across, axis=1).take(down, axis=0)

    def level(self, rows: slice, columns: slice, plane: int, scales: NDArray, out: Floats, raw: bool = False) -> None:
        """out = (sample − black − dark) · scale, where `scales` is a table. What is missing becomes NaN.

        With `raw`, the dark is left in.
        """
        samples = self.planes[plane, rows, columns]
        with np.errstate(over="ignore", invalid="ignore"):
            for first in range(min(self.period, len(out))):
                alike, phase = slice(first, None, self.period), (rows.start + first) % self.period
                light = samples[alike] - self.black[plane, phase, columns]
                if self.capture.black_by_row is not None:
                    light -= self.capture.black_by_row[rows][alike, None]
                if self.dark is not None and not raw:
                    light -= self.dark[plane, rows, columns][alike]
                np.multiply(light, scales[plane, phase, columns], out=out[alike])
        if self._exact != np.float32 or samples.dtype.kind == "f":
            np.clip(out, -BRIGHTEST, BRIGHTEST, out=out)
            np.copyto(out, np.nan, where=~np.isfinite(samples))

    def unshade(self, rows: slice, columns: slice, plane: int, out: Floats) -> None:
        """Apply the flat or the file's gain maps, which undo the lens's dark and tinted corners."""
        if self._flat_gains is not None:
            out *= self._flat_gains[plane, rows, columns]
        for gain_map in self.capture.gain_maps:
            if gain_map.planes.start == plane:
                (down, sites), (across, others) = _shared(gain_map.rows, rows), _shared(gain_map.columns, columns)
                out[down, across] *= gain_map.at(self.planes.shape[1:], sites, others)


def mirrored_channels(metadata: Metadata, window: Window) -> NDArray[np.uint8]:
    """The channel of each site of a mosaic. Past the edge they are mirrored, as `Tile.mirrored` does the samples.

    That keeps a Bayer filter's phase, and the solver takes any other layout as it finds it.
    """
    assert metadata.pattern
    square = metadata.pattern.channels()
    down, across = window.folded(Window.at(0, 0, *metadata.shape))
    return square[:, across % len(square)][down % len(square)]


def _shared(area: slice, part: slice) -> tuple[slice, NDArray]:
    """The lines of a pitched area that lie in a window: their places in the window, and in the picture."""
    first = area.start + max(-((area.start - part.start) // area.step), 0) * area.step
    stop = max(min(area.stop, part.stop), first)
    return slice(first - part.start, stop - part.start, area.step), np.arange(first, stop, area.step)
