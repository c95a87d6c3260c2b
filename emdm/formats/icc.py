"""ICC profiles (version 4, matrix and curve), made from the very numbers that the pixels were made with.

LittleCMS, as imagecodecs and Pillow offer it, takes no curve with a linear toe, and dates each profile by the clock.
"""

import struct

import numpy as np
from numpy.typing import ArrayLike

from emdm.color.spaces import D50, LINEAR, ColorSpace, Curve, adaptation

_CONNECTION_WHITE = np.array([0.9642, 1.0, 0.8249])  # D50, as ICC rounds it
_CREATED = (2025, 1, 1, 0, 0, 0)  # fixed, so that the same picture gives the same bytes


def profile(space: ColorSpace, curve: Curve, *, gray: bool = False) -> bytes:
    title = space.title + (" grey" if gray else "") + (", linear" if curve == LINEAR else "")
    tags = {
        b"desc": _text(title),
        b"cprt": _text("No copyright, use freely"),
        b"wtpt": _xyz(_CONNECTION_WHITE),
        b"chad": b"sf32\0\0\0\0" + _fixed(adaptation(space.white, D50)),
    }
    if gray:
        tags[b"kTRC"] = _curve(curve)
    else:
        primaries = np.round(space.to_xyz(D50) * 65536) / 65536
        primaries[range(3), range(3)] += _CONNECTION_WHITE - primaries.sum(axis=1)  # so that grey is exactly neutral
        for channel, primary in zip((b"r", b"g", b"b"), primaries.T, strict=True):
            tags |= {channel + b"XYZ": _xyz(primary), channel + b"TRC": _curve(curve)}

    start = 128 + 4 + 12 * len(tags)
    table, data = struct.pack(">I", len(tags)), b""
    for name, value in tags.items():
        table += struct.pack(">4sII", name, start + len(data), len(value))
        data += value + bytes(-len(value) % 4)
    kind = b"mntr" + (b"GRAY" if gray else b"RGB ") + b"XYZ "
    header = struct.pack(">I4xI12s6H4s28x", start + len(data), 0x04300000, kind, *_CREATED, b"acsp")
    return (header + _fixed(_CONNECTION_WHITE)).ljust(128, b"\0") + table + data


def _fixed(values: ArrayLike) -> bytes:
    return np.round(np.multiply(values, 65536)).astype(">i4").tobytes()


def _xyz(values: ArrayLike) -> bytes:
    return b"XYZ \0\0\0\0" + _fixed(values)


def _text(value: str) -> bytes:
    return struct.pack(">4s4xII4sII", b"mluc", 1, 12, b"enUS", 2 * len(value), 28) + value.encode("utf-16-be")


def _curve(curve: Curve) -> bytes:
    if curve == Curve(curve.gamma):
        return struct.pack(">4s4xH2x", b"para", 0) + _fixed([curve.gamma])
    scale = 1 / (1 + curve.offset)
    parameters = [curve.gamma, scale, curve.offset * scale, 1 / curve.slope, curve.knee]
    return struct.pack(">4s4xH2x", b"para", 3) + _fixed(parameters)
