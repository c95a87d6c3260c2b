"""How a plain loop, which no formula can say, is compiled by numba and cached.

numba's own cache runs whatever it finds on the disk, damaged or not, and notices a change only in a function's own
file. So a loop is kept as the formulas are: with a checksum, under a digest of all that it is made from.
"""

import hashlib
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from emdm.errors import EmdmWarning
from emdm.simd import cache
from emdm.simd.native import toolchain

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    """Compile on first use, to code that releases the GIL and is cached on disk."""
    dispatcher = numba.njit(nogil=True, fastmath=True, error_model="numpy")(function)
    if not hasattr(getattr(dispatcher, "_cache", None), "load_overload"):
        _warn_of_mismatch()
    dispatcher._cache = _Cache(function)
    return dispatcher


def inlined(function: Function) -> Function:
    """A helper that is compiled into each of its callers, with the constants that they give it."""
    return numba.njit(inline="always")(function)


class _Cache:
    """What a dispatcher asks before it compiles, and tells afterwards. All of this is private to numba."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            if stored := cache.load(self._name(signature, context.codegen())):
                rtsys.initialize(context)  # `refresh` would import all that numba can compile, for a third of a second
                return CompileResult._rebuild(context, *pickle.loads(stored))
        except Exception:
            _warn_of_mismatch()
        context.refresh()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            from numba.core.serialize import dumps

            if not compiled.library.has_dynamic_globals:  # addresses, which hold in this process alone
                # Loading a callee's environment imports its module, and one of numba's imports SciPy's linear algebra.
                *parts, environments = compiled._reduce()
                needed = tuple(environment for environment in environments if environment.consts)
                cache.store(self._name(signature, compiled.codegen), dumps((*parts, needed)))
        except Exception:
            _warn_of_mismatch()

    def _name(self, signature: Any, codegen: Any) -> str:
        kinds = [(kind, getattr(kind, "fields", None)) for kind in signature]
        tools = sys.version_info[:2], np.__version__, numba.__version__, codegen.magic_tuple(), toolchain()
        facts = repr([kinds, tools, *_facts(self._function, self._function.__module__.partition(".")[0], set())])
        return f"{self._function.__name__}_{hashlib.sha256(facts.encode()).hexdigest()[:16]}.nbc"


def _facts(value: Any, package: str, seen: set[FunctionType]) -> Iterator[object]:
    """What numba takes from a value. For a function of the package, that is its code and all that the code names."""
    value = getattr(value, "__wrapped__", value) if callable(value) else value
    parts: Any = ()
    if isinstance(value, FunctionType) and value.__module__.partition(".")[0] == package and value not in seen:
        seen.add(value)
        names = list(_names(value.__code__))
        named = [value.__globals__.get(name) for name in names]
        modules = [x for x in named if isinstance(x, ModuleType) and x.__name__.partition(".")[0] == package]
        named += [vars(module).get(name) for module in modules for name in names]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        parts = value.__module__, value.__code__, value.__defaults__, *cells, *named
    elif isinstance(value, CodeType):
        parts = value.co_qualname, value.co_code, value.co_names, value.co_consts
    elif isinstance(value, np.ndarray):
        parts = value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple | list):
        parts = getattr(value, "_fields", None), len(value), *value
    elif isinstance(value, int | float | str | bytes | np.generic | np.dtype):
        yield value
    else:
        yield getattr(value, "__name__", None), getattr(value, "_fields", None)
    for part in parts:
        yield from _facts(part, package, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _warn_of_mismatch() -> None:
    advice = "so every run compiles again; install emdm anew, which picks a numba that fits"
    warnings.warn(f"emdm cannot keep the code of numba {numba.__version__}, {advice}", EmdmWarning, stacklevel=1)


class _Compiling(event.Listener):
    def on_start(self, _: event.Event) -> None:
        cache.compiling_starts()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:run_pass", _Compiling())
