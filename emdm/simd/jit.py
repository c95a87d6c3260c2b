"""How every kernel is compiled and cached.

numba's cache notices a change in a function's own file and nowhere else, so a function that is compiled by `jit` keeps
its helpers and constants in its file.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event, sigutils
from numba.core.caching import FunctionCache, NullCache
from numba.core.ccallback import CFunc
from numba.core.codegen import get_host_cpu_features
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    """Compile on first use, to code that releases the GIL and is cached on disk."""
    dispatcher = numba.njit(nogil=True, fastmath=True, error_model="numpy")(function)
    dispatcher._cache = _cache_for(function)
    return dispatcher


def inlined(function: Function) -> Function:
    """A helper that is compiled into each of its callers, with the constants that they give it."""
    return numba.njit(inline="always")(function)


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Like `numba.cfunc`: compiled now, with an `address` for other kernels and a `ctypes` form for Python."""
    compiled: Any = CFunc(function, sigutils.normalize_signature(signature), {}, {"error_model": "numpy"})
    compiled._cache = _cache_for(function)
    compiled.compile()
    return compiled


def has_feature(name: str) -> bool:
    """Whether the processor that numba compiles for has those instructions. Its cache is kept apart by them."""
    features = numba.config.CPU_FEATURES
    return f"+{name}" in (get_host_cpu_features() if features is None else features).split(",")


class _Cache(FunctionCache):
    """numba's cache, made quick to load from, and such that no state of the disk can fail a conversion."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that it can compile, SciPy's BLAS too. That takes a third of a second.
        rtsys.initialize(context)
        try:
            found = self._load_overload(signature, context)
        except Exception:  # a damaged entry can raise anything, and is simply compiled again
            with suppress(OSError):
                self.flush()
            found = None
        # Processes that compile different signatures at once can leave the index pointing at each other's code.
        if found and found.signature.args == sigutils.normalize_signature(signature)[0]:
            return found
        context.refresh()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


def _cache_for(function: Callable[..., Any]) -> Any:
    """In the first place that can be written: beside the source, in the user's cache folder, in a temporary one."""
    try:
        return _Cache(function)
    except RuntimeError:  # the install is read-only and so is the home folder, as under a service account
        folder = _private_folder()
        if folder is None or folder == numba.config.CACHE_DIR:
            return NullCache()
        os.environ["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR = folder
        return _cache_for(function)


@cache
def _private_folder() -> str | None:
    """A folder for this user alone, since whoever can write cached code can run it as this user."""
    try:
        folder = Path(tempfile.gettempdir()) / f"emdm-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    return str(folder) if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None


class _FirstRunNotice(event.Listener):
    """Tells a waiting user, once, why the first run is slow."""

    said = False

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            self.said = True
            print("\remdm: compiling for this processor; later runs start at once", file=sys.stderr, flush=True)

    def on_end(self, _: event.Event) -> None:
        pass


@cache
def announce_compiling() -> None:
    """From now on, say so on standard error if a kernel has to be compiled."""
    event.register("numba:run_pass", _FirstRunNotice())
