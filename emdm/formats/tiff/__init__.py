"""TIFF directories, wherever they stand in a file: most RAW containers are built of them, or hold some.

tifffile decodes pixels for us, but it takes neither the makers' variants of the header nor a TIFF within another file.
"""

from __future__ import annotations

import os
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from io import BytesIO
from math import isfinite
from typing import BinaryIO, NamedTuple

from emdm.errors import InputError
from emdm.formats.faults import cut_short, damaged

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, SIGNED_RATIONAL = 1, 2, 3, 4, 5, 7, 10
WIDTH, HEIGHT, BITS, COMPRESSION, PHOTOMETRIC, ORIENTATION, PLANES = 256, 257, 258, 259, 262, 274, 277
SUB_DIRECTORIES, SAMPLE_FORMAT = 330, 339
STRIPS, TILES = (273, 279), (324, 325)  # offsets, lengths

# Each field type's struct code. A rational is two numbers.
_CODES = dict(enumerate(["B", "B", "H", "I", "II", "b", "B", "h", "i", "ii", "f", "d", "I"], 1)) | {16: "Q", 18: "Q"}
_MOST_DIRECTORIES = 64
_MOST_VALUES = 1 << 24


class Tag(NamedTuple):
    """A TIFF field, free of byte order.

    `value` is bytes for the types BYTE, ASCII (with its closing NUL) and UNDEFINED. Otherwise it is a tuple of numbers,
    in which a rational takes two places: numerator, denominator.
    """

    type: int
    value: bytes | tuple[float, ...]

    @property
    def text(self) -> str:
        if not isinstance(self.value, bytes):
            return ""
        return self.value.partition(b"\0")[0].decode(errors="replace").strip()

    @property
    def numbers(self) -> tuple[float, ...]:
        if self.type in (RATIONAL, SIGNED_RATIONAL):
            return tuple(a / b if b else 0.0 for a, b in zip(self.value[::2], self.value[1::2], strict=True))
        return tuple(self.value)


Tags = dict[int, Tag]


def file_length(file: BinaryIO) -> int:
    return len(file.getvalue()) if isinstance(file, BytesIO) else os.fstat(file.fileno()).st_size


def read_at(file: BinaryIO, offset: int, size: int) -> bytes:
    if offset < 0 or offset + size > file_length(file):
        raise cut_short()
    file.seek(offset)
    return file.read(size)


def first_directory(file: BinaryIO, base: int = 0) -> Directory:
    """Of the TIFF structure that starts at `base`."""
    header = read_at(file, base, 16)
    order = "<" if header.startswith(b"II") else ">"
    big = struct.unpack_from(order + "H", header, 2)[0] == 43
    (offset,) = struct.unpack_from(order + ("Q" if big else "I"), header, 8 if big else 4)
    return Directory(file, base, order, big, offset)


class Directory:
    """A value is read only when it is asked for, so a bad field that we do not need does no harm."""

    def __init__(self, file: BinaryIO, base: int, order: str, big: bool, offset: int) -> None:
        self.file, self.base, self.offset = file, base, offset
        self.order, self._big = order, big
        self._pointer = struct.Struct(order + ("Q" if big else "I"))
        counter = struct.Struct(order + ("Q" if big else "H"))
        entry = struct.Struct(order + ("HHQ8s" if big else "HHI4s"))
        (count,) = counter.unpack(read_at(file, base + offset, counter.size))
        table = read_at(file, base + offset + counter.size, min(count, 0xFFFF) * entry.size)
        self._end = base + offset + counter.size + len(table)
        self._entries = {code: rest for code, *rest in entry.iter_unpack(table) if rest[0] in _CODES and rest[1]}

    def __contains__(self, code: int) -> bool:
        return code in self._entries

    def position(self, code: int) -> int:
        """Where in the file a long value stands."""
        return self.base + self._pointer.unpack(self._entries[code][2])[0]

    def content(self, code: int) -> bytes:
        """A field's bytes, whatever type it claims. Empty if it is absent."""
        if code not in self:
            return b""
        kind, count, inline = self._entries[code]
        if count > _MOST_VALUES:
            raise damaged(f"tag {code} is too long")
        size = count * struct.calcsize(self.order + _CODES[kind])
        return inline[:size] if size <= len(inline) else read_at(self.file, self.position(code), size)

    def tag(self, code: int) -> Tag | None:
        if not (data := self.content(code)):
            return None
        kind, count, _ = self._entries[code]
        layout = f"{self.order}{count * len(_CODES[kind])}{_CODES[kind][0]}"
        return Tag(kind, data if kind in (BYTE, ASCII, UNDEFINED) else struct.unpack(layout, data))

    def tags(self, codes: Iterable[int]) -> Tags:
        """Those of the fields that are there and can be read."""
        found = {}
        for code in codes:
            with suppress(InputError):
                if tag := self.tag(code):
                    found[code] = tag
        return found

    def numbers(self, code: int, count: int | None = None) -> tuple[float, ...]:
        """Empty if the field is absent. Otherwise finite, and as many as `count` says."""
        tag = self.tag(code)
        numbers = tag.numbers if tag else ()
        if tag and (len(numbers) != (count or len(numbers)) or not all(map(isfinite, numbers))):
            raise damaged(f"tag {code} has the wrong form")
        return numbers

    def integers(self, code: int, count: int | None = None) -> tuple[int, ...]:
        return tuple(map(round, self.numbers(code, count)))

    def integer(self, code: int, default: int = 0) -> int:
        return (*self.integers(code), default)[0]

    @property
    def shape(self) -> tuple[int, int]:
        return self.integer(HEIGHT), self.integer(WIDTH)

    @property
    def orientation(self) -> int:
        return stated if 1 <= (stated := self.integer(ORIENTATION)) <= 8 else 1

    def segments(self) -> list[tuple[int, int]]:
        """The offset and length of each strip or tile."""
        return list(zip(*map(self.integers, TILES if TILES[0] in self else STRIPS), strict=False))

    def child(self, code: int) -> Directory | None:
        with suppress(InputError):
            if offset := self.integer(code):
                return self.at(offset)
        return None

    def walk(self) -> Iterator[Directory]:
        """This directory, and all that can be read of those below and after it."""
        pending, seen = [self.offset], {0}
        while pending and len(seen) < _MOST_DIRECTORIES:
            if (offset := pending.pop(0)) in seen:
                continue
            seen.add(offset)
            with suppress(InputError):
                directory = self.at(offset)
                yield directory
                pending += directory.integers(SUB_DIRECTORIES)[:_MOST_DIRECTORIES]
                pending += self._pointer.unpack(read_at(self.file, directory._end, self._pointer.size))

    def at(self, offset: int) -> Directory:
        return Directory(self.file, self.base, self.order, self._big, offset)
