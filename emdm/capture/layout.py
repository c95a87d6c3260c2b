"""What files say of their geometry and levels, made safe to use."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from emdm.cfa import Pattern
from emdm.errors import UsageError
from emdm.formats.tiff import Directory

_PATTERN_SHAPE, _PATTERN, _PLANE_COLORS, _GRID = 33421, 33422, 50710, 50711
_MOST_ASPECT = 8
_SPAN = 48  # sites: a multiple of every period in use


def find_pattern(rows: Sequence[str]) -> Pattern | None:
    """The pattern that repeats to make those rows of letters, if it is one that emdm has models for."""
    if not rows or len(set(map(len, rows))) > 1:
        return None

    def plane(rows: Sequence[str]) -> list[str]:
        return [(rows[row % len(rows)] * _SPAN)[:_SPAN] for row in range(_SPAN)]

    stated = plane(rows)
    for period in 2, 4, 6:
        square = [row[:period] for row in stated[:period]]
        if plane(square) == stated:
            with suppress(UsageError):
                return Pattern.parse("".join(square))
    return None


def tagged_pattern(directory: Directory) -> Pattern | None:
    """The pattern that a TIFF/EP or DNG directory states."""
    if directory.integer(_GRID, 1) != 1:  # staggered, as on a SuperCCD
        return None
    planes = dict(enumerate(directory.integers(_PLANE_COLORS) or (0, 1, 2)))
    letters = "".join(
        {0: "R", 1: "G", 2: "B"}.get(planes.get(plane, -1), "?") for plane in directory.integers(_PATTERN)
    )
    columns = max((directory.integers(_PATTERN_SHAPE, 2) or (2, 2))[1], 1)
    return find_pattern([letters[start : start + columns] for start in range(0, len(letters), columns)][:_SPAN])


def has_pattern_tag(directory: Directory) -> bool:
    return _PATTERN in directory


def valid_crop(shape: tuple[int, int], top: int, left: int, rows: int, columns: int) -> tuple[slice, slice] | None:
    """The part of that crop which lies in the picture, or None if that is nothing or everything."""
    down, across = slice(max(top, 0), min(top + rows, shape[0])), slice(max(left, 0), min(left + columns, shape[1]))
    size = down.stop - down.start, across.stop - across.start
    return (down, across) if min(size) > 0 and size != shape else None


def inset_crop(window: tuple[slice, slice], top: int, left: int, rows: int, columns: int) -> tuple[slice, slice] | None:
    """The same, within a window."""
    down, across = window
    shape = down.stop - down.start, across.stop - across.start
    if not (inner := valid_crop(shape, top - down.start, left - across.start, rows, columns)):
        return None
    down, across = (slice(a.start + b.start, a.start + b.stop) for a, b in zip(window, inner, strict=True))
    return down, across


def margins(stored: NDArray, rows: slice, columns: slice) -> tuple[NDArray, NDArray] | None:
    """The samples round a plane's active area, which may be masked: (rows, n) beside it, and (n, columns) above it."""
    if stored.ndim != 2:
        return None
    beside = np.hstack([stored[rows, : columns.start], stored[rows, columns.stop :]])
    return beside, np.vstack([stored[: rows.start, columns], stored[rows.stop :, columns]])


def valid_aspect(width: float, height: float) -> float:
    return width / height if 0 < width <= _MOST_ASPECT * height and height <= _MOST_ASPECT * width else 1.0
