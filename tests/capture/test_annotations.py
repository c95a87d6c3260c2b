"""XMP and IPTC, from sidecars and from every container."""

import struct
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emdm import capture
from emdm.capture import annotations, sidecar
from emdm.capture.capture import Metadata
from emdm.formats import xmp
from emdm.formats.exif import Exif
from emdm.formats.tiff import Tag
from emdm.formats.xmp.reading import Array, texts
from emdm.formats.xmp.writing import packet as serialized
from tests.capture.test_containers import box, tiff
from tests.synthetic import SHORT, expose, harm, harms, scene, write_dng

SPACES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "xap": "http://ns.adobe.com/xap/1.0/",  # the prefix that old programs gave it
    "dc": "http://purl.org/dc/elements/1.1/",
    "exif": "http://ns.adobe.com/exif/1.0/",
    "tiff": "http://ns.adobe.com/tiff/1.0/",
    "core": "http://iptc.org/std/Iptc4xmpCore/1.0/xmlns/",
    "crs": "http://ns.adobe.com/camera-raw-settings/1.0/",
    "darktable": "http://darktable.sf.net/",
    "digiKam": "http://www.digikam.org/ns/1.0/",
    "lr": "http://ns.adobe.com/lightroom/1.0/",
    "mwg-rs": "http://www.metadataworkinggroup.com/schemas/regions/",
}


def packet(attributes="", elements=""):
    spaces = " ".join(f"xmlns:{prefix}='{uri}'" for prefix, uri in SPACES.items())
    content = f"<rdf:RDF {spaces}><rdf:Description {attributes}>{elements}</rdf:Description></rdf:RDF>"
    return f"<x:xmpmeta xmlns:x='adobe:ns:meta/'>{content}</x:xmpmeta>"


def bag(name, *items):
    return f"<{name}><rdf:Bag>{''.join(f'<rdf:li>{item}</rdf:li>' for item in items)}</rdf:Bag></{name}>"


def iim(*datasets):
    return b"".join(struct.pack(">BBBH", 0x1C, 2, number, len(value)) + value for number, value in datasets)


def resources(data):
    return b"8BIM\3\xed\3abc\0\0\0\1x\0" + b"8BIM\4\4\0\0" + struct.pack(">I", len(data)) + data


def jpeg(*segments):
    return b"\xff\xd8" + b"".join(b"\xff\xe1" + struct.pack(">H", len(data) + 2) + data for data in segments)


def png(*chunks):
    return b"\x89PNG\r\n\x1a\n" + b"".join(struct.pack(">I", len(data) - 4) + data + bytes(4) for data in chunks)


