"""A process of its own in which files are read, so that one that crashes or hangs LibRaw fails alone.

The process is spawned, since a fork of one that has used LibRaw hangs. It also runs beside the parent's imports, which
hides the time of decoding even for a single file.
"""

from __future__ import annotations

import gc
import mmap
import os
import pickle
import select
import signal
import socket
import struct
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from importlib import import_module
from typing import Any, Self, TypeVar

from emdm.errors import EmdmError, InputError

PATIENCE = 30.0  # seconds for any file, and one more for each megabyte: a slow network share is no hang
_SLICE = 0.1  # seconds
_WORTH_A_CHILD = 200  # headers: reading so many takes about as long as starting one
_MOST_CHILDREN = 4
_NUMBER = struct.Struct("Q")

Item = TypeVar("Item")
Result = TypeVar("Result")


class Decoder:
    """Calls functions on files here, in this process. It serves one thread at a time."""

    def call(
        self, function: Callable[..., Result], path: str, *arguments: Any, meanwhile: Callable[[], object] | None = None
    ) -> Result:
        """`function(path, *arguments)`. `meanwhile` is work to do while waiting, if there is any waiting."""
        return function(path, *arguments)

    def for_each(self, visit: Callable[[Decoder, Item], None], items: Sequence[Item]) -> None:
        """`visit(decoder, item)` for every item, in any order."""
        for item in items:
            visit(self, item)


class SpawnedDecoder(Decoder):
    """Calls them in a child, which starts on first use at the latest, and again after a crash."""

    def __init__(self) -> None:
        self._child: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(
        self, function: Callable[..., Result], path: str, *arguments: Any, meanwhile: Callable[[], object] | None = None
    ) -> Result:
        if meanwhile:
            with ThreadPoolExecutor(1) as waiter:
                reply = waiter.submit(self._exchange, function, path, arguments)
                meanwhile()
            parts = reply.result()
        else:
            parts = self._exchange(function, path, arguments)
        result, error = _unpack(parts)  # this imports NumPy, which two threads must not do at once
        if error:
            raise error
        return result

    def for_each(self, visit: Callable[[Decoder, Item], None], items: Sequence[Item]) -> None:
        """Many items are shared out among several children."""
        count = min(len(items) // _WORTH_A_CHILD, os.cpu_count() or 1, _MOST_CHILDREN)
        if count < 2:
            super().for_each(visit, items)
            return
        with ExitStack() as stack:
            decoders = [self, *(stack.enter_context(SpawnedDecoder()) for _ in range(count - 1))]
            threads = ThreadPoolExecutor(count)
            stack.callback(threads.shutdown, wait=False)  # Ctrl-C waits for nothing
            list(threads.map(lambda n: Decoder.for_each(decoders[n], visit, items[n::count]), range(count)))

    def start(self) -> tuple[subprocess.Popen[bytes], socket.socket]:
        if self._child is None or self._child[0].poll() is not None:
            self.close()
            self._child = _spawn()
        return self._child

    def close(self) -> None:
        """End the child. It only ever reads, so it needs no notice."""
        child, self._child = self._child, None
        if child:
            process, channel = child
            process.kill()
            channel.close()
            with suppress(subprocess.TimeoutExpired):  # it may be stuck in a dead network share
                process.wait(0.5)

    def _exchange(self, function: Callable[..., Any], path: str, arguments: tuple[Any, ...]) -> list[Any]:
        process, channel = self.start()
        patience = PATIENCE
        with suppress(OSError, ValueError):
            patience += os.stat(path).st_size / 1e6  # noqa: PTH116
        try:
            _send(channel, (function, (path, *arguments), patience))
            return _receive(channel, patience)
        except TimeoutError:
            cause = f"reading it hung, and was stopped after {patience:.0f} s; the file is probably damaged"
        except (EOFError, OSError):
            cause = f"it crashed the decoder ({_manner_of_death(process)}); the file is probably damaged"
        self.close()
        raise InputError(cause, path)


def _spawn() -> tuple[subprocess.Popen[bytes], socket.socket]:
    ours, theirs = socket.socketpair()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],  # -P: a folder of photographs is no place to import from
            stdin=theirs.fileno(),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,  # LibRaw prints its own complaints
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
    return process, ours


def _manner_of_death(process: subprocess.Popen[bytes]) -> str:
    with suppress(subprocess.TimeoutExpired):
        if (status := process.wait(1)) < 0:
            return str(signal.strsignal(-status)).lower()
    return f"exit status {process.returncode}"


def _send(channel: socket.socket, message: object) -> None:
    """A count, the sizes, the pickle, and then its arrays straight from their own memory."""
    arrays: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(message, protocol=5, buffer_callback=arrays.append)
    sizes = [len(pickled), *(array.raw().nbytes for array in arrays)]
    channel.sendall(b"".join(map(_NUMBER.pack, [len(sizes), *sizes])) + pickled)
    for array in arrays:
        channel.sendall(array.raw())


def _receive(channel: socket.socket, patience: float | None = None) -> list[Any]:
    def exactly(size: int) -> bytearray | mmap.mmap:
        # A mapping is not zeroed first, and goes back to the system the moment that the mosaic is dropped.
        memory = mmap.mmap(-1, size, mmap.MAP_PRIVATE) if size > 1 << 16 else bytearray(size)
        with suppress(AttributeError, OSError):
            memory.madvise(mmap.MADV_HUGEPAGE)  # type: ignore[union-attr]
        rest = memoryview(memory)
        while rest:
            if not (count := channel.recv_into(rest, 0, socket.MSG_WAITALL)):
                raise EOFError
            rest = rest[count:]
        return memory

    if patience is not None:
        readable = select.poll()
        readable.register(channel, select.POLLIN)
        # Counting slices, and not the clock, forgives a run that was suspended with Ctrl-Z.
        if not any(readable.poll(_SLICE * 1000) for _ in range(round(patience / _SLICE))):
            raise TimeoutError
    (count,) = _NUMBER.unpack(exactly(_NUMBER.size))
    return [exactly(size) for (size,) in _NUMBER.iter_unpack(exactly(count * _NUMBER.size))]


def _unpack(parts: list[Any]) -> Any:
    return pickle.loads(parts[0], buffers=parts[1:])


def _attempt(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Exception | None]:
    try:
        return function(*arguments), None
    except (EmdmError, MemoryError) as error:
        return None, error
    except Exception as error:  # a library's own kind may not survive pickling
        return None, InputError(f"cannot be read ({type(error).__name__}: {error})", arguments[0])


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    gc.set_threshold(100_000)  # imports make many objects, and no garbage
    import_module("emdm.batch.reading")
    channel = socket.socket(fileno=0)
    with suppress(EOFError, OSError):
        while True:
            function, arguments, patience = _unpack(_receive(channel))
            # If the parent is killed while LibRaw spins, only this limit on processor time is left to end the child.
            signal.setitimer(signal.ITIMER_PROF, patience * (os.cpu_count() or 1) + PATIENCE)
            _send(channel, _attempt(function, arguments))


if __name__ == "__main__":
    _serve()
