"""What only a program may do to its process, never a library: signals, thread pools, memory, the way out."""

import gc
import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, NoReturn, TypeVar

from emdm.errors import EmdmWarning
from emdm.system import host

if TYPE_CHECKING:
    from concurrent.futures import Future

SLICE = 0.1  # seconds: on Windows, a thread that waits does not hear Ctrl-C until it wakes

Result = TypeVar("Result")

_ours = False


@contextmanager
def own_process(interrupted_status: int) -> Iterator[None]:
    """Start and end quickly, and treat a request to stop as Ctrl-C."""
    global _ours
    _ours = True
    # emdm has threads of its own, and BLAS would start a spinning one per core as NumPy is imported.
    for pool in "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS":
        os.environ.setdefault(pool, "1")
    gc.set_threshold(100_000)  # importing numba makes several times that many objects, none of them garbage
    for stop in host.STOP_SIGNALS:
        if signal.getsignal(stop) == signal.SIG_DFL:  # nohup's choice stands
            signal.signal(stop, signal.default_int_handler)
    if not sys.warnoptions:  # what libraries tell programmers is no reason for cron to send mail
        warnings.simplefilter("ignore")
        warnings.simplefilter("once", EmdmWarning)
        warnings.formatwarning = lambda message, *_: f"emdm: warning: {message}\n"
        logging.disable()
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            encoding = None if "PYTHONIOENCODING" in os.environ else host.PIPE_ENCODING
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        yield
    except KeyboardInterrupt:
        _stop_at_once(interrupted_status)
    except SystemExit as end:
        if end.code == interrupted_status:
            _stop_at_once(interrupted_status)
        raise
    finally:
        _settle_streams()
        gc.freeze()  # or the interpreter searches all of numba for garbage, several times, as it shuts down


def is_ours() -> bool:
    """Whether emdm is the program, and not a library in another."""
    return _ours


def awaited(future: "Future[Result]") -> Result:
    """Its result, in a wait that Ctrl-C can end."""
    while not future.done():
        with suppress(TimeoutError):
            future.exception(SLICE)
    return future.result()


def with_flat_memory(results: Iterable[Result]) -> Iterator[Result]:
    """Pass on the results of a long run, and see that the last costs no more memory than the first."""
    host.limit_heaps()
    for count, result in enumerate(results):
        yield result
        if count:
            gc.collect()
        else:
            gc.freeze()  # all that was imported and compiled stays, so later collections need not look at it


def _stop_at_once(status: int) -> NoReturn:
    """Exit without waiting for threads, which may be deep in a kernel or in the compiler."""
    for stop in host.STOP_SIGNALS:
        signal.signal(stop, signal.SIG_IGN)
    if atomic := sys.modules.get("emdm.system.atomic"):
        atomic.abandon_writing()
    _settle_streams()
    os._exit(status)


def _settle_streams() -> None:
    """Drop what a closed pipe or a full disk will not take, or the interpreter complains again as it exits."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
