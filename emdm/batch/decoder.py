"""A process of its own in which files are read, so that one that crashes or hangs LibRaw fails alone.

It also runs beside the parent's imports, which hides the time of decoding even for a single file.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

from emdm.errors import EmdmError, InputError
from emdm.system.process import awaited

if TYPE_CHECKING:
    from emdm.system.child import Child

PATIENCE = 30.0  # seconds for any file, and one more for each megabyte: a slow network share is no hang
_WORTH_A_CHILD = 200  # headers: reading so many takes about as long as starting one
_MOST_CHILDREN = 4

Item = TypeVar("Item")
Result = TypeVar("Result")


class Decoder:
    """Calls functions on files here, in this process. It serves one thread at a time."""

    def start(self) -> None:
        """Get ready, since there is work to come."""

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
        self._child: Child | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(
        self, function: Callable[..., Result], path: str, *arguments: Any, meanwhile: Callable[[], object] | None = None
    ) -> Result:
        patience = PATIENCE
        with suppress(OSError, ValueError):
            patience += os.stat(path).st_size / 1e6  # noqa: PTH116
        try:
            result, error = self._running().call(partial(_attempt, function, path, *arguments), patience, meanwhile)
        except TimeoutError:
            self.close()
            cause = f"reading it hung, and was stopped after {patience:.0f} s"
            raise InputError(f"{cause}; the file is probably damaged", path) from None
        except ChildProcessError as death:
            self.close()
            raise InputError(f"it crashed the decoder ({death}); the file is probably damaged", path) from None
        except BaseException:  # its answer is still on the way, and must not be taken for the next file's
            self.close()
            raise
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
            for decoder in decoders:
                decoder.start()
            threads = ThreadPoolExecutor(count)
            stack.callback(threads.shutdown, wait=False)  # Ctrl-C waits for nothing
            for share in [threads.submit(Decoder.for_each, decoders[n], visit, items[n::count]) for n in range(count)]:
                awaited(share)

    def start(self) -> None:
        self._running()

    def close(self) -> None:
        """End the child. It only ever reads, so it needs no notice."""
        child, self._child = self._child, None
        if child:
            child.kill()

    def _running(self) -> Child:
        from emdm.system.child import Child

        if self._child is None or not self._child.is_alive:
            self.close()
            self._child = Child()
        return self._child


def _attempt(function: Callable[..., Any], path: str, *arguments: Any) -> tuple[Any, Exception | None]:
    try:
        return function(path, *arguments), None
    except (EmdmError, MemoryError) as error:
        return None, error
    except Exception as error:  # a library's own kind may not survive pickling
        return None, InputError(f"cannot be read ({type(error).__name__}: {error})", path)
