"""The lens opcodes that a linear DNG leaves to its reader, restated for the picture that it holds.

An opcode measures from a centre, in units of the distance to the farthest corner. A crop changes both, and a turn
moves the centre and the direction of the tangential terms.
"""

import struct
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emdm.capture.lens import LensOpcode
from emdm.capture.picture import Picture

_RECTILINEAR, _FISHEYE, _VIGNETTE, _RECTILINEAR_2 = 1, 2, 3, 14
_HEADER = struct.Struct(">I4xI4x")  # number and flags
_OPTIONAL = 1

# The power of r that each number of a plane goes with. Tangential terms have 1, and the limits of r itself have -1.
_POWERS = {
    _RECTILINEAR: (0, 2, 4, 6, 1, 1),
    _FISHEYE: (1, 3, 5, 7),  # of atan(r)
    _VIGNETTE: (2, 4, 6, 8, 10),
    _RECTILINEAR_2: (*range(15), 1, 1, -1, -1),
}
_TANGENTIAL = {_RECTILINEAR: slice(4, 6), _RECTILINEAR_2: slice(15, 17)}


def records(picture: Picture) -> list[bytes]:
    restated = (_restated(each, opcode, picture) for opcode in picture.unapplied for each in opcode.records)
    return [] if picture.angle else list(filter(None, restated))


def version(records: list[bytes], *, required: bool = False) -> int:
    """The minor version of DNG that has these opcodes, or those of them that a reader may not skip."""
    headers = map(_HEADER.unpack_from, records)
    numbers = [number for number, flags in headers if not (required and flags & _OPTIONAL)]
    return 6 if _RECTILINEAR_2 in numbers else 3 if numbers else 0


def _restated(record: bytes, opcode: LensOpcode, picture: Picture) -> bytes | None:
    """None if the centre has been cropped away, which DNG cannot say."""
    source, (number, _) = picture.source, _HEADER.unpack_from(record)
    start = _HEADER.size + (0 if number == _VIGNETTE else 4)
    count = 1 if number == _VIGNETTE else int.from_bytes(record[_HEADER.size : start], "big")
    stated = np.frombuffer(record, ">f8", count * len(_POWERS[number]) + 2, start)
    planes, (across, down) = stated[:-2].reshape(count, -1), stated[-2:]

    before = replace(opcode, center=(down, across))
    after = _cropped(before, *picture.window)
    if not 0 <= min(after.center) <= max(after.center) <= 1:
        return None
    planes = _rescaled(number, planes, after.radius(source.pixel_aspect) / before.radius(source.pixel_aspect))
    if number in _TANGENTIAL:
        planes[:, _TANGENTIAL[number]] = turned(planes[:, _TANGENTIAL[number]], source.orientation)
    down, across = turned(np.array(after.center), source.orientation, extent=1)
    return record[:start] + np.append(planes, (across, down)).astype(">f8").tobytes() + record[start + stated.nbytes :]


def _cropped(opcode: LensOpcode, rows: slice, columns: slice) -> LensOpcode:
    (top, left, bottom, right), (down, across) = opcode.frame, opcode.center
    height, width = rows.stop - rows.start, columns.stop - columns.start
    down = down * ((bottom - top) / height) + (top - rows.start) / height
    across = across * ((right - left) / width) + (left - columns.start) / width
    return replace(opcode, frame=(rows.start, columns.start, rows.stop, columns.stop), center=(down, across))


def _rescaled(number: int, planes: NDArray, unit: float) -> NDArray:
    """The same functions of an r whose unit is `unit` times as long."""
    powers = np.array(_POWERS[number])
    if number == _FISHEYE and unit != 1:  # no scale passes through an arc tangent, so fit the curve anew
        r = np.linspace(0, 1, 65)[:, None]
        return np.linalg.lstsq(np.arctan(r) ** powers, np.arctan(unit * r) ** powers @ planes.T / unit)[0].T
    planes = planes * unit**powers
    planes[:, powers < 0] = planes[:, powers < 0].clip(0, 1)
    return planes


def turned(pairs: NDArray, orientation: int, extent: float = 0) -> NDArray:
    """Directions (down, across), or places in a frame of that extent, as they are in the upright picture."""
    mirrored = orientation in (3, 4, 6, 7), orientation in (2, 3, 7, 8)
    pairs = np.where(mirrored, extent - pairs, pairs)
    return pairs[..., ::-1] if orientation >= 5 else pairs
