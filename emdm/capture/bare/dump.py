"""Headerless dumps of a sensor's memory: plain or packed as on a MIPI link, with or without padding after each row."""

from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from emdm.capture import bare
from emdm.capture.capture import PACKINGS, Metadata, Opened, Overrides
from emdm.errors import InputError, UsageError
from emdm.formats import tiff

# Each group of samples has a byte for the high bits of each, and then one for all their low bits.
_GROUPS = dict(zip(PACKINGS, (4, 2), strict=True))
_MOST_PADDING = 256  # bytes after a row, for the hint
_MOST_SPARE_ROWS = 32  # some drivers round the height up too


def fits(length: int, size: tuple[int, int], overrides: Overrides) -> bool:
    return _layout(length, size, overrides) is not None


def open_dump(file: BinaryIO, path: str, size: tuple[int, int], overrides: Overrides) -> Opened:
    (columns, rows), length, packing = size, tiff.file_length(file), overrides.packing
    if not (layout := _layout(length, size, overrides)):
        raise InputError(_misfit(length, size, overrides))
    used, stride = layout
    bits = 8 + 8 // _GROUPS[packing] if packing else 8 * used // columns

    def samples() -> NDArray:
        pixels = np.empty((rows, columns), np.uint8 if bits == 8 else "<u2")
        for index, row in enumerate(pixels):
            file.seek(index * stride)
            line = np.frombuffer(file.read(used), np.uint8)
            row[:] = _unpacked(line, _GROUPS[packing])[:columns] if packing else line.view(row.dtype)
        return pixels

    return bare.opened(Metadata(path, "headerless", (rows, columns), white=2.0**bits - 1), samples)


def _row_lengths(columns: int, packing: str | None) -> tuple[int, ...]:
    """In bytes. Plain samples take two, in little-endian order, or else one."""
    if packing and packing not in _GROUPS:
        raise UsageError(f"unknown packing {packing!r}; give one of {', '.join(PACKINGS)}")
    return (-(-columns // _GROUPS[packing]) * (_GROUPS[packing] + 1),) if packing else (2 * columns, columns)


def _layout(length: int, size: tuple[int, int], overrides: Overrides) -> tuple[int, int] | None:
    """The bytes that a row's samples take, and the bytes from one row to the next."""
    (columns, rows), stride = size, overrides.stride
    for used in _row_lengths(columns, overrides.packing):
        if not stride and length == rows * used:
            return used, used
        if stride and used <= stride:
            spare, rest = divmod(length - rows * stride, stride)
            if length == (rows - 1) * stride + used or (not rest and 0 <= spare <= -rows % _MOST_SPARE_ROWS):
                return used, stride
    return None


def _misfit(length: int, size: tuple[int, int], overrides: Overrides) -> str:
    (columns, rows), stride = size, overrides.stride
    lengths = _row_lengths(columns, overrides.packing)
    if stride and stride < min(lengths):
        cause = f"a row of {columns} samples takes {min(lengths)} bytes, which is more than --stride {stride}"
    elif stride or overrides.packing:
        stride = stride or lengths[0]
        cause = f"it has {length} bytes, but {rows} rows of {stride} bytes take {rows * stride}"
    else:
        count = rows * columns
        cause = f"it has {length} bytes, but {columns}x{rows} samples take {count} at 8 bits or {2 * count} at 16"
    if ways := _ways(length, size):
        return f"{cause}; its length fits {' or '.join(ways)}"
    return f"{cause}; check --size, and that the file is whole"


def _ways(length: int, size: tuple[int, int]) -> list[str]:
    """The flags that would account for that length, with the least padding first."""
    (stride, rest), ways = divmod(length, max(size[1], 1)), []
    for packing in *PACKINGS, None:
        if not rest and (room := [stride - used for used in _row_lengths(size[0], packing) if used <= stride]):
            flags = [f"--packing {packing}"] * bool(packing) + [f"--stride {stride}"] * bool(room[0])
            ways += [(room[0], " ".join(flags))] * bool(flags and room[0] < _MOST_PADDING)
    return [flags for padding, flags in sorted(ways) if not padding or min(ways)[0]]


def _unpacked(line: NDArray, group: int) -> NDArray:
    groups, low = line.reshape(-1, group + 1).astype(np.uint16), 8 // group
    shifts = np.arange(0, 8, low, dtype=np.uint16)
    return (groups[:, :group] << low | groups[:, group:] >> shifts & (1 << low) - 1).ravel()
