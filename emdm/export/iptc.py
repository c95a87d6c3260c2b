"""IPTC's older form, IIM, for the programs that read no XMP."""

import struct

from emdm.capture.capture import Metadata
from emdm.formats.iptc import APPLICATION_RECORD, MARKER, TWINS
from emdm.formats.xmp.reading import texts

_ENVELOPE_RECORD, _CHARACTER_SET, _UTF8 = 1, 90, b"\x1b%G"
_VERSION = b"\0\4"  # dataset 0 of each record
_MOST_BYTES = 2000


def block(source: Metadata) -> bytes:
    """Empty if there is nothing to say. Texts are cut to the lengths that IIM allows; the XMP has them whole."""
    datasets = {number: (list(values), _MOST_BYTES) for number, values in source.iptc.items()}
    for number, twin in TWINS.items():
        datasets[number] = texts(source.xmp.get(twin.name))[: None if twin.array else 1], twin.most_bytes
    said = b"".join(
        _dataset(APPLICATION_RECORD, number, text.encode()[:most].decode(errors="ignore").encode())
        for number, (values, most) in sorted(datasets.items())
        for text in values
    )
    envelope = _dataset(_ENVELOPE_RECORD, 0, _VERSION) + _dataset(_ENVELOPE_RECORD, _CHARACTER_SET, _UTF8)
    return said and envelope + _dataset(APPLICATION_RECORD, 0, _VERSION) + said


def _dataset(record: int, number: int, value: bytes) -> bytes:
    return struct.pack(">BBBH", MARKER, record, number, len(value)) + value
