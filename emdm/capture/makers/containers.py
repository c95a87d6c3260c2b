"""Where each maker's container keeps its EXIF, and how long it says that it is."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import BinaryIO, NamedTuple

from emdm.capture.makers import ciff
from emdm.errors import InputError
from emdm.formats import exif, tiff
from emdm.formats.bmff import boxes
from emdm.formats.exif import Exif
from emdm.formats.tiff import Directory, read_at

_MOST_BLOCKS = 256
_JPEG_SCAN, _PHOTO_DIRECTORY, _MAKER_NOTE = 0xFFDA, 34665, 37500

# Panasonic's own tags.
_RW2_WIDTH, _RW2_HEIGHT, _RW2_FORMAT, _RW2_PREVIEW, _RW2_PIXELS = 0x02, 0x03, 0x2D, 0x2E, 0x118


def kind(file: BinaryIO) -> str:
    file.seek(0)
    start = file.read(16)
    marks = {"crw": (6, b"HEAPCCDR"), "cr3": (4, b"ftyp"), "raf": (0, b"FUJIFILM"), "mrw": (0, b"\0MRM")}
    marks |= {"x3f": (0, b"FOVb"), "rw2": (0, b"IIU\0"), "png": (0, b"\x89PNG")}
    other = "tiff" if start[:2] in (b"II", b"MM") else "unknown"
    return next((name for name, (offset, mark) in marks.items() if start.startswith(mark, offset)), other)


def find_exif(file: BinaryIO) -> Exif:
    """Empty if there is none that can be read. X3F has none: LibRaw reads its own records, and most of CRW's."""
    with suppress(InputError):
        match kind(file):
            case "tiff":
                return exif.of_tiff(tiff.first_directory(file))
            case "rw2":
                return exif.merged(exif.of_tiff(tiff.first_directory(file)), _preview_exif(file))
            case "raf":
                return _preview_exif(file)
            case "crw":
                return ciff.find_exif(file)
            case "mrw":
                if start := mrw_blocks(file).get(b"\0TTW"):
                    return exif.of_tiff(tiff.first_directory(file, start))
            case "cr3":
                blocks = cr3_blocks(file)
                names = b"CMT1", b"CMT2", b"CMT4"
                return exif.of(*(tiff.first_directory(file, blocks[n]) if n in blocks else None for n in names))
    return Exif()


def seems_cut_short(file: BinaryIO) -> bool:
    """Whether the file is shorter than it says."""
    try:
        return _stated_length(file) > tiff.file_length(file)
    except InputError:
        return True


def _stated_length(file: BinaryIO) -> int:
    match kind(file):
        case "tiff":
            first = tiff.first_directory(file)
            ends = [sum(segment) for directory in first.walk() for segment in directory.segments()]
            return max((0, *ends, *first.integers(tiff.SUB_DIRECTORIES)))
        case "rw2":  # it states no length, but formats 4 to 7 put at most 14 samples in 16 bytes
            first = tiff.first_directory(file)
            samples = first.integer(_RW2_WIDTH) * first.integer(_RW2_HEIGHT)
            return first.integer(_RW2_PIXELS) + (samples * 16 // 14 if 4 <= first.integer(_RW2_FORMAT) <= 7 else 0)
        case "crw" | "x3f":  # they end with the place of their index
            return int.from_bytes(read_at(file, tiff.file_length(file) - 4, 4), "little")
        case "raf":
            return _number(file, 100) + _number(file, 104)
        case "mrw":
            if start := mrw_blocks(file).get(b"\0PRD"):
                rows, columns, bits = struct.unpack(">HH4xB", read_at(file, start + 8, 9))
                return 8 + _number(file, 4) + rows * columns * bits // 8
        case "cr3":
            return max((end for _, _, end in boxes(file, 0, tiff.file_length(file))), default=0)
    return 0


def _number(file: BinaryIO, offset: int, size: int = 4) -> int:
    return int.from_bytes(read_at(file, offset, size), "big")


def preview_segments(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """The place and content of each segment that comes before the pixels of the JPEG in a RAF or an RW2 file."""
    with suppress(InputError):
        if kind(file) == "raf":
            offset = _number(file, 84) + 2
        elif _RW2_PREVIEW in (first := tiff.first_directory(file)):
            offset = first.position(_RW2_PREVIEW) + 2
        else:
            return
        for _ in range(_MOST_BLOCKS):
            marker, length = struct.unpack(">HH", read_at(file, offset, 4))
            if marker == _JPEG_SCAN or length < 2:
                return
            yield offset + 4, read_at(file, offset + 4, min(length - 2, tiff.file_length(file) - offset - 4))
            offset += 2 + length


def _preview_tiffs(file: BinaryIO) -> Iterator[Directory]:
    for start, content in preview_segments(file):
        if content.startswith(b"Exif\0\0"):
            yield tiff.first_directory(file, start + 6)


def _preview_exif(file: BinaryIO) -> Exif:
    with suppress(InputError):
        return next(map(exif.of_tiff, _preview_tiffs(file)), Exif())
    return Exif()


class MakerNote(NamedTuple):
    photo: Directory  # the Exif directory that holds it
    start: int  # in the file

    def directory(self, header_length: int = 0) -> Directory:
        """Of a note whose offsets and byte order are those of the TIFF round it."""
        return self.photo.at(self.start - self.photo.base + header_length)


def maker_note(file: BinaryIO) -> MakerNote | None:
    """Of a TIFF, a RAF or an RW2."""
    with suppress(InputError):
        for first in chain(_preview_tiffs(file), [tiff.first_directory(file)] if kind(file) != "raf" else []):
            if (photo := first.child(_PHOTO_DIRECTORY)) and _MAKER_NOTE in photo:
                return MakerNote(photo, photo.position(_MAKER_NOTE))
    return None


def mrw_blocks(file: BinaryIO) -> dict[bytes, int]:
    blocks: dict[bytes, int] = {}
    offset, end = 8, 8 + _number(file, 4)
    for _ in range(_MOST_BLOCKS):
        if offset >= end:
            break
        blocks[read_at(file, offset, 4)] = offset + 8
        offset += 8 + _number(file, offset + 4)
    return blocks


def cr3_blocks(file: BinaryIO) -> dict[bytes, int]:
    """The boxes in Canon's own box, which follow its 16-byte name."""
    for name, start, end in boxes(file, 0, tiff.file_length(file)):
        if name == b"moov":
            for inner, first, last in boxes(file, start, end):
                if inner == b"uuid":
                    return {block: offset for block, offset, _ in boxes(file, first + 16, last)}
    return {}
