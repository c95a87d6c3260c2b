"""A finished picture to a file, with its profile, its metadata and a stamp. Each format has a module of its name."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, BinaryIO

from emdm.export.formats import FORMATS, Encoding, Format, format_of
from emdm.formats import Buffer
from emdm.formats.stamp import Encoded, stamped

if TYPE_CHECKING:
    from emdm.capture.picture import Picture

__all__ = ["FORMATS", "Encoding", "Format", "format_of", "send", "write"]

_STEP = 1 << 23  # bytes in one write: Ctrl-C is heard between two, however slow the disk


def write(picture: Picture, file: BinaryIO, encoding: Encoding, stamp: str, *, jobs: int = 1) -> None:
    """Write a picture, which may still be being rendered. `jobs` threads compress.

    A new file that is open for update is filled as the rows are finished, and gets its true head last. Any other, such
    as a pipe, gets the same bytes from start to end once all are known.
    """
    from emdm.capture.privacy import shared

    encoding.bits(8 * picture.pixels.itemsize)  # refuses a depth that the format cannot hold
    FORMATS[encoding.format].check_size(picture.pixels.shape, picture.source.path)
    picture = replace(picture, source=shared(picture.source, encoding.metadata))
    encoded = import_module(f"emdm.export.{encoding.format}").encode(picture, encoding, jobs)
    if file.readable() and file.seekable():
        _fill(file, encoded, stamp)
    else:
        send(stamped(Encoded(encoded.head, list(encoded.body)), stamp), file)


def _fill(file: BinaryIO, encoded: Encoded, stamp: str) -> None:
    room, body = len(stamped(Encoded(encoded.head, []), stamp)[0]), []
    file.seek(room)
    for piece in encoded.body:
        send([piece], file)
        body.append(piece)
    whole = stamped(Encoded(encoded.head, body), stamp)
    file.seek(0)
    send(whole[:1] if len(whole[0]) == room else whole, file)  # a TIFF's head grows if it turns out a BigTIFF


def send(pieces: Iterable[Buffer], file: BinaryIO) -> None:
    """Write every byte, even to an unbuffered file that takes less than it is given."""
    for piece in pieces:
        rest = memoryview(piece)
        while rest:
            rest = rest[file.write(rest[:_STEP]) :]
    file.flush()
