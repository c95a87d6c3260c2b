"""The stamp by which emdm knows its own outputs, and the checksums by which it knows that one was edited.

Every format holds one line of text within its first 4 KiB, ahead of any text of the user's:

    emdm2:STAMP:SSSSSSSSWWWWWWWW

STAMP is the caller's account of the source and the settings. After it come two CRC-32s: S of the file's length
and a few spots, which is quick to check, and W of the whole file. An editor may keep the line, but cannot keep it true.
A line that starts with emdm1 differs only in how its STAMP is laid out.
"""

import os
import re
import stat
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

from emdm.errors import InputError, PathLike
from emdm.formats import Buffer, exif
from emdm.formats.taken import time_taken
from emdm.formats.tiff import Directory, first_directory

_HEAD = 4096
_LINE = re.compile(rb"emdm[12]:([\w.,:;=+/ -]{1,44}):([0-9a-f]{8})([0-9a-f]{8})")  # fits on one card of a FITS header
_TIFF = re.compile(rb"II[*+]\0|MM\0[*+]")  # a TIFF's own header, or that of the EXIF inside another format
_SOFTWARE = 305
_LONG_HEAD = 1 << 16  # bytes: enough for a FITS header
_SKIPPED = 16 + 4  # the checksums leave out themselves, and the four bytes in which PNG has its own CRC of them
_SPOTS = 4
_SPOT = 1 << 16


@dataclass(frozen=True)
class Encoded:
    """An encoded file, all but its stamp. `head(line)` has the same length for every line of one length."""

    head: Callable[[str], bytes]
    body: Iterable[Buffer]  # it may be made as it is read; the head is true only after that


def stamped(file: Encoded, stamp: str) -> list[Buffer]:
    """The whole file, piece by piece. Knowing it all before the first byte is written is what lets it go to a pipe."""
    from imagecodecs import deflate_crc32  # zlib's values, several times as fast

    draft = f"emdm2:{stamp}:{0:016x}"
    if not _LINE.fullmatch(draft.encode()):
        raise ValueError(f"a stamp is 1 to 44 letters, digits, spaces and .,:;=+/_- but got {stamp!r}")
    body = list(file.body)
    head = file.head(draft)
    pieces = [memoryview(piece) for piece in (head, *body)]
    size = sum(map(len, pieces))

    def read(start: int, stop: int) -> Iterator[Buffer]:
        for piece in pieces:
            if start < len(piece) and stop > 0:
                yield piece[max(start, 0) : stop]
            start, stop = start - len(piece), stop - len(piece)

    own_place = head.index(draft.encode()) + len(draft) - 16
    spots, whole = (_checksum(read, size, own_place, thorough, deflate_crc32) for thorough in (False, True))
    return [file.head(f"emdm2:{stamp}:{spots:08x}{whole:08x}"), *body]


def read_stamp(path: PathLike) -> str | None:
    """The stamp that emdm gave a file, edited since or not. None for any other file, or one that cannot be read."""
    try:
        with _opened(path) as file:
            line = _LINE.search(file.read(_HEAD))
    except OSError:
        return None
    return line[1].decode() if line else None


def is_unedited(path: PathLike, *, thorough: bool = False) -> bool:
    """Whether a file is as emdm wrote it.

    The quick check reads at most 256 KiB, and misses only an edit in place that keeps the length and falls between its
    spots. That is enough to leave a file alone. Be thorough before replacing one.
    """

    def read(start: int, stop: int) -> Iterator[Buffer]:
        file.seek(start)
        for position in range(start, stop, 1 << 20):
            yield file.read(min(stop - position, 1 << 20))

    try:
        with _opened(path) as file:
            line = _LINE.search(file.read(_HEAD))
            if not line:
                return False
            size = os.fstat(file.fileno()).st_size
            return _checksum(read, size, line.start(2), thorough, zlib.crc32) == int(line[3 if thorough else 2], 16)
    except OSError:
        return False


def is_output(path: PathLike) -> bool:
    """Whether emdm wrote a file, edited since or not. A line in a caption or an artist's name is no stamp."""
    with suppress(OSError, InputError), _opened(path) as file:
        if not (line := _LINE.search(head := file.read(_HEAD))):
            return False
        if head.startswith(b"SIMPLE  ="):
            return line.start() % 80 == 11 and head.endswith(b"EMDM    = '", 0, line.start())
        if head.startswith(b"\x89PNG"):
            return head.endswith(b"tEXtSoftware\0", 0, line.start())
        first = _exif_directory(file, head)
        software = first.content(_SOFTWARE) if first else b""
        return software.startswith(b"emdm ") and bool(_LINE.search(software))
    return False


def stated_time(path: PathLike) -> datetime | None:
    """The time of capture that an output states in its EXIF or its FITS header."""
    with suppress(OSError, InputError), _opened(path) as file:
        if (head := file.read(_LONG_HEAD)).startswith(b"SIMPLE  ="):
            return time_taken(exif.Exif(), head.decode("latin-1"))
        if first := _exif_directory(file, head):
            return time_taken(exif.of_tiff(first))
    return None


@contextmanager
def _opened(path: PathLike) -> Iterator[BinaryIO]:
    if not stat.S_ISREG(os.stat(path).st_mode):  # noqa: PTH116
        raise OSError("not a regular file")  # opening a named pipe would wait for ever
    with open(path, "rb") as file:  # noqa: PTH123
        yield file


def _exif_directory(file: BinaryIO, head: bytes) -> Directory | None:
    header = _TIFF.search(head)
    return first_directory(file, header.start()) if header else None


def _checksum(
    read: Callable[[int, int], Iterator[Buffer]], size: int, own_place: int, thorough: bool, crc32: Callable[..., int]
) -> int:
    after = own_place + _SKIPPED
    spans = [(after, size)]
    if not thorough and size - after > _SPOTS * _SPOT:
        starts = (after + (size - after - _SPOT) * n // (_SPOTS - 1) for n in range(_SPOTS))
        spans = [(start, start + _SPOT) for start in starts]
    checksum = zlib.crc32(size.to_bytes(8, "little"))
    for span in (0, own_place), *spans:
        for piece in read(*span):
            checksum = crc32(piece, checksum)
    return checksum
