"""Writing a file so that it appears under its name only when it is whole and on the disk.

The bytes go to a hidden file beside the target, which its writer holds. The system lets go of what a dead process
held, so any other is a leftover that anybody may clear, and two runs in one folder need no other agreement.
"""

import errno
import os
import re
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from emdm.errors import OutputError, PathLike
from emdm.system import host
from emdm.system.originals import Originals

_UNFINISHED_NAME = re.compile(r"\.emdm-[0-9a-f]{16}\.part")
_FLUSH_INTERVAL = 0.005  # seconds
_PAUSES = 0.01, 0.05, 0.2, 0.5, 1.0  # seconds between tries: a virus scanner or another run soon lets go of a file
_UNSUPPORTED = {errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS}  # some shares cannot flush
_ADVICE = {
    errno.ENOSPC: "the disk is full; free some space and run again",
    errno.EDQUOT: "your disk quota is used up; free some space and run again",
    errno.EFBIG: "the file is larger than this disk or your file size limit allows",
    errno.EROFS: "the disk is read-only; choose another place with -o",
    errno.EACCES: "the folder is read-only or not yours; choose another place with -o",
    errno.EBUSY: "another program has this file open, or it is read-only; close it, and run again",
    errno.EPIPE: "the pipe was closed before all was written",
    errno.EEXIST: "a file stands where its folder should be",
    errno.ENOTDIR: "a file stands where its folder should be",
}

_unfinished: set[Path] = set()
_creating = threading.Lock()


@contextmanager
def atomic_write(
    path: PathLike,
    *,
    replace: bool | Callable[[], bool] = False,
    inputs: Originals | Iterable[PathLike] = (),
    modified: int | None = None,
) -> Iterator[BinaryIO]:
    """A seekable file that takes the name `path` if the block ends without an exception. Missing folders are made.

    A file that has the name already is replaced only if `replace` is true; a function is asked at the last moment.
    One of the `inputs` never is. `modified` is a time for the file, in nanoseconds.
    Every OSError, from the block too, becomes an OutputError.
    """
    target, originals = Path(path), inputs if isinstance(inputs, Originals) else Originals(inputs)
    with explained(target):
        check_writable(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        with _unfinished_file(target.parent) as (file, name):
            with _flushing(file):
                yield file
            if modified is not None:
                set_modified(name, modified)
            _publish(name, target, replace, originals)
        with suppress(OSError):  # not every file system can flush a folder
            host.flush_folder(target.parent)
        if modified is not None:
            with suppress(OSError):  # a Windows share dates a file again as it is closed
                set_modified(target, modified)


@contextmanager
def explained(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal to write into words."""
    try:
        yield
    except OSError as error:
        cause = _ADVICE.get(host.error_number(error) or 0, error.strerror or error)
        raise OutputError(f"cannot write: {cause}", path) from None


def check_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Fail now, before any long work, if `path` cannot be written or is one of the inputs under any name."""
    target = Path(path)
    with explained(target):
        Originals(inputs).guard(target)
        if target.is_dir() or is_stream(target):
            raise OutputError("cannot write: this is a folder, a device or a pipe, not a file", target)
        for name in target.parts[bool(target.anchor) :]:
            if name != ".." and name != (legal := host.legal_name(name)):
                raise OutputError(f"cannot write: this system forbids the name {name}; {legal} would do", target)
        if (folder := next((folder for folder in target.absolute().parents if folder.exists()), None)) is None:
            raise OutputError("cannot write: there is no such drive or share", target)
        if not folder.is_dir():
            raise OSError(errno.ENOTDIR, "")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise OSError(errno.EROFS if host.is_on_read_only_disk(folder) else errno.EACCES, "")


def set_modified(path: Path, nanoseconds: int) -> None:
    if (status := path.stat()).st_mtime_ns != nanoseconds:
        os.utime(path, ns=(status.st_atime_ns, nanoseconds))


def is_stream(path: Path) -> bool:
    """Whether the name stands for a device, a pipe or an open descriptor, which a rename would destroy."""
    with suppress(OSError):
        if path.is_symlink() and path.parent.resolve().parts[1:2] in [("dev",), ("proc",)]:
            return not path.is_dir()
        return path.exists() and not path.is_file() and not path.is_dir()
    return False


def clear_leftovers(folder: PathLike) -> None:
    """Remove what killed runs left in a folder. Files that a live run is writing stay."""
    with suppress(OSError), os.scandir(folder) as entries:
        for name in [Path(entry) for entry in entries if _UNFINISHED_NAME.fullmatch(entry.name)]:
            host.remove_unless_held(name)


def abandon_writing() -> None:
    """Remove every unfinished file of this process and let no thread start another. The process must then exit."""
    _creating.acquire(timeout=0.5)
    for name in list(_unfinished):
        with suppress(OSError):
            name.unlink()


@contextmanager
def _unfinished_file(folder: Path) -> Iterator[tuple[BinaryIO, Path]]:
    while True:
        name = folder / f".emdm-{os.urandom(8).hex()}.part"
        try:
            with _creating:
                _unfinished.add(name)
                file = host.create_held(name)
            with file:
                if name.exists():  # else another run cleared it in the instant before it was held
                    yield file, name
                    return
        finally:
            with suppress(OSError):
                name.unlink()
            _unfinished.discard(name)


@contextmanager
def _flushing(file: BinaryIO) -> Iterator[None]:
    """Flush to the disk while the block is still writing, so that the last flush has little left to wait for."""
    done = threading.Event()
    failures: list[OSError] = []  # the system reports a failed flush once only

    def flush_until_done() -> None:
        flushed = 0
        try:
            while not done.wait(_FLUSH_INTERVAL):
                if flushed == (flushed := os.fstat(file.fileno()).st_size):
                    continue
                _flush(file)
                # Hand back the flushed pages: reused ones are cheaper than fresh.
                with suppress(AttributeError, OSError):
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        except OSError as failure:
            failures.append(failure)

    flusher = threading.Thread(target=flush_until_done, daemon=True)
    flusher.start()
    try:
        yield
        file.flush()
    finally:
        done.set()
        flusher.join()
    if failures:
        raise failures[0]
    _flush(file)


def _flush(file: BinaryIO) -> None:
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def _publish(name: Path, target: Path, replace: bool | Callable[[], bool], originals: Originals) -> None:
    for pause in *_PAUSES, 0:
        if replace is not True:
            with suppress(OSError):
                os.link(name, target)  # unlike a rename, this fails if the name is taken; FAT has no links at all
                return
            if os.path.lexists(target) and not (replace and replace()):
                raise OutputError("a file of this name exists; move it away, or choose another name", target)
        originals.guard(target)
        try:
            name.replace(target)
            return
        except OSError as error:
            if not host.is_in_use(error):
                raise
        time.sleep(pause)
    raise OSError(errno.EBUSY, "")
