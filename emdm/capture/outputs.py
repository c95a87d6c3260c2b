"""How to tell emdm's own outputs from the inputs that they lie among. `export.stamp` writes the line that shows it."""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import BinaryIO

from emdm.capture.capture import Exif
from emdm.capture.taken import time_taken
from emdm.errors import InputError, PathLike
from emdm.formats import exif
from emdm.formats.tiff import Directory, first_directory

HEAD = 4096
LINE = re.compile(rb"emdm[12]:([\w.,:;=+/ -]{1,44}):([0-9a-f]{8})([0-9a-f]{8})")  # fits on one card of a FITS header
_TIFF = re.compile(rb"II[*+]\0|MM\0[*+]")  # a TIFF's own header, or that of the EXIF inside another format
_SOFTWARE = 305
_LONG_HEAD = 1 << 16  # bytes: enough for a FITS header


def is_output(path: PathLike) -> bool:
    """Whether emdm wrote a file, edited since or not. A line in a caption or an artist's name is no stamp."""
    with suppress(OSError, InputError), opened(path) as file:
        if not (line := LINE.search(head := file.read(HEAD))):
            return False
        if head.startswith(b"SIMPLE  ="):
            return line.start() % 80 == 11 and head.endswith(b"EMDM    = '", 0, line.start())
        if head.startswith(b"\x89PNG"):
            return head.endswith(b"tEXtSoftware\0", 0, line.start())
        first = _exif_directory(file, head)
        software = first.content(_SOFTWARE) if first else b""
        return software.startswith(b"emdm ") and bool(LINE.search(software))
    return False


def stated_time(path: PathLike) -> datetime | None:
    """The time of capture that an output states in its EXIF or its FITS header."""
    with suppress(OSError, InputError), opened(path) as file:
        if (head := file.read(_LONG_HEAD)).startswith(b"SIMPLE  ="):
            return time_taken(Exif(), head.decode("latin-1"))
        if first := _exif_directory(file, head):
            return time_taken(exif.of_tiff(first))
    return None


@contextmanager
def opened(path: PathLike) -> Iterator[BinaryIO]:
    if not stat.S_ISREG(os.stat(path).st_mode):  # noqa: PTH116
        raise OSError("not a regular file")  # opening a named pipe would wait for ever
    with open(path, "rb") as file:  # noqa: PTH123
        yield file


def _exif_directory(file: BinaryIO, head: bytes) -> Directory | None:
    header = _TIFF.search(head)
    return first_directory(file, header.start()) if header else None
