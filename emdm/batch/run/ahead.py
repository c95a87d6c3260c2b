"""Overlapping one stage of work with the next."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from emdm.system.process import awaited

Item = TypeVar("Item")


def one_ahead(stream: Iterator[Item]) -> Iterator[Item]:
    """Produce the next one on a thread while this one is in use. That is enough, and keeps memory flat."""
    thread = ThreadPoolExecutor(1)
    try:
        coming = thread.submit(next, stream, None)
        while item := awaited(coming):
            coming = thread.submit(next, stream, None)
            yield item
    finally:
        thread.shutdown(wait=False)
