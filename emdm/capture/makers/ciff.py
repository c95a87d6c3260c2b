"""The records of Canon's CRW files that LibRaw passes over, as EXIF."""

import struct
from fractions import Fraction
from typing import BinaryIO

from emdm.formats import exif
from emdm.formats.exif import Exif
from emdm.formats.tiff import RATIONAL, SHORT, SIGNED_RATIONAL, Tag, Tags, file_length, read_at

_FOCAL_LENGTH, _SHOT, _IMAGE = 0x1029, 0x102A, 0x1810
_IN_PLACE = 0x4000  # the value stands in the table itself
_HEAPS = 0x2800, 0x3000  # types of record that hold records
_MOST_HEAPS, _LONGEST_RECORD = 32, 64
_INCH, _FAR = 2, 0xFFFF
_SMALLEST_SENSOR = 40  # thousandths of an inch; later cameras put something else there


def find_exif(file: BinaryIO) -> Exif:
    order = "<" if read_at(file, 0, 2) == b"II" else ">"
    records = _records(file, order)

    def fields(code: int, layout: str) -> tuple[int, ...]:
        """Zeros for what the file lacks."""
        return struct.unpack_from(order + layout, records.get(code, b"").ljust(_LONGEST_RECORD, b"\0"))

    photo: Tags = {}
    bias, centimetres = fields(_SHOT, "12xh24xH")
    if _SHOT in records:  # in 32nds of a stop, of which 12 and 20 stand for thirds
        photo[exif.BIAS] = Tag(SIGNED_RATIONAL, Fraction(round(bias * 6 / 32), 6).as_integer_ratio())
    if centimetres:
        photo[exif.DISTANCE] = Tag(RATIONAL, (0xFFFFFFFF, 1) if centimetres == _FAR else (centimetres, 100))
    sensor, pixels = fields(_FOCAL_LENGTH, "4xHH"), fields(_IMAGE, "II")
    if min(sensor) >= _SMALLEST_SENSOR and 0 < min(pixels) <= max(pixels) <= 0xFFFF:
        for code, count, length in zip(exif.FOCAL_PLANE_RESOLUTIONS, pixels, sensor, strict=True):
            photo[code] = Tag(RATIONAL, (1000 * count, length))
        photo[exif.FOCAL_PLANE_UNIT] = Tag(SHORT, (_INCH,))
    return Exif(photo=photo)


def _records(file: BinaryIO, order: str) -> dict[int, bytes]:
    """The start of each. A heap ends with the place of its table."""

    def number(offset: int, layout: str = "I") -> int:
        return struct.unpack(order + layout, read_at(file, offset, struct.calcsize(layout)))[0]

    records, heaps = {}, [(number(2), file_length(file))]
    for start, end in heaps:
        table = start + number(end - 4)
        for code, value in struct.iter_unpack(
            order + "H8s", read_at(file, table + 2, 10 * min(number(table, "H"), 256))
        ):
            length, offset = struct.unpack(order + "II", value)
            if code & _IN_PLACE:
                records[code - _IN_PLACE] = value
            elif code & 0x3800 in _HEAPS and len(heaps) < _MOST_HEAPS:
                heaps.append((start + offset, start + offset + length))
            elif code in (_FOCAL_LENGTH, _SHOT, _IMAGE):
                records[code] = read_at(file, start + offset, min(length, _LONGEST_RECORD))
    return records
