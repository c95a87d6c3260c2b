"""Windows. posix.py has the same functions, and says what each is for."""

import _winapi
import ctypes
import errno
import faulthandler
import glob
import msvcrt
import os
import re
import signal
import stat
import sys
from collections.abc import Callable
from contextlib import suppress
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR, LPVOID
from pathlib import Path
from typing import BinaryIO

assert sys.platform == "win32"

STOP_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGBREAK
PIPE_ENCODING = "utf-8"  # Python would take the ANSI code page, which lacks most letters

_FORBIDDEN = re.compile(r'[\x00-\x1f<>:"/\\|?*]|[. ]$')  # after a colon comes a stream inside another file
_DEVICE = re.compile(r"^(CON|PRN|AUX|NUL|(COM|LPT)[0-9¹²³]|CONIN\$|CONOUT\$)(?= *(\.|$))", re.IGNORECASE)
_ROOMY = 220  # characters: MAX_PATH, less what an output's suffixes or its unfinished file may add
_LONGEST = 32768
_PIECE = 1 << 24  # bytes
_READ_AND_WRITE, _DELETE, _READ_ATTRIBUTES = 0xC0000000, 0x10000, 0x80
_SHARE_ALL, _CREATE_NEW, _OPEN_EXISTING = 7, 1, 3
_DELETE_ON_CLOSE, _FOLDERS_TOO = 0x04000000, 0x02000000
_ACCESS_DENIED, _SHARING_VIOLATION = 5, 32
_ACCESS_VIOLATION, _FIRST_EXCEPTION = 0xC0000005, 0x80000000
_EPOCH = 116_444_736_000_000_000  # 1970, in tenths of a microsecond since 1601

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateFileW.argtypes = LPCWSTR, DWORD, DWORD, LPVOID, DWORD, DWORD, HANDLE
_kernel.CreateFileW.restype = ctypes.c_ssize_t
_kernel.GetFileInformationByHandleEx.argtypes = HANDLE, ctypes.c_int, LPVOID, DWORD
_kernel.GetFileInformationByHandleEx.restype = BOOL
_kernel.GetFinalPathNameByHandleW.argtypes = HANDLE, LPVOID, DWORD, DWORD


def expanded(argument: str) -> list[str]:
    """Neither cmd nor PowerShell expands `*`, `?` or `~` for a program. Brackets are plain text."""
    path = os.path.expanduser(argument)  # noqa: PTH111
    if not re.search(r"[*?]", os.path.splitdrive(path)[1]):
        return [argument if os.path.lexists(argument) else path]
    return sorted(glob.glob(path.replace("[", "[[]"))) or [argument]  # noqa: PTH207


def decoded_names(listing: bytes) -> str:
    """`dir /b` writes the OEM code page, and older editors the ANSI one. The files that exist tell which it is."""
    with suppress(UnicodeDecodeError):
        return listing.decode()
    readings = (listing.decode(page, "replace") for page in ("oem", "mbcs"))
    return max(readings, key=lambda text: sum(map(os.path.lexists, text.splitlines())))


def legal_name(name: str) -> str:
    return _DEVICE.sub(r"\g<0>_", _FORBIDDEN.sub("_", name))


def reachable(path: str) -> str:
    """Long paths are off unless an administrator turns them on, but work everywhere behind a prefix."""
    whole = os.path.abspath(path)  # noqa: PTH100
    if len(whole) <= _ROOMY or whole.startswith("\\\\?\\"):
        return path
    return f"\\\\?\\UNC{whole[1:]}" if whole.startswith("\\\\") else f"\\\\?\\{whole}"


def is_hidden(entry: os.DirEntry[str]) -> bool:
    attributes = entry.stat(follow_symlinks=False).st_file_attributes
    return entry.name.startswith(".") or bool(attributes & stat.FILE_ATTRIBUTE_HIDDEN)


def standard_output() -> str:
    path = ctypes.create_unicode_buffer(_LONGEST)  # it stays empty for a pipe
    _kernel.GetFinalPathNameByHandleW(_winapi.GetStdHandle(_winapi.STD_OUTPUT_HANDLE), path, len(path), 0)
    return path.value


