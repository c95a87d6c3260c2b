"""DNG opcodes: corrections that a file asks its reader to make, in order.

List 1 works on the stored samples, 2 on the levelled ones, and 3 on the demosaiced picture. The lens's corrections, and
any gain maps that come last, are handed on to be applied as the picture is developed. The rest is done on reading.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from emdm.capture.capture import GainMap, Metadata
from emdm.capture.dng import mappings, warps
from emdm.capture.dng.edits import Defects, Edit, Mapping
from emdm.capture.dng.mappings import Frame
from emdm.capture.lens import LensOpcode, Vignette, Warp
from emdm.formats.faults import damaged
from emdm.formats.tiff import Directory

NEWEST_VERSION = bytes([1, 7, 1, 0])
_LISTS = {1: 51008, 2: 51009, 3: 51022}
_NAMES = (
    *("WarpRectilinear", "WarpFisheye", "FixVignetteRadial", "FixBadPixelsConstant", "FixBadPixelsList", "TrimBounds"),
    *(*mappings.NAMES, "WarpRectilinear2"),
)
_HEADER = struct.Struct(">I4sII")  # number, version, flags, length
_OPTIONAL = 1
_MOST_OPCODES = 1024


class _Opcode(NamedTuple):
    name: str
    optional: bool
    record: bytes

    @property
    def data(self) -> bytes:
        return self.record[_HEADER.size :]


@dataclass
class Opcodes:
    frame: Frame  # what is left of the picture
    on_stored: list[Edit] = field(default_factory=list)
    on_light: list[Edit] = field(default_factory=list)
    gain_maps: list[GainMap] = field(default_factory=list)
    lens: list[Warp | Vignette] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def stored_frame(raw: Directory) -> Frame:
    """What list 1 leaves of the stored picture."""
    frame = (0, 0, *raw.shape)
    with _checked():
        for opcode in _split(raw, 1):
            frame = _trimmed(frame, opcode.data) if opcode.name == "TrimBounds" else frame
    return frame


def read(raw: Directory, metadata: Metadata, active: tuple[slice, slice]) -> Opcodes:
    top, left = active[0].start, active[1].start
    found = Opcodes((-top, -left, raw.shape[0] - top, raw.shape[1] - left))
    with _checked():
        for stage in _LISTS:
            if stage == 2:
                found.frame = _within(found.frame, metadata.shape)
            previous = ""
            for opcode in _split(raw, stage):
                if opcode.name in warps.NAMES:
                    plain = LensOpcode(opcode.name, stage, opcode.optional, (opcode.record,), found.frame, (0, 0))
                    new = warps.parse(plain, opcode.data, 1 if metadata.layout == "monochrome" else 3)
                    found.lens = warps.appended(found.lens, new, adjacent=previous in warps.NAMES)
                elif opcode.name == "TrimBounds":
                    found.frame = _trimmed(found.frame, opcode.data)
                else:
                    _add_edits(found, opcode, stage, metadata)
                previous = opcode.name
    while found.on_light and isinstance(last := found.on_light[-1], Mapping) and last.gain_map:
        found.gain_maps.insert(0, last.gain_map)
        found.on_light.pop()
    return found


def unapplied(raw: Directory) -> list[str]:
    """The warnings for a picture to which no opcode can be applied."""
    with _checked():
        return [_skipped(opcode) for stage in _LISTS for opcode in _split(raw, stage) if not opcode.optional]


def _add_edits(found: Opcodes, opcode: _Opcode, stage: int, metadata: Metadata) -> None:
    edits: list[Mapping] | list[Defects] | None = None
    if opcode.name in mappings.NAMES:
        edits = mappings.parse(opcode.name, opcode.data, stage, found.frame, metadata)
        if edits and found.lens and opcode.name != "GainMap":
            found.warnings.append(f"the opcode {opcode.name} is applied before the lens's, and not after as is asked")
    elif opcode.name == "FixBadPixelsConstant":
        mark, _ = struct.unpack(">2I", opcode.data)
        edits = [Defects(mark=mark if stage == 1 else mark / 0xFFFF)]
    elif opcode.name == "FixBadPixelsList":
        edits = [Defects(_rectangles(opcode.data, found.frame))]
    if edits is None and not opcode.optional:
        found.warnings.append(_skipped(opcode))
    (found.on_stored if stage == 1 else found.on_light).extend(edits or ())


def _skipped(opcode: _Opcode) -> str:
    return f"the file requires the opcode {opcode.name}, which emdm does not apply"


@contextmanager
def _checked() -> Iterator[None]:
    try:
        yield
    except (struct.error, ValueError):
        raise damaged("one of its opcodes has the wrong form") from None


def _split(raw: Directory, stage: int) -> Iterator[_Opcode]:
    """They are big-endian in every file. One that is unknown, or of a later version, has its number for a name."""
    tag = raw.tag(_LISTS[stage])
    if tag is None or not isinstance(tag.value, bytes):
        return
    (count,), offset = struct.unpack_from(">I", tag.value), 4
    if count > _MOST_OPCODES:
        raise ValueError
    for _ in range(count):
        number, version, flags, size = _HEADER.unpack_from(tag.value, offset)
        start, offset = offset, offset + _HEADER.size + size
        if offset > len(tag.value):
            raise ValueError
        known = 1 <= number <= len(_NAMES) and version <= NEWEST_VERSION
        yield _Opcode(_NAMES[number - 1] if known else str(number), bool(flags & _OPTIONAL), tag.value[start:offset])


def _trimmed(frame: Frame, data: bytes) -> Frame:
    top, left, bottom, right = struct.unpack(">4i", data)
    if not (0 <= top < bottom <= frame[2] - frame[0] and 0 <= left < right <= frame[3] - frame[1]):
        raise ValueError
    return frame[0] + top, frame[1] + left, frame[0] + bottom, frame[1] + right


def _within(frame: Frame, shape: tuple[int, int]) -> Frame:
    return max(frame[0], 0), max(frame[1], 0), min(frame[2], shape[0]), min(frame[3], shape[1])


def _rectangles(data: bytes, frame: Frame) -> list[list[int]]:
    _, points, rectangles = struct.unpack_from(">3I", data)
    if len(data) != 12 + 8 * points + 16 * rectangles:
        raise ValueError
    numbers = np.frombuffer(data, ">i4", offset=12).astype(np.int64)
    sites, areas = numbers[: 2 * points].reshape(-1, 2), numbers[2 * points :].reshape(-1, 4)
    return (np.vstack([np.hstack([sites, sites + 1]), areas]) + np.tile(frame[:2], 2)).tolist()
