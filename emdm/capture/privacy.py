"""`--metadata`: what the writers are allowed to know of the source."""

import re
from dataclasses import replace

from emdm.capture.capture import Metadata
from emdm.formats.exif import Exif
from emdm.formats.fits import cards
from emdm.formats.xmp.reading import Array, Properties, Value

# Where the photograph was taken, what it shows, and the addresses of its creator and its licensors.
_XMP_PLACE = re.compile(r"GPS|Location|City|State(?![a-z])|Province|Country|Region|Address|CiAdr|Postal|coverage")
_IPTC_PLACES = 26, 27, 118  # two of the content's location, and the contact. The other places have twins in XMP

# With the time and the target, the telescope's altitude, azimuth, air mass or hour angle gives its site away too.
_FITS_PLACE = re.compile(
    r".*(SITE|GEO|GPS|LOCATION|AIRM).*|OBSERVAT(ORY)?|(.*[ _-]|OBS|TEL)?(LAT|LONG?|ELEV|ALT|AZ)(I[A-Z]+|ATIO|[ _-].*)?"
    r"|(CENT|OBJCT)(ALT|AZ|HA)|(.* )?(HA|LST|ZD|PARANG.*)|HOURANG.*"
)


def shared(source: Metadata, mode: str) -> Metadata:
    if mode == "no-location":
        return replace(
            source,
            exif=replace(source.exif, gps={}),
            xmp=_without_places(source.xmp),
            iptc={number: texts for number, texts in source.iptc.items() if number not in _IPTC_PLACES},
            fits_header=source.fits_header and "".join(cards.without(source.fits_header, _FITS_PLACE)),
        )
    if mode == "none":
        return replace(source, make=None, model=None, iso=None, exif=Exif(), xmp={}, iptc={}, fits_header=None)
    return source


def _without_places(properties: Properties) -> Properties:
    rest = {name: _placeless(value) for name, value in properties.items() if not _XMP_PLACE.search(name)}
    return {name: value for name, value in rest.items() if value != {}}


def _placeless(value: Value) -> Value:
    if isinstance(value, Array):
        return Array(value.kind, tuple((language, _placeless(item)) for language, item in value.items))
    return _without_places(value) if isinstance(value, dict) else value