def change_time(path: Path) -> int:
    """Python's st_ctime is the time of creation here. FAT keeps no time of change, and gives a constant."""
    handle = _handle(path, _READ_ATTRIBUTES, _SHARE_ALL, _OPEN_EXISTING, _FOLDERS_TOO)
    basic_info = (ctypes.c_int64 * 5)()  # created, read, written, changed, and the attributes
    _kernel.GetFileInformationByHandleEx(handle, 0, basic_info, ctypes.sizeof(basic_info))
    _winapi.CloseHandle(handle)
    return (basic_info[3] - _EPOCH) * 100


def error_number(error: OSError) -> int | None:
    """The C library calls a write to a closed pipe an invalid argument."""
    return errno.EPIPE if (error.errno, error.winerror, error.filename) == (errno.EINVAL, None, None) else error.errno


def create_held(path: Path) -> BinaryIO:
    """To be open is to be held. Python's own `open` would also forbid renaming it."""
    handle = _handle(path, _READ_AND_WRITE, _SHARE_ALL, _CREATE_NEW)
    return os.fdopen(msvcrt.open_osfhandle(handle, os.O_NOINHERIT), "r+b")


def remove_unless_held(path: Path) -> None:
    with suppress(OSError):
        _winapi.CloseHandle(_handle(path, _DELETE, 0, _OPEN_EXISTING, _DELETE_ON_CLOSE))


def is_in_use(error: OSError) -> bool:
    return error.winerror in (_ACCESS_DENIED, _SHARING_VIOLATION)


def is_on_read_only_disk(folder: Path) -> bool:
    return False  # that shows only when a file is made


def flush_folder(folder: Path) -> None:
    """NTFS has the new name in its journal."""


def private_folder(parent: Path, name: str) -> Path | None:
    """None is needed, since every account has a cache folder."""
    return None


class Channel:
    """A named pipe, which takes one client. A pair of sockets would be a TCP connection here."""

    def __init__(self, descriptor: int) -> None:
        self._file = os.fdopen(descriptor, "r+b", buffering=0)

    @staticmethod
    def descriptors() -> tuple[int, int]:
        name, mode = rf"\\.\pipe\emdm-{os.urandom(16).hex()}", _winapi.PIPE_ACCESS_DUPLEX
        server = _winapi.CreateNamedPipe(name, mode | _winapi.FILE_FLAG_FIRST_PIPE_INSTANCE, 0, 1, 65536, 65536, 0, 0)
        client = _handle(name, _READ_AND_WRITE, 0, _OPEN_EXISTING)
        return msvcrt.open_osfhandle(server, os.O_NOINHERIT), msvcrt.open_osfhandle(client, os.O_NOINHERIT)

    def write(self, data: memoryview) -> int:
        return self._file.write(data[:_PIECE])

    def readinto(self, memory: memoryview) -> int:
        return self._file.readinto(memory[:_PIECE])

    def close(self) -> None:
        self._file.close()


def forked(main: Callable[[], None], stdin: int, without: int) -> None:
    """There is no fork."""


def die_after(seconds: float) -> None:
    msvcrt.SetErrorMode(msvcrt.SEM_FAILCRITICALERRORS | msvcrt.SEM_NOGPFAULTERRORBOX)  # a crash shows no dialog
    if seconds:
        faulthandler.dump_traceback_later(seconds, exit=True, file=2)  # its thread needs no GIL
    else:
        faulthandler.cancel_dump_traceback_later()


def manner_of_death(status: int) -> str:
    if status == _ACCESS_VIOLATION:
        return "access violation"
    return f"exception {status:#x}" if status >= _FIRST_EXCEPTION else f"exit status {status}"


def after_fork(mend: Callable[[], object]) -> None:
    pass


def trim_heaps() -> None:
    """See `limit_heaps`."""


def limit_heaps() -> None:
    """Large blocks always go back to the system."""


def _handle(path: Path | str, access: int, sharing: int, disposition: int, flags: int = 0) -> int:
    if (handle := _kernel.CreateFileW(str(path), access, sharing, None, disposition, flags, None)) == -1:
        code = ctypes.get_last_error()
        raise OSError(None, ctypes.FormatError(code), str(path), code)
    return handle
