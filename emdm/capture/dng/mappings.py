"""The opcodes that give each sample of an area a new value. Bad parameters raise ValueError or struct.error."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from emdm.capture.capture import GainMap, Metadata
from emdm.capture.dng.edits import Mapping

NAMES = "MapTable", "MapPolynomial", "GainMap", "DeltaPerRow", "DeltaPerColumn", "ScalePerRow", "ScalePerColumn"
Frame = tuple[int, int, int, int]  # top, left, bottom and right of what an opcode sees, in `Capture.pixels`

_AREA = struct.Struct(">4i4I")
_MOST_DEGREE, _MOST_GAIN, _LARGEST = 8, 1000.0, 1e30
_TABLE = 0xFFFF  # where a table has white


@dataclass(frozen=True)
class _Area:
    rows: range
    columns: range
    planes: range


def parse(name: str, data: bytes, stage: int, frame: Frame, metadata: Metadata) -> list[Mapping] | None:
    """None if it cannot be done to a mosaic, because it is meant for only some of the demosaiced pixels."""
    area, data = _area(data, frame), data[_AREA.size :]
    by_color = stage == 3 and metadata.pattern is not None
    if by_color and max(area.rows.step, area.columns.step) > 1:
        return None
    targets = list(_targets(area, metadata, by_color=by_color))
    if name == "GainMap":
        return list(_gain_maps(data, frame, metadata.shape, targets))
    is_curve = name.startswith("Map")
    function = _curve(name, data, stage) if is_curve else _per_line(name, data, area, metadata.shape)
    return [Mapping(rows, columns, plane, function, is_curve) for rows, columns, plane, _ in targets]


def _area(data: bytes, frame: Frame) -> _Area:
    top, left, bottom, right, plane, planes, row_pitch, column_pitch = _AREA.unpack_from(data)
    if not (row_pitch and column_pitch and planes):
        raise ValueError
    if top >= bottom or left >= right:  # an empty area stands for the whole picture
        top, left, bottom, right = 0, 0, frame[2] - frame[0], frame[3] - frame[1]
    rows = range(frame[0] + top, min(frame[0] + bottom, frame[2]), row_pitch)
    return _Area(
        rows, range(frame[1] + left, min(frame[1] + right, frame[3]), column_pitch), range(plane, plane + planes)
    )


def _targets(area: _Area, metadata: Metadata, *, by_color: bool) -> Iterator[tuple[slice, slice, int, int]]:
    """Rows, columns and a plane of the samples, and which of the area's planes that is.

    What is meant for a colour of the demosaiced picture goes to that colour's sites.
    """
    rows, columns = (
        lines[max(-(lines.start // lines.step), 0) : max(-((lines.start - length) // lines.step), 0)]
        for lines, length in zip((area.rows, area.columns), metadata.shape, strict=True)
    )
    period = metadata.pattern.period if by_color and metadata.pattern else 1
    for down, across, plane in product(range(period), range(period), range(3 if metadata.layout == "rgb" else 1)):
        if (some := rows[down::period]) and (others := columns[across::period]):
            color = "RGB".index(metadata.pattern.color(some[0], others[0])) if by_color and metadata.pattern else plane
            if color in area.planes:
                yield _slice(some), _slice(others), plane, color - area.planes.start


def _slice(lines: range) -> slice:
    return slice(lines.start, lines[-1] + 1, lines.step)


def _numbers(data: bytes, dtype: str, extra: int = 0) -> NDArray:
    """A count, and then the numbers."""
    (count,) = struct.unpack_from(">I", data)
    numbers = np.frombuffer(data, dtype, count + extra, 4).astype(float)
    if not len(numbers) or not (np.abs(numbers) < _LARGEST).all():
        raise ValueError
    return numbers


def _curve(name: str, data: bytes, stage: int) -> Callable[..., NDArray]:
    numbers = _numbers(data, ">u2") if name == "MapTable" else _numbers(data, ">f8", 1)
    if name == "MapPolynomial" and len(numbers) > _MOST_DEGREE + 1:
        raise ValueError
    unit = 1 if stage == 1 else _TABLE

    def curve(light: NDArray) -> NDArray:
        if name == "MapTable":
            return np.interp(light * unit, np.arange(len(numbers)), numbers) / unit
        return np.polyval(numbers[::-1], light).clip(0)

    # Below black it is mirrored, so that noise there keeps its mean.
    return lambda light, *_: np.where(light < 0, 2 * curve(np.zeros(1)) - (size := curve(np.abs(light))), size)


def _per_line(name: str, data: bytes, area: _Area, shape: tuple[int, int]) -> Callable[..., NDArray]:
    numbers, axis = _numbers(data, ">f4"), 0 if name.endswith("Row") else 1
    lines, operation = (area.rows, area.columns)[axis], np.add if name.startswith("Delta") else np.multiply
    if len(numbers) < len(range(lines.start, min(lines.stop, shape[axis]), lines.step)):
        raise ValueError
    return lambda light, *at: operation(
        light, np.expand_dims(numbers[(at[axis] - lines.start) // lines.step], 1 - axis)
    )


def _gain_maps(
    data: bytes, frame: Frame, shape: tuple[int, int], targets: list[tuple[slice, slice, int, int]]
) -> Iterator[Mapping]:
    rows, columns, down, across, top, left, planes = struct.unpack_from(">2I4dI", data)
    if not 0 < rows * columns * planes <= len(data):
        raise ValueError
    gains = np.frombuffer(data, ">f4", rows * columns * planes, 44).reshape(rows, columns, planes).astype(np.float32)
    spacing = np.array([down if rows > 1 else 1.0, across if columns > 1 else 1.0])
    if not (((gains >= 0) & (gains < _MOST_GAIN)).all() and all(1e-9 < step < 1e9 for step in spacing)):
        raise ValueError
    if not (abs(top) < 1e9 and abs(left) < 1e9):
        raise ValueError
    share = np.subtract(frame[2:], frame[:2]) / shape  # the file counts in fractions of the frame
    origin, spacing = np.divide(frame[:2], shape) + share * (top, left), spacing * share

    def mapping(rows: slice, columns: slice, plane: int, nth: int) -> Mapping:
        own = gains.take([nth], axis=2, mode="clip")
        grid = GainMap(rows, columns, slice(plane, plane + 1), (origin[0], origin[1]), (spacing[0], spacing[1]), own)
        return Mapping(rows, columns, plane, lambda light, *at: light * grid.at(shape, *at), gain_map=grid)

    return (mapping(*target) for target in targets)