RATED, KEYWORD = packet("xap:Rating='4'").encode(), iim((25, "été".encode()))
PREVIEW = jpeg(b"http://ns.adobe.com/xap/1.0/\0" + RATED, b"Photoshop 3.0\0" + resources(KEYWORD))
BOTH = packet("xap:Rating='4'", bag("dc:subject", "été")).encode()
FILES = {
    "nef": tiff({700: RATED + bytes(99), 33723: KEYWORD}, b"MM\0*"),
    "orf": tiff({700: RATED, 34377: resources(KEYWORD)}, b"IIRO"),
    "rw2": tiff({0x2E: PREVIEW}, b"IIU\0"),
    "raf": b"FUJIFILM".ljust(84) + struct.pack(">I", 88) + PREVIEW,
    "cr3": box(b"ftyp", b"crx ") + box(b"uuid", bytes.fromhex("be7acfcb97a942e89c71999491e3afac") + BOTH),
    "mrw": b"\0MRM\0\0\1\0\0TTW\0\0\1\0" + tiff({700: BOTH}, b"MM\0*"),
    "crw": b"II\x1a\0\0\0HEAPCCDR" + bytes(99) + BOTH + bytes(64),
    "png": png(
        b"iTXtXML:com.adobe.xmp\0\1\0en\0\0" + zlib.compress(RATED),
        b"zTXtRaw profile type iptc\0\0" + zlib.compress(b"\niptc\n  10\n" + KEYWORD.hex().encode() + b"\n"),
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(content=b"no container", sidecars=(), **known):
        for name, data in {"a.NEF": content, **dict(sidecars)}.items():
            (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return annotations.annotated(Metadata(str(tmp_path / "a.NEF"), "raw", (2, 2), **known))

    return read


def said(metadata):
    return {name: texts(value) for name, value in metadata.xmp.items()}


@pytest.mark.parametrize("kind", FILES)
def test_every_container_gives_its_rating_and_keywords(read, kind):
    found = read(FILES[kind])
    assert (said(found), found.warnings) == ({"xmp:Rating": ["4"], "dc:subject": ["été"]}, ())


@pytest.mark.parametrize("kind", FILES)
@given(harms=st.lists(harms(900), min_size=3, max_size=3))
def test_whatever_survives_damage_can_be_written_and_read_again(read, kind, harms):
    for each in harms:
        if found := read(harm(FILES[kind], each)).xmp:
            assert xmp.parse(serialized(found)).keys() == found.keys()


def test_each_source_beats_the_one_before_it_one_property_at_a_time(read):
    own = packet("xap:Rating='1' xap:Label='Own' xap:Nickname='Own'", bag("dc:subject", "own"))
    content = tiff({700: own.encode(), 33723: iim((25, b"old"), (5, b"caf\xe9"), (7, b"final"), (65, b"a program"))})
    found = read(content, {"a.xmp": packet("xap:Rating='2' xap:Label='Short'"), "a.NEF.XMP": packet("xap:Rating='3'")})
    expected = {"xmp:Rating": "3", "xmp:Label": "Short", "xmp:Nickname": "Own", "dc:subject": "own", "dc:title": "café"}
    assert (said(found), found.iptc) == ({name: [text] for name, text in expected.items()}, {7: ("final",)})


def test_what_a_sidecar_replaces_does_not_survive_under_another_name(read):
    own = packet(
        "tiff:Artist='Old' xap:RatingPercent='25'", bag("dc:subject", "cat") + bag("digiKam:TagsList", "a/cat")
    )
    content, news = tiff({700: own.encode()}), "xap:Rating='5' dc:creator='New'"
    found = read(content, {"a.xmp": packet(news, bag("dc:subject", "dog"))})
    assert said(found) == {"xmp:Rating": ["5"], "dc:creator": ["New"], "dc:subject": ["dog"]}
    assert said(read(content, {"a.xmp": packet(news, bag("dc:subject", "cat"))}))["digiKam:TagsList"] == ["a/cat"]


def test_titles_and_keywords_get_the_forms_that_readers_look_for(read):
    title = "<dc:title><rdf:Alt><rdf:li xml:lang='de'>Hund</rdf:li></rdf:Alt></dc:title>"
    assert read(sidecars={"a.xmp": packet("dc:subject='dog' dc:rights='mine'", title)}).xmp == {
        "dc:title": Array("Alt", (("x-default", "Hund"), ("de", "Hund"))),
        "dc:rights": Array("Alt", (("x-default", "mine"),)),
        "dc:subject": Array("Bag", (("", "dog"),)),
    }


def test_darktables_notes_to_itself_are_no_keywords(read):
    words = bag("dc:subject", "darktable", "format", "nef", "large", "dog")
    trees = bag("lr:hierarchicalSubject", "darktable|format|nef", "format|large")
    found = said(read(sidecars={"a.NEF.xmp": packet(elements=words + trees)}))
    assert found == {"dc:subject": ["format", "large", "dog"], "lr:hierarchicalSubject": ["format|large"]}


@pytest.mark.parametrize(("sidecars", "stars"), [({}, "4"), ({"a.xmp": packet("xap:Rating='1'")}, "1")])
def test_a_rating_in_the_exif_moves_to_the_xmp(tmp_path, sidecars, stars):
    for name, text in sidecars.items():
        (tmp_path / name).write_text(text)
    found = capture.read(write_dng(tmp_path / "a.dng", expose(scene()), tags={18246: (SHORT, 4)})).metadata
    assert (found.xmp, 18246 in found.exif.main) == ({"xmp:Rating": stars}, False)


def test_only_a_file_of_the_sources_own_name_is_its_sidecar(tmp_path):
    for name in "a.b.xmp", "a.xmp", "a.b.CR2.xmp", "a.b_01.NEF.xmp":
        (tmp_path / name).touch()
    (tmp_path / "a.b.NEF.xmp").mkdir()
    assert sidecar.find(tmp_path / "a.b.NEF") == [tmp_path / "a.b.xmp"]


@pytest.mark.parametrize(
    ("encoding", "start"),
    [
        *((name, "") for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "utf-32-be", "cp1252")),
        ("utf-16", "<?xml version='1.0' encoding='UTF-8'?>"),
        ("utf-8", "\r\n <?xml version='1.0' encoding='UTF-16'?>\r\n"),
        ("utf-8", "<?xpacket begin='\ufeff' id='W5M0MpCehiHzreSzNTczkc9d'?>"),
        ("mac-roman", '<?xml version="1.0" encoding="macintosh"?>'),
        ("gb18030", "<?xml version='1.0' encoding='GB18030'?>"),
        ("cp1252", "<?xml version='1.0' encoding='no-such'?>"),
    ],
)
def test_any_encoding_gives_the_same_text(read, encoding, start):
    text = start + packet(elements=bag("dc:subject", "été &amp; &lt;hiver&gt;")) + "\n\0\0"
    assert said(read(sidecars={"a.xmp": text.encode(encoding)})) == {"dc:subject": ["été & <hiver>"]}


@pytest.mark.parametrize(
    "contact",
    [
        "<core:CreatorContactInfo core:CiTelWork='1'/>",
        "<core:CreatorContactInfo rdf:parseType='Resource'><core:CiTelWork>1</core:CiTelWork>"
        "</core:CreatorContactInfo>",
        "<core:CreatorContactInfo><rdf:Description core:CiTelWork='1'/></core:CreatorContactInfo>",
        "<core:CreatorContactInfo><core:CiTelWork><rdf:value>1</rdf:value></core:CiTelWork></core:CreatorContactInfo>",
        "</rdf:Description><rdf:Description><core:CreatorContactInfo><core:CiTelWork rdf:resource='1'/>"
        "</core:CreatorContactInfo>",
    ],
)
def test_every_form_of_rdf_gives_the_same_value(contact):
    found = xmp.parse(packet(elements=contact).encode())
    assert found == {"Iptc4xmpCore:CreatorContactInfo": {"Iptc4xmpCore:CiTelWork": "1"}}


def test_develop_settings_and_the_old_frame_are_left_behind(read):
    attributes = "crs:Exposure2012='+1' tiff:Orientation='6' exif:PixelXDimension='9' dc:format='image/x-nikon-nef'"
    gone = "darktable:history", "digiKam:ImageHistory", "exif:CFAPattern", "mwg-rs:Regions"
    elements = "".join(bag(name, "3") for name in (*gone, "darktable:colorlabels", "digiKam:TagsList"))
    found = read(sidecars={"a.xmp": packet(attributes, elements)})
    assert said(found) == {"xmp:Label": ["Blue"], "digiKam:TagsList": ["3"]}


def test_a_sidecar_corrects_the_exif(read):
    attributes = "exif:GPSLatitude='48,30.5N' exif:GPSLongitude='2,15,36W' exif:GPSAltitude='25/2'"
    attributes += " exif:DateTimeOriginal='2020-02-29T12:34+01:00'"
    rights = "<rdf:Alt><rdf:li xml:lang='fr'>à moi</rdf:li><rdf:li xml:lang='x-default'>mine</rdf:li></rdf:Alt>"
    elements = bag("dc:creator", "A", "B") + f"<dc:rights>{rights}</dc:rights>"
    exif = read(sidecars={"a.xmp": packet(attributes, elements)}, exif=Exif({315: Tag(2, b"Old\0")})).exif
    assert [tag.text for tag in (exif.main | exif.photo).values()] == ["A; B", "mine", "2020:02:29 12:34:00", "+01:00"]
    place = exif.gps[1].text, exif.gps[2].numbers, exif.gps[3].text, exif.gps[4].numbers, exif.gps[6].numbers
    assert place == ("N", (48, 30, 30), "W", (2, 15, 36), (12.5,))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "not sound XML"),
        (packet("xap:Rating='5'")[:-20], "not sound XML"),
        ("<html/>", "holds no XMP"),
        ("<!DOCTYPE x [<!ENTITY e '5'>]>" + packet("xap:Rating='&e;'"), "DTD"),
        (("<!DOCTYPE x SYSTEM 'a.NEF'>" + packet("xap:Rating='5'")).encode("utf-16"), "DTD"),
        (packet(elements="<dc:title>" * 2000 + "</dc:title>" * 2000), "nested"),
        (packet(elements="<a/>" * 200_000), "elements"),
        (packet().ljust(xmp.MOST_BYTES + 1), "larger than 16 MiB"),
    ],
    ids=lambda value: value[:16],
)
def test_a_bad_sidecar_is_a_warning_and_the_files_own_word_stands(read, content, cause):
    found = read(FILES["nef"], {"a.xmp": content})
    (warning,) = found.warnings
    assert warning.startswith("the sidecar a.xmp is left out: ")
    assert cause in warning
    assert found.xmp["xmp:Rating"] == "4"


@given(st.text(st.characters(exclude_categories=["Cs", "Cc", "Cn"]) | st.sampled_from("<>&'\"\r\n\t")))
def test_any_text_stays_text(text):
    properties = {"dc:title": Array("Alt", (("x-default", text),)), "cc:license": {"cc:attributionName": text}}
    assert xmp.parse(serialized(properties)) == properties
