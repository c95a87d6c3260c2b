"""TIFF's directories, which TIFF, DNG and the EXIF blocks of JPEG and PNG all consist of.

tifffile cannot write the Exif and GPS directories, nor write to a pipe, and Pillow writes no 16-bit colour.
Here every directory comes before the pixels.
"""

import struct
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction

from emdm.formats.exif import text as text
from emdm.formats.tiff import Tag

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, SIGNED_RATIONAL, DOUBLE, LONG8 = 1, 2, 3, 4, 5, 7, 10, 12, 16
FRACTIONS = RATIONAL, SIGNED_RATIONAL
_STRUCT_CODES = {3: "H", 4: "I", 5: "I", 6: "b", 8: "h", 9: "i", 10: "i", 11: "f", 12: "d", 13: "I", 16: "Q", 17: "q"}


class Code(IntEnum):
    NewSubfileType = 254
    ImageWidth = 256
    ImageLength = 257
    BitsPerSample = 258
    Compression = 259
    Photometric = 262
    Make = 271
    Model = 272
    StripOffsets = 273
    Orientation = 274
    SamplesPerPixel = 277
    RowsPerStrip = 278
    StripByteCounts = 279
    XResolution = 282
    YResolution = 283
    PlanarConfiguration = 284
    ResolutionUnit = 296
    Software = 305
    Artist = 315
    Predictor = 317
    TileWidth = 322
    TileLength = 323
    TileOffsets = 324
    TileByteCounts = 325
    SubIFDs = 330
    SampleFormat = 339
    YCbCrSubSampling = 530
    YCbCrPositioning = 531
    CFARepeatPatternDim = 33421
    CFAPattern = 33422
    Copyright = 33432
    ExposureTime = 33434
    FNumber = 33437
    ExifIFD = 34665
    ICCProfile = 34675
    GPSIFD = 34853
    ISO = 34855
    ExifVersion = 36864
    DateTimeOriginal = 36867
    ComponentsConfiguration = 37121
    FocalLength = 37386
    FlashpixVersion = 40960
    ColorSpace = 40961
    PixelXDimension = 40962
    PixelYDimension = 40963
    LensModel = 42036
    DNGVersion = 50706
    DNGBackwardVersion = 50707
    UniqueCameraModel = 50708
    BlackLevel = 50714
    WhiteLevel = 50717
    ColorMatrix1 = 50721
    AsShotNeutral = 50728
    AsShotWhiteXY = 50729
    BaselineExposure = 50730
    CalibrationIlluminant1 = 50778
    PreviewColorSpace = 50970
    OpcodeList3 = 51022
    NoiseProfile = 51041
    BaselineExposureOffset = 51109
    DefaultUserCrop = 51125


@dataclass(frozen=True)
class Offsets:
    """Places in the data that follows the directories."""

    positions: tuple[int, ...]


Directory = dict[int, "Tag | Offsets | Directory"]


def shorts(*values: int) -> Tag:
    return Tag(SHORT, values)


def longs(*values: int) -> Tag:
    return Tag(LONG, values)


def rationals(*values: float, signed: bool = False) -> Tag:
    fractions = (Fraction(float(value)).limit_denominator(int(1e7 / max(abs(value), 1)) + 1) for value in values)
    parts = tuple(part for fraction in fractions for part in fraction.as_integer_ratio())
    return Tag(SIGNED_RATIONAL if signed else RATIONAL, parts)


def serialize(root: Directory, *, big: bool = False) -> bytes:
    """A little-endian TIFF or BigTIFF file, up to its data."""
    return _Writer(big, data_start=len(_Writer(big, data_start=0).file(root))).file(root)


class _Writer:
    def __init__(self, big: bool, data_start: int) -> None:
        self._word, self._count, self._pointer = (8, 8, LONG8) if big else (4, 2, LONG)
        self._data_start = data_start
        self._out = bytearray(b"II+\0\x08\0\0\0" + _number(16, 8) if big else b"II*\0" + _number(8, 4))

    def file(self, root: Directory) -> bytes:
        self._directory(root)
        return bytes(self._out + bytes(-len(self._out) % 16))  # aligned pixels can be memory-mapped

    def _directory(self, fields: Directory) -> int:
        entry_size = 4 + 2 * self._word
        start = self._append(bytes(self._count + len(fields) * entry_size + self._word))
        # Software holds the stamp, so its value goes first, where `read_stamp` looks for it.
        entries = {code: self._entry(code, fields[code]) for code in sorted(fields, key=Code.Software.__ne__)}
        table = _number(len(fields), self._count) + b"".join(entries[code] for code in sorted(entries))
        self._out[start : start + len(table)] = table
        return start

    def _entry(self, code: int, field: "Tag | Offsets | Directory") -> bytes:
        if isinstance(field, dict):
            field = Tag(self._pointer, (self._directory(field),))
        elif isinstance(field, Offsets):
            field = Tag(self._pointer, tuple(self._data_start + position for position in field.positions))
        count = len(field.value) // (2 if field.type in FRACTIONS else 1)
        value = field.value
        if not isinstance(value, bytes):
            value = struct.pack(f"<{len(value)}{_STRUCT_CODES[field.type]}", *value)
        if len(value) > self._word:
            value = _number(self._append(value), self._word)
        return struct.pack("<HH", code, field.type) + _number(count, self._word) + value.ljust(self._word, b"\0")

    def _append(self, data: bytes) -> int:
        start = len(self._out)
        self._out += data + bytes(len(data) % 2)
        return start


def _number(value: int, size: int) -> bytes:
    return value.to_bytes(size, "little")
