"""What only a program may do to its process, never a library: signals, thread pools, memory, the way out."""

import gc
import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NoReturn, TypeVar

Result = TypeVar("Result")

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h


@contextmanager
def own_process(interrupted_status: int) -> Iterator[None]:
    """Start and end quickly, and treat a request to stop as Ctrl-C."""
    # emdm has threads of its own, and BLAS would start a spinning one per core as NumPy is imported.
    for pool in "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS":
        os.environ.setdefault(pool, "1")
    gc.set_threshold(100_000)  # importing numba makes several times that many objects, none of them garbage
    for stop in signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(stop) == signal.SIG_DFL:  # nohup's choice stands
            signal.signal(stop, signal.default_int_handler)
    if not sys.warnoptions:  # what libraries tell programmers is no reason for cron to send mail
        warnings.simplefilter("ignore")
        logging.disable()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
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


def with_flat_memory(results: Iterable[Result]) -> Iterator[Result]:
    """Pass on the results of a long run, and see that the last costs no more memory than the first."""
    import ctypes

    # Once glibc has freed one picture, it serves the next from its heaps, which then fragment. Fixed limits stop that.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 4 << 20)
        mallopt(_M_TRIM_THRESHOLD, 8 << 20)
    for count, result in enumerate(results):
        yield result
        if count:
            gc.collect()
        else:
            gc.freeze()  # all that was imported and compiled stays, so later collections need not look at it


def _stop_at_once(status: int) -> NoReturn:
    """Exit without waiting for threads, which may be deep in a kernel or in the compiler."""
    for stop in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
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
