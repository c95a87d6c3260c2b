"""The stamp by which emdm knows its own outputs, and the seal by which it knows that one was edited.

Every format holds one line of text within its first 4 KiB, ahead of any text of the user's:

    emdm2:STAMP:SSSSSSSSWWWWWWWW

STAMP is the caller's account of the source and the settings. The seal after it is two CRC-32s: S of the file's length
and a few spots, which is quick to check, and W of the whole file. An editor may keep the line, but cannot keep it true.
A line that starts with emdm1 differs only in how its STAMP is laid out.
"""

import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from emdm.capture.outputs import HEAD, LINE, opened
from emdm.errors import PathLike

_SKIPPED = 16 + 4  # the checksums leave out the seal, and the four bytes in which PNG has its own checksum of it
_SPOTS = 4
_SPOT = 1 << 16

Buffer = bytes | memoryview


@dataclass(frozen=True)
class Unsealed:
    """An encoded file, all but its stamp. `head(line)` has the same length for every line of one length."""

    head: Callable[[str], bytes]
    body: Iterable[Buffer]  # it may be made as it is read; the head is true only after that


def seal(file: Unsealed, stamp: str) -> list[Buffer]:
    """The whole file, piece by piece. Knowing it all before the first byte is written is what lets it go to a pipe."""
    from imagecodecs import deflate_crc32  # zlib's values, several times as fast

    draft = f"emdm2:{stamp}:{0:016x}"
    if not LINE.fullmatch(draft.encode()):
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

    seal_at = head.index(draft.encode()) + len(draft) - 16
    spots, whole = (_checksum(read, size, seal_at, thorough, deflate_crc32) for thorough in (False, True))
    return [file.head(f"emdm2:{stamp}:{spots:08x}{whole:08x}"), *body]


def read_stamp(path: PathLike) -> str | None:
    """The stamp that emdm gave a file, edited since or not. None for any other file, or one that cannot be read."""
    try:
        with opened(path) as file:
            line = LINE.search(file.read(HEAD))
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
        with opened(path) as file:
            line = LINE.search(file.read(HEAD))
            if not line:
                return False
            size = os.fstat(file.fileno()).st_size
            return _checksum(read, size, line.start(2), thorough, zlib.crc32) == int(line[3 if thorough else 2], 16)
    except OSError:
        return False


def _checksum(
    read: Callable[[int, int], Iterator[Buffer]], size: int, seal_at: int, thorough: bool, crc32: Callable[..., int]
) -> int:
    after = seal_at + _SKIPPED
    spans = [(after, size)]
    if not thorough and size - after > _SPOTS * _SPOT:
        starts = (after + (size - after - _SPOT) * n // (_SPOTS - 1) for n in range(_SPOTS))
        spans = [(start, start + _SPOT) for start in starts]
    checksum = zlib.crc32(size.to_bytes(8, "little"))
    for span in (0, seal_at), *spans:
        for piece in read(*span):
            checksum = crc32(piece, checksum)
    return checksum
