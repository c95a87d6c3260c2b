"""How a plain loop, which no formula can say, is compiled by numba and cached.

numba's cache notices a change in a function's own file and nowhere else, so a function that is compiled by `jit` keeps
its helpers and constants in its file.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core import event, sigutils
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys

from emdm.simd.cache import compiling_starts, private_folder

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    """Compile on first use, to code that releases the GIL and is cached on disk."""
    dispatcher = numba.njit(nogil=True, fastmath=True, error_model="numpy")(function)
    dispatcher._cache = _cache_for(function)
    return dispatcher


def inlined(function: Function) -> Function:
    """A helper that is compiled into each of its callers, with the constants that they give it."""
    return numba.njit(inline="always")(function)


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
        folder = private_folder()
        if folder is None or str(folder) == numba.config.CACHE_DIR:
            return NullCache()
        os.environ["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR = str(folder)
        return _cache_for(function)


class _Compiling(event.Listener):
    def on_start(self, _: event.Event) -> None:
        compiling_starts()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:run_pass", _Compiling())
