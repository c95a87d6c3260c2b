"""The least that LibRaw takes for some makers' files."""

import struct

import numpy as np

from tests.synthetic import ASCII, BYTE, LONG, SHORT, SRATIONAL, UNDEFINED

_EXIF, _START = 2048, 4096  # where the Exif directory and the samples go
SSHORT, FLOAT = 8, 11
_TYPES = {BYTE: "u1", SHORT: "u2", LONG: "u4", SSHORT: "i2", FLOAT: "f4"}


def write_tiff(path, mosaic, fields, magic=b"II*\0", exif=b""):
    """One directory of {code: (type, values)}, and then the samples."""
    entries, values = [], b""
    for code, (kind, given) in sorted(fields.items()):
        dtype = {BYTE: "u1", SHORT: "<u2", LONG: "<u4"}.get(kind)
        data = np.asarray(given, dtype).tobytes() if dtype else given.encode() + b"\0"
        place = data if len(data) <= 4 else struct.pack("<I", 14 + 12 * len(fields) + len(values))
        entries.append(struct.pack("<HHI4s", code, kind, np.size(given) if dtype else len(data), place))
        values += data
    header = magic + struct.pack("<IH", 8, len(entries)) + b"".join(entries) + bytes(4) + values
    path.write_bytes((header.ljust(_EXIF, b"\0") + exif).ljust(_START, b"\0") + mosaic.astype("<u2").tobytes())
    return path


def write_rw2(path, mosaic):
    rows, columns = mosaic.shape
    numbers = {2: columns, 3: rows, 4: 0, 5: 0, 6: rows, 7: columns, 9: 1, 10: 12, 36: 512, 37: 256, 38: 384}
    fields = {1: (BYTE, list(b"0310")), 271: (ASCII, "Panasonic"), 272: (ASCII, "DMC-G1"), 273: (LONG, _START)}
    return write_tiff(path, mosaic << 4, fields | {code: (SHORT, value) for code, value in numbers.items()}, b"IIU\0")


def write_maker(path, mosaic, make, model, more, noted=None):
    """An uncompressed RGGB mosaic, as in TIFF/EP. `noted` is a tag for the maker's note, and its two numbers."""
    numbers = {254: 0, 256: mosaic.shape[1], 257: len(mosaic), 273: _START, 278: len(mosaic), 279: 2 * mosaic.size}
    fields = {code: (LONG, value) for code, value in numbers.items()}
    fields |= {code: (SHORT, value) for code, value in {258: 16, 259: 1, 262: 32803, 277: 1, 33421: (2, 2)}.items()}
    fields |= {271: (ASCII, make), 272: (ASCII, model), 33422: (BYTE, (0, 1, 1, 2))}
    if not noted:
        return write_tiff(path, mosaic, fields | more)
    note = struct.pack("<HHHII4x2I", 1, noted[0], LONG, 2, _EXIF + 36, *noted[1:])
    exif = struct.pack("<HHHII4x", 1, 37500, UNDEFINED, len(note), _EXIF + 18) + note
    return write_tiff(path, mosaic, fields | more | {34665: (LONG, _EXIF)}, exif=exif)


def write_iiq(path, mosaic, black):
    """Phase One's uncompressed format."""
    rows, columns = mosaic.shape
    numbers = {0x108: columns, 0x109: rows, 0x10C: columns, 0x10D: rows, 0x10E: 0, 0x10F: _START, 0x21D: black}
    entries = b"".join(struct.pack("<4I", code, 4, 4, value) for code, value in numbers.items())
    header = b"IIIICwaR" + struct.pack("<4I", 16, 0, len(numbers), 0) + entries
    path.write_bytes(header.ljust(_START, b"\0") + mosaic.astype("<u2").tobytes())
    return path


def directory(fields, at, order="<"):
    """For that offset. A value is (type, values), or a directory's fields, or a function of its offset."""
    entries, tail, first = b"", b"", at + 6 + 12 * len(fields)
    for code, value in sorted(fields.items()):
        here = first + len(tail)
        if isinstance(value, dict):
            entries += struct.pack(order + "HHII", code, LONG, 1, here)
            tail += directory(value, here, order)
            continue
        kind, given = (UNDEFINED, value(here)) if callable(value) else value
        if kind == SRATIONAL:
            data = np.array([(round(x * 10**7), 10**7) for x in given], order + "i4").tobytes()
        else:
            data = given if isinstance(given, bytes) else np.array(given).astype(order + _TYPES[kind]).tobytes()
        count = len(data) // {SRATIONAL: 8, **{kind: int(name[1]) for kind, name in _TYPES.items()}}.get(kind, 1)
        entries += struct.pack(
            order + "HHI4s", code, kind, count, data if len(data) <= 4 else struct.pack(order + "I", here)
        )
        tail += data if len(data) > 4 else b""
    return struct.pack(order + "H", len(fields)) + entries + bytes(4) + tail


def tiff(fields, magic=b"II*\0"):
    order = "<" if magic.startswith(b"II") else ">"
    return magic + struct.pack(order + "I", 8) + directory(fields, 8, order)


def write_camera(path, mosaic, make, model, raw=None, exif=None, preview=None):
    """As Sony and Nikon lay their files out: a preview in the first directory, and 14-bit RGGB samples below it."""
    numbers = {254: 0, 256: mosaic.shape[1], 257: len(mosaic), 273: _START, 278: len(mosaic), 279: 2 * mosaic.size}
    fields = {code: (LONG, value) for code, value in numbers.items()} | {33422: (BYTE, (0, 1, 1, 2))}
    fields |= {code: (SHORT, value) for code, value in {258: 14, 259: 1, 262: 32803, 277: 1, 33421: (2, 2)}.items()}
    first = {254: (LONG, 1), 271: (ASCII, f"{make}\0".encode()), 272: (ASCII, f"{model}\0".encode())}
    first |= {330: fields | (raw or {}), 34665: exif or {37386: (SRATIONAL, [24])}}
    if preview:
        first |= {259: (SHORT, 6), 513: (LONG, _START + 2 * mosaic.size), 514: (LONG, len(preview))}
    path.write_bytes(tiff(first).ljust(_START, b"\0") + mosaic.astype("<u2").tobytes() + (preview or b""))
    return path
