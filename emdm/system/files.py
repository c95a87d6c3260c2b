"""The state of a file, and the way from one to another."""

import os
from contextlib import suppress
from pathlib import Path

from emdm.errors import PathLike
from emdm.system import host

Version = tuple[Path, int, int, int]


def version(path: PathLike) -> Version:
    """A key for whatever is kept of a file's content. It differs after any edit, even one that was undone."""
    file = Path(path).absolute()
    with suppress(OSError, ValueError):  # whoever reads the file has the words for what is wrong
        status = file.stat()
        return file, status.st_size, status.st_mtime_ns, host.change_time(file)
    return file, -1, 0, 0


def real_path(path: PathLike) -> Path:
    """One spelling for a place, free of links and of what `host.reachable` adds."""
    name = host.reachable(os.fspath(path))
    with suppress(OSError):  # not every drive on Windows can say
        name = os.path.realpath(name)
    return Path(name.replace("\\\\?\\UNC\\", "\\\\").removeprefix("\\\\?\\") if Path(name).drive else name).absolute()


def as_stored(path: str) -> str:
    """With the file's name in the letter case that the disk has, on a system that takes any."""
    folder, name = os.path.split(path)
    with suppress(ValueError):
        stored = real_path(path).name
        if stored != name and os.path.normcase(stored) == os.path.normcase(name):
            return str(Path(folder, stored))
    return path


def way_to(file: Path, folder: Path) -> str:
    """From that folder, with forward slashes. From another drive there is no way but the whole path."""
    with suppress(ValueError):
        return os.path.relpath(file, folder).replace(os.sep, "/")
    return file.as_posix()
