"""Changes to the samples, made in place and a band of rows at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from emdm.capture import defects
from emdm.capture.capture import Capture, GainMap

_BAND = 64  # rows
_NARROW, _WIDEST = 1023, 0xFFFF  # whites
_PASSES = 8  # each closes four sites of a hole's width


@dataclass(frozen=True)
class Mapping:
    """Some sites of one plane get `function(light, rows, columns)`, where light has black at 0 and white at 1."""

    rows: slice
    columns: slice
    plane: int
    function: Callable[[NDArray, NDArray, NDArray], NDArray]
    is_curve: bool = False  # it depends on the light alone
    gain_map: GainMap | None = None  # the same, in a form that can wait until the picture is developed

    def apply(self, capture: Capture, ceiling: float) -> None:
        samples = np.atleast_3d(capture.pixels)[self.rows, self.columns, self.plane]
        rows, columns = (np.arange(part.start, part.stop, part.step) for part in (self.rows, self.columns))
        span, table = capture.spans[self.plane], None

        def mapped(samples: NDArray, black: NDArray, rows: NDArray) -> NDArray:
            light = (samples - black) / span
            result = np.minimum(self.function(light, rows, columns), ceiling)
            if not self.is_curve:  # what has saturated must still be seen to have
                np.copyto(result, light, where=light >= ceiling)
            return _fitted(black + span * result, samples.dtype)

        if self.is_curve and samples.dtype == np.uint16 and (black := _even_black(capture, self.plane)) is not None:
            table = mapped(np.arange(_WIDEST + 1, dtype=np.uint16), black, rows)
        for band in _bands(len(rows)):
            if table is None:
                samples[band] = mapped(samples[band], _black(capture, rows[band], columns, self.plane), rows[band])
            else:
                samples[band] = table[samples[band]]


@dataclass(frozen=True)
class Defects:
    """The sites in some rectangles are bad, and so are those that hold `mark`."""

    rectangles: Sequence[Sequence[int]] = ()  # top, left, bottom, right
    mark: float | None = None  # as light

    def apply(self, capture: Capture) -> bool:
        """Whether all the rectangles could be filled."""
        metadata, filled = capture.metadata, True
        unfiltered = np.arange(4).reshape(2, 2) if metadata.layout == "mosaic" else np.zeros((1, 1))
        for plane, samples in enumerate(np.moveaxis(np.atleast_3d(capture.pixels), 2, 0)):
            if self.mark is None:
                bad = np.zeros(samples.shape, bool)
            else:
                bad = samples == _fitted(np.array(capture.black + self.mark * capture.spans[plane]), samples.dtype)
            for top, left, bottom, right in self.rectangles:
                bad[max(top, 0) : max(bottom, 0), max(left, 0) : max(right, 0)] = True
            colors = metadata.pattern.channels() if metadata.pattern else unfiltered
            filled &= defects.mend(samples, bad, colors, _PASSES if self.mark is None else 2)
        return filled or self.mark is not None


Edit = Mapping | Defects


def on_stored(capture: Capture, edits: Sequence[Edit]) -> Capture:
    """Before the levels are known, a sample's light is its own value."""
    pixels = _workable(capture.pixels)
    plain = Capture(replace(capture.metadata, black=np.zeros((1, 1, 1)), white=1.0), pixels)
    return replace(capture, pixels=pixels).warned(*_applied(plain, edits, np.inf))


def on_light(capture: Capture, edits: Sequence[Edit]) -> Capture:
    """Samples of few bits are first spread over 16, with their levels, because linear light needs more."""
    if any(isinstance(edit, Mapping) for edit in edits):
        capture = _spread(capture)
    return capture.warned(*_applied(capture, edits, np.inf if capture.pixels.dtype.kind == "f" else 1.0))


def _applied(capture: Capture, edits: Sequence[Edit], ceiling: float) -> Iterator[str]:
    """It yields warnings."""
    for edit in edits:
        if isinstance(edit, Mapping):
            with np.errstate(all="ignore"):
                edit.apply(capture, ceiling)
        elif not edit.apply(capture):
            yield "the file marks an area as bad that is too large to be filled in"


def _workable(pixels: NDArray) -> NDArray:
    return pixels.astype(np.promote_types(pixels.dtype, "f4" if pixels.dtype.kind == "f" else "u2"), copy=False)


def _spread(capture: Capture) -> Capture:
    pixels, black = _workable(capture.pixels), capture.metadata.black
    factor = int(_WIDEST // max(capture.white, 1)) if pixels.dtype == np.uint16 and capture.white <= _NARROW else 1
    if factor <= 1 or black is None:
        return replace(capture, pixels=pixels)
    np.minimum(pixels, _WIDEST // factor, out=pixels)
    pixels *= np.uint16(factor)
    by_row, by_column = (
        None if part is None else part * factor for part in (capture.black_by_row, capture.black_by_column)
    )
    metadata = replace(capture.metadata, black=black * factor, white=capture.white * factor)
    return replace(capture, metadata=metadata, pixels=pixels, black_by_row=by_row, black_by_column=by_column)


def _bands(rows: int) -> Iterator[slice]:
    return (slice(first, first + _BAND) for first in range(0, rows, _BAND))


def _pattern(capture: Capture, plane: int) -> NDArray:
    assert capture.metadata.black is not None
    return capture.metadata.black.take(plane, axis=2, mode="clip")


def _even_black(capture: Capture, plane: int) -> NDArray | None:
    black = _pattern(capture, plane)
    return black[0, 0] if capture.black_by_row is capture.black_by_column is None and not np.ptp(black) else None


def _black(capture: Capture, rows: NDArray, columns: NDArray, plane: int) -> NDArray:
    black = _pattern(capture, plane)
    black = black[:, columns % black.shape[1]][rows % black.shape[0]]
    if capture.black_by_row is not None:
        black += capture.black_by_row[rows, None]
    return black if capture.black_by_column is None else black + capture.black_by_column[columns]


def _fitted(values: NDArray, dtype: np.dtype) -> NDArray:
    if dtype.kind != "f":
        values = np.rint(np.nan_to_num(values)).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    return values.astype(dtype)
