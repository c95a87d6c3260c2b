"""Where machine code is kept between runs, and telling the user when there is none yet.

No state of the disk can fail a conversion: what cannot be read is compiled again, and what cannot be kept is not.
"""

import os
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Event

from emdm.system import host

BESIDE_THE_SOURCE = Path(__file__).with_name("__pycache__")

_watched = Event()


def load(name: str) -> bytes | None:
    """The name must stand for the content, so that no entry goes stale and writers cannot clash."""
    with suppress(OSError):
        if (place := folder()) and (place / name).is_file():
            stored = (place / name).read_bytes()
            return stored[4:] if stored[:4] == _checksum(name, stored[4:]) else None
    return None


def store(name: str, content: bytes) -> bytes:
    if place := folder():
        with suppress(OSError):
            (place / name).unlink(missing_ok=True)  # whatever it has become, and whoever owns it
            with (place / name).open("xb") as file:
                file.write(_checksum(name, content) + content)
    return content


def _checksum(name: str, content: bytes) -> bytes:
    return zlib.crc32(name.encode() + content).to_bytes(4)


@cache
def folder() -> Path | None:
    for place in _places():
        with suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            # Where it may not write, TemporaryFile tries again for ever on Windows.
            (trial := place / f"trial-{os.urandom(8).hex()}").touch(exist_ok=False)
            trial.unlink()
            return place
    with suppress(OSError):  # whoever can write cached code can run it as this user
        return host.private_folder(Path(tempfile.gettempdir()), "emdm-kernels")
    return None


def _places() -> Iterator[Path]:
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(named, "emdm")
    yield BESIDE_THE_SOURCE
    from platformdirs import user_cache_path

    with suppress(RuntimeError):  # a service account may have no home
        if (own := user_cache_path("emdm", appauthor=False)).is_absolute():
            yield own


def announce_compiling() -> None:
    """From now on, say so on standard error if something has to be compiled."""
    _watched.set()


def compiling_starts() -> None:
    if _watched.is_set():
        _say_why_it_is_slow()


@cache
def _say_why_it_is_slow() -> None:
    print("\remdm: compiling for this processor; later runs start at once", file=sys.stderr, flush=True)
