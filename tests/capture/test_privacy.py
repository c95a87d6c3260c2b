"""`--metadata no-location` keeps what is known to be safe, so a name that nobody foresaw goes too."""

from astropy.io import fits

from emdm.capture.capture import Metadata
from emdm.capture.privacy import shared
from emdm.formats.exif import Exif, text
from emdm.formats.tiff import Tag
from emdm.formats.xmp.reading import Array


def without_location(**known):
    return shared(Metadata("a", "raw", (2, 2), **known), "no-location")


def test_fits():
    safe = {
        "OBJECT": "M 94 / NGC 4736",
        "OBSERVER": "O'Neil " * 12 + "jr",
        "EXPTIME": 10.0,
        "CD1_2": 1e-4,
        "A_0_2": 0.1,
    }
    header = fits.Header(safe | dict.fromkeys(["SIDTIME", "SECZ", "LATDEG", "DATE-LOC", "WHERE", "HISTORY"], "Paris"))
    header.comments["EXPTIME"] = header.comments["OBJECT"] = header.comments["OBSERVER"] = "it's Paris"
    kept = without_location(fits_header=header.tostring()).fits_header
    assert dict(fits.Header.fromstring(kept)) == safe
    assert "Paris" not in kept


def test_exif_xmp_and_iptc():
    time, pressure, comment = {33434: Tag(5, (1, 60))}, {37890: Tag(5, (640, 1))}, {37510: text("Lat=48.85")}
    person = {"Iptc4xmpExt:PersonName": "Zoë"}
    kept = without_location(
        exif=Exif(photo=time | pressure | comment),
        xmp={
            "xmp:Rating": "3",
            "Iptc4xmpExt:AOSource": "the Louvre",
            "Iptc4xmpExt:PersonInImageWDetails": Array("Bag", (("", person | {"Iptc4xmpExt:Venue": "Paris"}),)),
        },
        iptc={55: ("20200229",), 93: ("Paris",)},
    )
    assert (kept.exif.photo, kept.iptc) == (time, {55: ("20200229",)})
    assert kept.xmp == {"xmp:Rating": "3", "Iptc4xmpExt:PersonInImageWDetails": Array("Bag", (("", person),))}
