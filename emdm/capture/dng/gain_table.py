"""ProfileGainTableMap, in the forms of DNG 1.6 and 1.7. Unlike an opcode, it has the file's byte order."""

import struct
from math import prod

import numpy as np

from emdm.capture.profile import GainTable
from emdm.errors import InputError
from emdm.formats.tiff import Directory

FIRST_FORM, SECOND_FORM = 52525, 52544
HEADER = "2I4dI5f"  # rows and columns, their spacings, their origins, the entries at each point, the weights
CODING = "I3f"  # what the second form adds: the entries' type, gamma, and the gains of an integer type's two ends
TYPES = "u1", "u2", "f2", "f4"

_MOST_GAIN = 4096
_GAMMAS = 0.25, 4
_LARGEST = 1e6  # of an origin, a weight, a spacing and its reciprocal


def read(*directories: Directory) -> GainTable | None:
    """The second form supersedes the first. Writers differ on which directory has them."""
    for code in SECOND_FORM, FIRST_FORM:
        for directory in directories:
            if code in directory:
                return parse(directory.content(code), directory.order, second_form=code == SECOND_FORM)
    return None


def parse(data: bytes, order: str, *, second_form: bool) -> GainTable:
    header = struct.Struct(order + HEADER + CODING * second_form)
    if len(data) < header.size:
        raise InputError("it is cut short")
    fields = header.unpack_from(data)
    shape, weights = (*fields[:2], fields[6]), fields[7:12]
    kind, gamma, low, high = fields[12:] or (TYPES.index("f4"), 1.0, 0.0, 0.0)
    if kind >= len(TYPES):
        raise InputError("its entries are of an unknown type")
    dtype = np.dtype(order + TYPES[kind])
    if not 0 < prod(shape) * dtype.itemsize <= len(data) - header.size:
        raise InputError("it does not have the size that it states")
    with np.errstate(all="ignore"):
        gains = np.frombuffer(data, dtype, prod(shape), header.size).reshape(shape).astype(np.float32)
        if dtype.kind == "u":
            gains = low + gains * ((high - low) / np.iinfo(dtype).max)
    # Along an axis of one point, writers leave anything in these.
    axes = ((fields[2 + n], fields[4 + n]) if shape[n] > 1 else (1.0, 0.0) for n in (0, 1))
    spacing, origin = zip(*axes, strict=True)
    if not (
        1 / _MOST_GAIN <= gains.min() <= gains.max() <= _MOST_GAIN
        and all(abs(number) < _LARGEST for number in (*spacing, *origin, *weights))
        and min(spacing) > 1 / _LARGEST
        and _GAMMAS[0] <= gamma <= _GAMMAS[1]
    ):
        raise InputError("its numbers are out of all range")
    return GainTable(gains, origin, spacing, weights, gamma)
