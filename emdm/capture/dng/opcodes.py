"""DNG opcodes: corrections that a file asks its reader to make."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from emdm.capture.capture import Capture, GainMap, Metadata
from emdm.capture.dng import warps
from emdm.capture.faults import damaged
from emdm.capture.lens import LensOpcode, Vignette, Warp
from emdm.capture.tiff import Directory

# List 1 works on the stored samples, 2 on the levelled ones, and 3 on the demosaiced picture.
_LISTS = {1: 51008, 2: 51009, 3: 51022}
_NAMES = (
    *("WarpRectilinear", "WarpFisheye", "FixVignetteRadial", "FixBadPixelsConstant", "FixBadPixelsList", "TrimBounds"),
    *("MapTable", "MapPolynomial", "GainMap", "DeltaPerRow", "DeltaPerColumn", "ScalePerRow", "ScalePerColumn"),
    "WarpRectilinear2",
)
_OPTIONAL = 1
_MOST_OPCODES = 256
_MOST_GAIN = 1000.0

Area = tuple[slice, slice, slice]  # rows, columns, planes


@dataclass
class Opcodes:
    gain_maps: list[GainMap] = field(default_factory=list)
    polynomials: list[tuple[Area, NDArray]] = field(default_factory=list)  # lossy DNGs undo their curve with these
    lens: list[Warp | Vignette] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read(directory: Directory, metadata: Metadata) -> Opcodes:
    found, skipped = Opcodes(), []
    try:
        for stage, code in _LISTS.items():
            previous = ""
            for name, flags, record in _split(directory, code):
                data, adjacent, previous = record[16:], previous in warps.NAMES, name
                if name in warps.NAMES:
                    plain = LensOpcode(name, stage, bool(flags & _OPTIONAL), (record,), (0, 0, *metadata.shape), (0, 0))
                    new = warps.parse(plain, data, 1 if metadata.layout == "monochrome" else 3)
                    found.lens = warps.appended(found.lens, new, adjacent=adjacent)
                elif name == "GainMap" and stage == 2:
                    found.gain_maps.append(_gain_map(data, metadata))
                elif name == "GainMap" and stage == 3 and (maps := _per_site(_gain_map(data, metadata), metadata)):
                    found.gain_maps += maps
                elif name == "MapPolynomial" and stage == 2:
                    found.polynomials.append((_area(data, metadata), _coefficients(data)))
                elif not flags & _OPTIONAL:
                    skipped.append(name)
    except (struct.error, ValueError):
        raise damaged("one of its opcodes has the wrong form") from None
    found.warnings = [
        f"the file requires the opcode {name}, which emdm does not apply" for name in dict.fromkeys(skipped)
    ]
    return found


def apply_polynomials(capture: Capture, polynomials: list[tuple[Area, NDArray]]) -> Capture:
    metadata, pixels = capture.metadata, capture.pixels
    if pixels.dtype == np.uint8:  # linear light needs more than 8 bits
        assert metadata.black is not None
        pixels = pixels * np.uint16(257)
        capture = replace(capture, metadata=replace(metadata, black=metadata.black * 257, white=capture.white * 257))
    black, span = capture.black, capture.white - capture.black

    def mapped(samples: NDArray, coefficients: NDArray) -> NDArray:
        return black + span * np.polyval(coefficients[::-1], np.clip((samples - black) / span, 0, 1)).clip(0, 1)

    for area, coefficients in polynomials:
        table = np.rint(mapped(np.arange(65536.0), coefficients)) if pixels.dtype == np.uint16 else None
        for row in np.atleast_3d(pixels)[area]:
            row[:] = mapped(row, coefficients) if table is None else table[row]
    return replace(capture, pixels=pixels)


def _split(directory: Directory, code: int) -> Iterator[tuple[str, int, bytes]]:
    """Each opcode's name, flags and parameters. They are big-endian in every file."""
    tag = directory.tag(code)
    if tag is None or not isinstance(tag.value, bytes):
        return
    (count,), offset = struct.unpack_from(">I", tag.value), 4
    if count > _MOST_OPCODES:
        raise ValueError
    for _ in range(count):
        number, _, flags, size = struct.unpack_from(">4I", tag.value, offset)
        offset += 16 + size
        yield (
            _NAMES[number - 1] if 1 <= number <= len(_NAMES) else str(number),
            flags,
            tag.value[offset - size - 16 : offset],
        )


def _area(data: bytes, metadata: Metadata) -> Area:
    top, left, bottom, right, plane, planes, row_pitch, column_pitch = struct.unpack_from(">8I", data)
    rows, columns = metadata.shape
    if not (row_pitch and column_pitch and planes):
        raise ValueError
    if top >= bottom or left >= right:  # an empty area stands for the whole picture
        top, left, bottom, right = 0, 0, rows, columns
    down, across = slice(top, min(bottom, rows), row_pitch), slice(left, min(right, columns), column_pitch)
    return down, across, slice(plane, plane + planes)


def _coefficients(data: bytes) -> NDArray:
    (degree,) = struct.unpack_from(">I", data, 32)
    coefficients = np.frombuffer(data, ">f8", degree + 1, 36)
    if degree > 8 or not (np.abs(coefficients) < 1e30).all():
        raise ValueError
    return coefficients


def _gain_map(data: bytes, metadata: Metadata) -> GainMap:
    rows, columns, down, across, top, left, planes = struct.unpack_from(">2I4dI", data, 32)
    if not 0 < rows * columns * planes <= len(data):
        raise ValueError
    gains = np.frombuffer(data, ">f4", rows * columns * planes, 76).reshape(rows, columns, planes).astype(np.float32)
    spacing = (down if rows > 1 else 1.0), (across if columns > 1 else 1.0)
    if not (((gains >= 0) & (gains < _MOST_GAIN)).all() and all(1e-9 < step < 1e9 for step in spacing)):
        raise ValueError
    if not (abs(top) < 1e9 and abs(left) < 1e9):
        raise ValueError
    return GainMap(*_area(data, metadata), origin=(top, left), spacing=spacing, gains=gains)


def _per_site(colors: GainMap, metadata: Metadata) -> list[GainMap]:
    """A map for the demosaiced picture, as maps for the mosaic. Gains change so slowly that the order is no matter."""
    if not (pattern := metadata.pattern):
        return [colors]
    if colors.rows.step > 1 or colors.columns.step > 1:
        return []
    maps = []
    for down, across in np.ndindex(pattern.period, pattern.period):
        top, left = colors.rows.start + down, colors.columns.start + across
        channel = "RGB".index(pattern.color(top, left))
        if colors.planes.start <= channel < colors.planes.stop:
            rows, columns = (
                slice(top, colors.rows.stop, pattern.period),
                slice(left, colors.columns.stop, pattern.period),
            )
            gains = colors.gains.take([channel - colors.planes.start], axis=2, mode="clip")
            maps.append(replace(colors, rows=rows, columns=columns, planes=slice(0, 1), gains=gains))
    return maps
