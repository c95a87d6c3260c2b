"""The truth to learn from: patches of colour pictures, or of RAW files that are shrunk until no colour is missing."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from threading import Lock
from typing import NamedTuple

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from emdm.errors import InputError
from emdm.quality.metrics import srgb_decode, srgb_encode
from emdm.quality.pictures import read_picture

PATCH = 102  # pixels a side: a crop, and room to shift it to any phase of any filter
MOST_PATCHES = 8000  # 500 MB of temporary file; it bounds the material however large the folder is
RADIANCE, BLOWN = ".hdr", 0.02  # such a picture is exposed so that this share of it is clipped
FULL_SCALE = 65535
DECODED = srgb_decode(np.arange(FULL_SCALE + 1) / FULL_SCALE).astype(np.float32)

Patch = NDArray[np.uint16]  # (3, PATCH, PATCH), on the sRGB curve


class Entry(NamedTuple):
    place: int  # in the store
    source: int  # the number of its file
    detail: float
    processed: bool  # from a finished picture, not from a sensor


class Store:
    """Patches in a nameless temporary file, so that memory does not grow with their number."""

    SIZE = 3 * PATCH * PATCH * 2

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._seeking = Lock()
        self.entries: list[Entry] = []

    def add(self, patch: Patch, source: int, processed: bool) -> None:
        try:
            with self._seeking:
                self._file.seek(0, os.SEEK_END)
                self._file.write(patch.tobytes())
                self._file.flush()
        except OSError as error:
            raise InputError(
                f"{error.strerror}; set TMPDIR to a folder with 500 MB free", tempfile.gettempdir()
            ) from None
        green = patch[1] / np.float32(FULL_SCALE)
        detail = sum(float(np.abs(np.diff(green, axis=axis)).mean()) for axis in (0, 1))
        self.entries.append(Entry(len(self.entries), source, detail, processed))

    def __getitem__(self, entry: Entry) -> Patch:
        with self._seeking:
            self._file.seek(entry.place * self.SIZE)
            data = self._file.read(self.SIZE)
        return np.frombuffer(data, np.uint16).reshape(3, PATCH, PATCH)

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self._file.close()


def corners(
    shape: tuple[int, ...], side: int, most: int, random: np.random.Generator, overlap: bool = False
) -> list[tuple[int, int]]:
    """Of at most `most` squares, from the top of the picture down. They overlap only if allowed, and too few."""
    step = side // 2 + 1 if overlap and (shape[0] // side) * (shape[1] // side) < most else side
    rows, columns = (max((length - side) // step + 1, 0) for length in shape[:2])
    chosen = np.sort(random.permutation(rows * columns)[:most])
    return [(int(n // columns * step), int(n % columns * step)) for n in chosen]


def as_patch(encoded: NDArray) -> Patch:
    return np.rint(FULL_SCALE * encoded.clip(0, 1)).astype(np.uint16)


def from_linear(linear: NDArray) -> Patch:
    return as_patch(srgb_encode(linear))


def is_radiance(path: Path) -> bool:
    return path.suffix.lower() == RADIANCE


def read_radiance(path: Path) -> NDArray[np.float32]:
    """(rows, columns, 3): linear light, with no white."""
    try:
        light = imagecodecs.rgbe_decode(path.read_bytes())
    except OSError as error:
        raise InputError(str(error.strerror), path) from None
    except (RuntimeError, ValueError, MemoryError):
        light = np.zeros(0, np.float32)
    if not light.size:
        raise InputError("this is not a Radiance picture, or it is damaged", path)
    return light


def picture_patches(path: Path, most: int, random: np.random.Generator) -> Iterator[Patch]:
    if is_radiance(path):
        light = read_radiance(path)
        picture = srgb_encode(light / (np.quantile(light, 1 - BLOWN) + 1e-6))
    else:
        picture = read_picture(path)
    for top, left in corners(picture.shape, PATCH, most, random):
        yield as_patch(np.moveaxis(picture[top : top + PATCH, left : left + PATCH], -1, 0))
