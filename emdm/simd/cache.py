"""Where machine code is kept between runs, and telling the user when there is none yet.

No state of the disk can fail a conversion: what cannot be read is compiled again, and what cannot be kept is not.
"""

import os
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Event

BESIDE_THE_SOURCE = Path(__file__).with_name("__pycache__")

_watched = Event()


def kept(name: str, make: Callable[[], bytes]) -> bytes:
    """What `make` gives. The name must stand for the content, so that no entry goes stale and writers cannot clash."""
    if (place := folder()) is None:
        return make()
    with suppress(OSError):
        stored = (place / name).read_bytes()
        if stored[:4] == _checksum(name, stored[4:]):
            return stored[4:]
    content = make()
    with suppress(OSError):
        (place / name).write_bytes(_checksum(name, content) + content)
    return content


def _checksum(name: str, content: bytes) -> bytes:
    return zlib.crc32(name.encode() + content).to_bytes(4)


@cache
def folder() -> Path | None:
    for place in _places():
        with suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place).close()
            return place
    return private_folder()


def _places() -> Iterator[Path]:
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(named, "emdm")
    yield BESIDE_THE_SOURCE
    from platformdirs import user_cache_path

    with suppress(RuntimeError):  # a service account may have no home
        if (own := user_cache_path("emdm")).is_absolute():
            yield own


@cache
def private_folder() -> Path | None:
    """A temporary folder for this user alone, since whoever can write cached code can run it as this user."""
    try:
        place = Path(tempfile.gettempdir()) / f"emdm-kernels-{os.getuid()}"
        place.mkdir(mode=0o700, exist_ok=True)
        status = place.lstat()
    except OSError:
        return None
    return place if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None


def announce_compiling() -> None:
    """From now on, say so on standard error if something has to be compiled."""
    _watched.set()


def compiling_starts() -> None:
    if _watched.is_set():
        _say_why_it_is_slow()


@cache
def _say_why_it_is_slow() -> None:
    print("\remdm: compiling for this processor; later runs start at once", file=sys.stderr, flush=True)
