"""Linux and macOS. The docstrings here say what each function is for; windows.py says only what differs."""

import fcntl
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

assert sys.platform != "win32"

STOP_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
PIPE_ENCODING = None  # of text that is not for a terminal: the locale's

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h


def expanded(argument: str) -> list[str]:
    """The files that a word of the command line stands for. The shell has seen to that."""
    return [argument]


def decoded_names(listing: bytes) -> str:
    """The text of a list of files, as this system's own tools write one."""
    return os.fsdecode(listing)


def legal_name(name: str) -> str:
    """The nearest name that a file or a folder may have."""
    return name


def reachable(path: str) -> str:
    """A spelling by which the path can be opened, however long it is."""
    return path


def is_hidden(entry: os.DirEntry[str]) -> bool:
    return entry.name.startswith(".")


def standard_output() -> str:
    """A path to whatever standard output leads to."""
    return "/dev/stdout"


def change_time(path: Path) -> int:
    """When a file's content, name or times last changed, in nanoseconds. No copy or edit can put this back."""
    return path.stat().st_ctime_ns


def error_number(error: OSError) -> int | None:
    return error.errno


def create_held(path: Path) -> BinaryIO:
    """A new file, which may be renamed or removed while it is open. It is held until it is closed or we die."""
    file = path.open("x+b")
    with suppress(OSError):  # where nothing can be locked, nothing is removed either
        fcntl.flock(file, fcntl.LOCK_EX)
    return file


def remove_unless_held(path: Path) -> None:
    with suppress(OSError), path.open("r+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        path.unlink()


def is_in_use(error: OSError) -> bool:
    """Whether a rename may have failed only because a program has the file open."""
    return False


def is_on_read_only_disk(folder: Path) -> bool:
    return bool(os.statvfs(folder).f_flag & os.ST_RDONLY)


def flush_folder(folder: Path) -> None:
    """Put a new name on the disk."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def private_folder(parent: Path, name: str) -> Path | None:
    """A folder for this user alone, in one that all may write to."""
    place = parent / f"{name}-{os.getuid()}"
    place.mkdir(mode=0o700, exist_ok=True)
    status = place.lstat()
    return place if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None


class Channel:
    """One end of a two-way link between processes."""

    def __init__(self, descriptor: int) -> None:
        import socket

        self._socket, self._whole = socket.socket(fileno=descriptor), socket.MSG_WAITALL

    @staticmethod
    def descriptors() -> tuple[int, int]:
        import socket

        first, second = socket.socketpair()
        return first.detach(), second.detach()

    def write(self, data: memoryview) -> int:
        return self._socket.send(data)

    def readinto(self, memory: memoryview) -> int:
        """In one call: piece by piece, as from a pipe, each would have to wait for the GIL."""
        return self._socket.recv_into(memory, 0, self._whole)

    def close(self) -> None:
        self._socket.close()


class Fork:
    """As much of a Popen as it takes to watch a child, and to end it."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._status: int | None = None

    def poll(self) -> int | None:
        try:
            if self._status is None and (ended := os.waitpid(self._pid, os.WNOHANG))[0]:
                self._status = os.waitstatus_to_exitcode(ended[1])
        except ChildProcessError:  # whoever started us ignores SIGCHLD
            self._status = 0
        return self._status

    def kill(self) -> None:
        if self.poll() is None:
            os.kill(self._pid, signal.SIGKILL)


def forked(main: Callable[[], None], stdin: int, without: int) -> Fork | None:
    """A silent copy of this process that runs `main`, less one descriptor. macOS's libraries survive no fork."""
    if sys.platform != "linux":
        return None
    if pid := os.fork():
        return Fork(pid)
    try:
        os.close(without)
        os.dup2(stdin, 0)
        for stream in 1, 2:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        main()
    finally:
        os._exit(1)


def die_after(seconds: float) -> None:
    """End this process without a word if it works for so long, even inside a library. 0 calls that off."""
    signal.setitimer(signal.ITIMER_PROF, seconds * (os.cpu_count() or 1))


def manner_of_death(status: int) -> str:
    return str(signal.strsignal(-status)).lower() if status < 0 else f"exit status {status}"


def after_fork(mend: Callable[[], object]) -> None:
    """Call that in every child that is forked from now on."""
    os.register_at_fork(after_in_child=mend)


def trim_heaps() -> None:
    """Give back what glibc has kept of freed memory."""
    import ctypes

    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def limit_heaps() -> None:
    """Once glibc has freed one picture, it serves the next from its heaps, which fragment. Fixed limits stop that."""
    import ctypes

    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 4 << 20)
        mallopt(_M_TRIM_THRESHOLD, 8 << 20)
