import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emdm.capture.makers import containers
from tests.synthetic import harm, harms

MAIN = {271: b"Acme\0", 272: b"Model 7\0", 305: b"firmware\0", 315: b"     \0", 33432: b"No one\0"}
PHOTO = {36867: b"2020:01:02 03:04:05\0", 37500: b"maker note\0", 42036: b"50 mm\0"}
GPS = {18: b"WGS-84\0"}


def tiff(fields, magic=b"II*\0"):
    """Texts, numbers and nested directories, with every value after its own directory."""
    order = "<" if magic.startswith(b"II") else ">"

    def directory(fields, start):
        table, heap = struct.pack(order + "H", len(fields)), b""
        for code, value in sorted(fields.items()):
            at = start + 6 + 12 * len(fields) + len(heap)
            if isinstance(value, int):
                table += struct.pack(order + "HHII", code, 4, 1, value)
            elif isinstance(value, dict):
                table, heap = table + struct.pack(order + "HHII", code, 4, 1, at), heap + directory(value, at)
            else:
                table, heap = table + struct.pack(order + "HHII", code, 2, len(value), at), heap + value
        return table + bytes(4) + heap

    return magic + struct.pack(order + "I", 8) + directory(fields, 8)


def box(name, content):
    return struct.pack(">I4s", 8 + len(content), name) + content


def jpeg(exif):
    return b"\xff\xd8\xff\xe0\0\4ab\xff\xe1" + struct.pack(">H", len(exif) + 8) + b"Exif\0\0" + exif


def with_pixels(header):
    """`header(offset)` and 1600 bytes of pixels at that offset."""
    return header(len(header(0))) + bytes(1600)


def mrw():
    blocks = b"\0PRD" + struct.pack(">I8xHH4xB7x", 24, 20, 40, 16)
    blocks += b"\0TTW" + struct.pack(">I", len(tiff(ALL))) + tiff(ALL, b"MM\0*")
    return b"\0MRM" + struct.pack(">I", len(blocks)) + blocks + bytes(1600)


ALL = MAIN | {34665: PHOTO, 34853: GPS}
CANON = bytes(16) + box(b"CMT1", tiff(MAIN)) + box(b"CMT2", tiff(PHOTO)) + box(b"CMT4", tiff(GPS))
FILES = {
    "nef": with_pixels(lambda at: tiff(ALL | {330: {273: at, 279: 1600}}, b"MM\0*")),
    "orf": with_pixels(lambda at: tiff(ALL | {273: at, 279: 1600}, b"IIRO")),
    "rw2": with_pixels(lambda at: tiff({2: 70, 3: 20, 0x2D: 4, 0x2E: jpeg(tiff(ALL)), 0x118: at}, b"IIU\0")),
    "raf": with_pixels(lambda at: b"FUJIFILM".ljust(84) + struct.pack(">I12xII", 108, at, 1600) + jpeg(tiff(ALL))),
    "cr3": box(b"ftyp", b"crx \0\0\0\1") + box(b"moov", box(b"uuid", CANON)) + box(b"mdat", bytes(1600)),
    "mrw": mrw(),
}


@pytest.fixture
def look(tmp_path):
    def look(data):
        (tmp_path / "file").write_bytes(data)
        with (tmp_path / "file").open("rb") as file:
            return containers.find_exif(file), containers.seems_cut_short(file)

    return look


@pytest.mark.parametrize("kind", FILES)
def test_the_photographs_own_exif_is_found_and_the_rest_is_left(look, kind):
    exif, _ = look(FILES[kind])
    assert {code: tag.text for code, tag in exif.main.items()} == {271: "Acme", 272: "Model 7", 33432: "No one"}
    assert {code: tag.text for code, tag in exif.photo.items()} == {36867: "2020:01:02 03:04:05", 42036: "50 mm"}
    assert exif.gps[18].text == "WGS-84"


@pytest.mark.parametrize(
    ("photo", "space"),
    [
        ({40961: 1}, "srgb"),
        ({40961: 0xFFFF}, None),
        ({40961: 0xFFFF, 40965: {1: int.from_bytes(b"R03\0", "little")}}, "adobe-rgb"),
        ({37500: b"Nikon\0\2\x10\0\0" + tiff({0x1E: 2}, b"MM\0*")}, "adobe-rgb"),
    ],
)
def test_the_color_space_of_the_cameras_jpeg(look, photo, space):
    assert look(tiff({34665: photo}))[0].space == space


def heap(records):
    """A CRW heap of (code, content). Codes from 0x4000 up have their eight bytes in the table."""
    content = table = b""
    for code, data in records:
        table += struct.pack("<H", code) + (data if code & 0x4000 else struct.pack("<II", len(data), len(content)))
        content += b"" if code & 0x4000 else data
    return content + struct.pack("<H", len(records)) + table + struct.pack("<I", len(content))


SHOT = heap([(0x102A, struct.pack("<12xh24xH", -20, 250)), (0x5029, struct.pack("<4H", 0, 31, 900, 600))])
CRW = b"II\x0e\0\0\0HEAPCCDR" + heap([(0x300A, heap([(0x1810, struct.pack("<II", 1800, 1200)), (0x300B, SHOT)]))])


def test_a_crw_gives_its_exposure_bias_distance_and_focal_plane(look):
    found = {code: tag.numbers[0] for code, tag in look(CRW)[0].photo.items()}
    assert found == {37380: -2 / 3, 37382: 2.5, 41486: 2000, 41487: 2000, 41488: 2}


@given(harms=st.lists(harms(len(CRW)), min_size=5, max_size=5))
def test_a_damaged_crw_gives_no_other_field(look, harms):
    for each in harms:
        assert look(harm(CRW, each))[0].photo.keys() <= {37380, 37382, 41486, 41487, 41488}


@pytest.mark.parametrize("kind", FILES)
def test_one_missing_byte_is_noticed(look, kind):
    assert (look(FILES[kind])[1], look(FILES[kind][:-1])[1]) == (False, True)


@pytest.mark.parametrize("kind", FILES)
@given(harms=st.lists(harms(300), min_size=5, max_size=5))
def test_a_damaged_container_gives_no_field_that_is_not_wanted(look, kind, harms):
    for each in harms:
        assert 305 not in look(harm(FILES[kind], each))[0].main
