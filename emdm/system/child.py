"""A Python process that answers requests one at a time, and that may crash or hang alone.

Its standard input is a two-way channel, and what it prints goes nowhere.
"""

import gc
import mmap
import os
import pickle
import signal
import struct
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

from emdm.system import host, process

_NUMBER = struct.Struct("Q")
_GRACE = 30.0  # seconds for which a child may outlast its parent's patience, if that parent has been killed


class Child:
    def __init__(self) -> None:
        ours, theirs = host.Channel.descriptors()
        self._channel = host.Channel(ours)
        try:
            # A fork has our imports already. It is safe only in our own program, before that has threads.
            may_fork = process.is_ours() and threading.active_count() == 1
            self._process = (may_fork and host.forked(_serve, theirs, without=ours)) or _spawn(theirs)
        finally:
            os.close(theirs)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, work: Callable[[], Any], patience: float, meanwhile: Callable[[], object] | None = None) -> Any:
        """What `work` returns there. After so many seconds it is a TimeoutError, and a crash is a ChildProcessError."""
        reply: Future[list[Any]] = Future()

        def exchange() -> None:
            try:
                _send(self._channel, (work, patience))
                reply.set_result(_receive(self._channel))
            except Exception as error:
                reply.set_exception(error)

        (thread := threading.Thread(target=exchange, daemon=True)).start()
        if meanwhile:
            meanwhile()
        # Counting slices, and not the clock, forgives a run that was suspended with Ctrl-Z.
        if not any(wait([reply], process.SLICE).done for _ in range(round(patience / process.SLICE))):
            raise TimeoutError
        thread.join()
        if isinstance(reply.exception(), EOFError | OSError):
            status = self._status(1)
            raise ChildProcessError("it stopped answering" if status is None else host.manner_of_death(status))
        return _unpacked(reply.result())  # this imports NumPy, which two threads must not do at once

    def kill(self) -> None:
        self._process.kill()
        if self._status(0.5) is not None:  # or else it is stuck in a dead network share, and our thread with it
            self._channel.close()

    def _status(self, seconds: float) -> int | None:
        deadline = time.monotonic() + seconds
        while self.is_alive and time.monotonic() < deadline:
            time.sleep(0.001)
        return self._process.poll()


def _spawn(channel: int) -> Any:
    from subprocess import DEVNULL, Popen

    command = sys.executable, "-P", "-m", __name__  # -P: a folder of photographs is no place to import from
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    return Popen(command, stdin=channel, stdout=DEVNULL, stderr=DEVNULL, env=environment)


def _send(channel: host.Channel, message: object) -> None:
    """A count, the sizes, the pickle, and then its arrays straight from their own memory."""
    arrays: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(message, protocol=5, buffer_callback=arrays.append)
    sizes = [len(pickled), *(array.raw().nbytes for array in arrays)]
    head = memoryview(b"".join(map(_NUMBER.pack, [len(sizes), *sizes])) + pickled)
    for rest in head, *(array.raw() for array in arrays):
        while rest:
            rest = rest[channel.write(rest) :]


def _receive(channel: host.Channel) -> list[Any]:
    def exactly(size: int) -> bytearray | mmap.mmap:
        # A mapping is not zeroed first, and goes back to the system the moment that the mosaic is dropped.
        memory = mmap.mmap(-1, size, access=mmap.ACCESS_COPY) if size > 1 << 16 else bytearray(size)
        with suppress(AttributeError, OSError):
            memory.madvise(mmap.MADV_HUGEPAGE)  # type: ignore[union-attr]
        rest = memoryview(memory)
        while rest:
            if not (count := channel.readinto(rest)):
                raise EOFError
            rest = rest[count:]
        return memory

    (count,) = _NUMBER.unpack(exactly(_NUMBER.size))
    return [exactly(size) for (size,) in _NUMBER.iter_unpack(exactly(count * _NUMBER.size))]


def _unpacked(parts: list[Any]) -> Any:
    return pickle.loads(parts[0], buffers=parts[1:])


def _serve() -> None:
    for stop in host.STOP_SIGNALS:  # the parent says when to stop
        signal.signal(stop, signal.SIG_DFL if stop == signal.SIGTERM else signal.SIG_IGN)
    gc.set_threshold(100_000)  # imports make many objects, and no garbage
    channel = host.Channel(0)
    with suppress(EOFError, OSError):
        while True:
            work, patience = _unpacked(_receive(channel))
            host.die_after(patience + _GRACE)
            _send(channel, work())
            host.die_after(0)


if __name__ == "__main__":
    _serve()
