"""Working memory that is reused between tiles and between files, because fresh pages are dear."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod

import numpy as np
from numpy.typing import DTypeLike, NDArray

CACHE_LINE = 64

_idle: list[NDArray[np.uint8]] = []


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray:
    """Zeros that start on a cache line."""
    size = prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % CACHE_LINE :][:size].view(dtype).reshape(shape)


@contextmanager
def borrowed(shape: tuple[int, ...], dtype: DTypeLike) -> Iterator[NDArray]:
    """An aligned array that holds whatever its last borrower left. The pool keeps one block per concurrent loan."""
    size = prod(shape) * np.dtype(dtype).itemsize
    try:
        block = _idle.pop()
    except IndexError:
        block = np.empty(0, np.uint8)
    if block.size < size:
        block = aligned_zeros((size,), np.uint8)
    try:
        yield block[:size].view(dtype).reshape(shape)
    finally:
        _idle.append(block)
