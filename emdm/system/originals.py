"""Whether a name leads to one of the files that a command reads.

An inode number settles it only where there is one to a file. exFAT through FUSE gives each spelling of a name its own,
and so does a second mount of a share, by rules of case, accents and short names that only the file system knows. What
no way of reaching a file changes is its bytes, so those decide.
"""

import os
import stat
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from emdm.errors import OutputError, PathLike

_START = 4096
_PIECE = 1 << 20


class Originals:
    """The files as they are now. Asking about a name takes no longer for there being many."""

    def __init__(self, paths: Iterable[PathLike] = (), *, piped: PathLike | None = None) -> None:
        """`piped` is a copy of standard input, which may have come from any file that has its bytes."""
        self._piped = None if piped is None else Path(piped)
        self.paths = [*map(Path, paths), *filter(None, [self._piped])]
        self._inodes: set[tuple[int, int, int]] = set()
        self._by_size: dict[int, list[Path]] = defaultdict(list)
        self._by_start: dict[int, dict[int, list[Path]]] = {}
        for path in self.paths:
            if status := _file_status(path):
                self._inodes.add(_inode(status))
                self._by_size[status.st_size].append(path)

    def guard(self, target: PathLike) -> None:
        if self.include(target):
            raise OutputError("this is an input, and emdm never overwrites one; choose another -o", target)

    def include(self, name: PathLike) -> bool:
        path = Path(name)
        if (status := _file_status(path)) is None or status.st_size not in self._by_size:
            return False
        return _inode(status) in self._inodes or any(
            (original == self._piped or not _is_apart(original, status)) and _same_bytes(original, path)
            for original in self._alike(path, status.st_size)
        )

    def _alike(self, path: Path, size: int) -> list[Path]:
        """Those of that size that begin as `path` does. A camera's files may all have one size."""
        if size not in self._by_start:
            groups = defaultdict(list)
            for original in self._by_size[size]:
                groups[_start(original)].append(original)
            self._by_start[size] = groups
        return self._by_start[size].get(_start(path), [])


def _file_status(path: Path) -> os.stat_result | None:
    with suppress(OSError, ValueError):
        if stat.S_ISREG((status := path.stat()).st_mode):
            return status
    return None


def _inode(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_dev, status.st_ino, status.st_size


def _is_apart(original: Path, other: os.stat_result) -> bool:
    """One file on one mount has one ctime, be that its time of change or, on Windows, of creation."""
    own = _file_status(original)
    return own is not None and own.st_dev == other.st_dev and own.st_ctime_ns != other.st_ctime_ns


def _start(path: Path) -> int:
    with suppress(OSError), path.open("rb", buffering=0) as file:
        return hash(file.read(_START))
    return 0


def _same_bytes(first: Path, second: Path) -> bool:
    """Not filecmp, which remembers its answers. Two files that cannot be read may well be one."""
    with suppress(OSError), first.open("rb") as one, second.open("rb") as other:
        while (piece := one.read(_PIECE)) == other.read(_PIECE):
            if not piece:
                return True
        return False
    return True
