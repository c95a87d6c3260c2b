"""IPTC's older form, IIM. Most of its fields have a twin in XMP, and are kept as that, so that the two agree."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from emdm.formats.xmp.reading import DEFAULT_LANGUAGE, Array, Properties, decoded, texts

_MARKER, _APPLICATION_RECORD = 0x1C, 2
RESOURCE = b"8BIM\x04\x04"  # how Photoshop, and so JPEG, labels IIM
IPTC_TAG, JPEG_RESOURCES = 33723, b"Photoshop 3.0\0"  # where a TIFF keeps it, and how a JPEG's segments start

_ENVELOPE_RECORD, _CHARACTER_SET, _UTF8 = 1, 90, b"\x1b%G"
_VERSION = b"\0\4"  # dataset 0 of each record
_MOST_BYTES = 2000

Datasets = dict[int, tuple[str, ...]]


class Twin(NamedTuple):
    name: str
    most_bytes: int
    array: str | None = None


TWINS = {
    5: Twin("dc:title", 64, "Alt"),
    10: Twin("photoshop:Urgency", 1),
    15: Twin("photoshop:Category", 3),
    20: Twin("photoshop:SupplementalCategories", 32, "Bag"),
    25: Twin("dc:subject", 64, "Bag"),
    40: Twin("photoshop:Instructions", 256),
    80: Twin("dc:creator", 32, "Seq"),
    85: Twin("photoshop:AuthorsPosition", 32),
    90: Twin("photoshop:City", 32),
    92: Twin("Iptc4xmpCore:Location", 32),
    95: Twin("photoshop:State", 32),
    100: Twin("Iptc4xmpCore:CountryCode", 3),
    101: Twin("photoshop:Country", 64),
    103: Twin("photoshop:TransmissionReference", 32),
    105: Twin("photoshop:Headline", 256),
    110: Twin("photoshop:Credit", 32),
    115: Twin("photoshop:Source", 32),
    116: Twin("dc:rights", 128, "Alt"),
    120: Twin("dc:description", 2000, "Alt"),
    122: Twin("photoshop:CaptionWriter", 32),
}
_KEPT = {*range(3, 125), 135} - {65, 70}  # the texts, but for the name and version of the program


def parse(data: bytes) -> tuple[Properties, Datasets]:
    """The fields that have a twin, and the others."""
    datasets: dict[int, list[str]] = {}
    for record, number, value in _split(data):
        if record == _APPLICATION_RECORD and number in _KEPT and (text := decoded(value.rstrip(b"\0")).strip()):
            datasets.setdefault(number, []).append(text)
    properties: Properties = {}
    for number, (name, _, array) in TWINS.items():
        if said := datasets.pop(number, None):
            items = ((DEFAULT_LANGUAGE, said[0]),) if array == "Alt" else tuple(("", text) for text in said)
            properties[name] = Array(array, items) if array else said[0]
    return properties, {number: tuple(said) for number, said in datasets.items()}


def in_resources(resources: bytes) -> bytes:
    """The IIM among Photoshop's resources. Each has a number, a name and a length, and is padded to an even size."""
    offset = 0
    while offset + 12 <= len(resources):
        start = offset + 12 + resources[offset + 6] // 2 * 2
        length = int.from_bytes(resources[start - 4 : start], "big")
        if resources.startswith(RESOURCE, offset):
            return resources[start : start + length]
        offset = start + length + length % 2
    return b""


def block(properties: Properties, others: Datasets) -> bytes:
    """Empty if there is nothing to say. Texts are cut to the lengths that IIM allows; the XMP has them whole."""
    datasets = {number: (list(values), _MOST_BYTES) for number, values in others.items()}
    for number, twin in TWINS.items():
        datasets[number] = texts(properties.get(twin.name))[: None if twin.array else 1], twin.most_bytes
    said = b"".join(
        _dataset(_APPLICATION_RECORD, number, text.encode()[:most].decode(errors="ignore").encode())
        for number, (values, most) in sorted(datasets.items())
        for text in values
    )
    envelope = _dataset(_ENVELOPE_RECORD, 0, _VERSION) + _dataset(_ENVELOPE_RECORD, _CHARACTER_SET, _UTF8)
    return said and envelope + _dataset(_APPLICATION_RECORD, 0, _VERSION) + said


def _dataset(record: int, number: int, value: bytes) -> bytes:
    return struct.pack(">BBBH", _MARKER, record, number, len(value)) + value


def _split(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    offset = 0
    while offset + 5 <= len(data) and data[offset] == _MARKER:
        record, number, length = struct.unpack_from(">xBBH", data, offset)
        start = offset + 5
        if length >= 0x8000:  # the length of the length
            start += length - 0x8000
            length = int.from_bytes(data[offset + 5 : start], "big")
        offset = start + length
        if offset <= len(data):
            yield record, number, data[start:offset]
