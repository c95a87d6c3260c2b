"""Frames wait on the disk, so that memory does not grow with their number."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import NDArray

from emdm.errors import OutputError
from emdm.graph import Window
from emdm.simd.scratch import empty

_STRIP = 256  # columns that lie together, so that a tile takes few reads


class Spool:
    """One temporary file, which has no name, and so is gone however the process ends."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()

    def keep(self, plane: NDArray) -> Spooled:
        with self._lock, _explained():
            start = self._file.seek(0, 2)
            for left in range(0, plane.shape[1], _STRIP):
                self._file.write(np.ascontiguousarray(plane[:, left : left + _STRIP]).data)
            self._file.flush()
        return Spooled(self, start, Window.at(0, 0, *plane.shape), plane.dtype)

    def read_into(self, array: NDArray, start: int) -> None:
        with self._lock, _explained():
            self._file.seek(start)
            self._file.readinto(array.data)  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Spooled:
    spool: Spool
    start: int
    bounds: Window
    dtype: np.dtype

    def read(self, window: Window | None = None) -> NDArray:
        window, (height, width) = window or self.bounds, self.bounds.shape
        plane = empty(window.shape, self.dtype)
        for left in range(window.columns.start // _STRIP * _STRIP, window.columns.stop, _STRIP):
            strip = Window(window.rows, slice(left, min(left + _STRIP, width)))
            stored = empty(strip.shape, self.dtype)
            self.spool.read_into(
                stored, self.start + (left * height + strip.corner[0] * strip.shape[1]) * plane.itemsize
            )
            plane[(strip & window).within(window)] = stored[(strip & window).within(strip)]
        return plane


@contextmanager
def spooling() -> Iterator[Spool]:
    with ExitStack() as stack:
        with _explained():
            file = stack.enter_context(tempfile.TemporaryFile(prefix="emdm-"))
        yield Spool(file)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"cannot keep the frames there: {str(error.strerror).lower()}; set TMPDIR to a folder with more room"
        raise OutputError(cause, tempfile.tempdir or "the temporary folder") from None
