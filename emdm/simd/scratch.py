"""Working memory that is reused between tiles and between files, because fresh pages are dear."""

import weakref
from collections import defaultdict
from contextlib import suppress
from math import prod

import numpy as np
from numpy.typing import DTypeLike, NDArray

CACHE_LINE = 64

_idle: defaultdict[int, list[NDArray[np.uint8]]] = defaultdict(list)  # by size, of which there are four to an octave


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray:
    """Zeros that start on a cache line."""
    size = prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % CACHE_LINE :][:size].view(dtype).reshape(shape)


def empty(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> NDArray:
    """Like `np.empty`, but aligned. Its memory goes back to the pool once the array and every view of it are gone."""
    count = prod(shape)
    block = _block(max(count * np.dtype(dtype).itemsize, CACHE_LINE))
    loan = np.frombuffer(block.data, dtype, count)  # by way of a buffer, so that views hold the loan and not the block
    weakref.finalize(loan, _idle[len(block)].append, block)
    return loan.reshape(shape)


def _block(needed: int) -> NDArray[np.uint8]:
    """The smallest idle one that fits. A new one replaces one that nearly did, so that sizes do not pile up."""
    step = 1 << (needed.bit_length() - 3)
    size = needed + -needed % step
    for near in *range(size, 2 * size + 1, step), *range(size - step, size // 2, -step):
        with suppress(IndexError):
            if len(block := _idle[near].pop()) >= size:
                return block
            break
    return aligned_zeros((size,), np.uint8)


def release() -> None:
    """Give back what is idle, when the work to come wants other sizes."""
    for blocks in list(_idle.values()):
        blocks.clear()
