"""One account of a photograph from several. Each library says the same things under names of its own."""

from emdm.formats.iptc import TWINS
from emdm.formats.xmp.reading import DEFAULT_LANGUAGE, Array, Properties, Value, texts

# Each standard property, with those that repeat it. A program that changes the first may not know of the others.
_ECHOES = {
    "dc:title": ("acdsee:caption",),
    "dc:description": ("tiff:ImageDescription", "acdsee:notes"),
    "dc:creator": ("tiff:Artist", "acdsee:author"),
    "dc:rights": ("tiff:Copyright",),
    "xmp:Rating": ("xmp:RatingPercent", "MicrosoftPhoto:Rating", "acdsee:rating"),
    "xmp:Label": ("photoshop:LabelColor", "digiKam:ColorLabel", "photomechanic:ColorClass"),
    "dc:subject": (
        *("lr:hierarchicalSubject", "lr:weightedFlatSubject", "mwg-kw:Keywords", "digiKam:TagsList"),
        *("MicrosoftPhoto:LastKeywordXMP", "MicrosoftPhoto:LastKeywordIPTC", "mediapro:CatalogSets"),
        *("acdsee:keywords", "acdsee:categories"),
    ),
}
_ARRAYS = {twin.name: twin.array for twin in TWINS.values() if twin.array}


def merged(older: Properties, newer: Properties) -> Properties:
    """The newer account wins. What it contradicts goes under every name, or a deleted keyword would come back."""
    newer = {name: _in_form(name, value) for name, value in _without_bookkeeping(newer).items()}
    changed = (name for name in _ECHOES if name in newer and {*texts(newer[name])} != {*texts(older.get(name))})
    outdated = {echo for name in changed for echo in _ECHOES[name]}
    return {name: value for name, value in older.items() if name not in outdated} | newer


def _in_form(name: str, value: Value) -> Value:
    """Readers pass over a plain text where the standard has a list, and over a title with no default language."""
    if not (kind := _ARRAYS.get(name)):
        return value
    if kind != "Alt":
        return Array(kind, tuple(("", text) for text in texts(value)))
    translations = [item for item in value.items if item[0]] if isinstance(value, Array) else []
    default = [(DEFAULT_LANGUAGE, text) for text in texts(value)[:1]]
    return Array(kind, (*default, *(item for item in translations if item[0] != DEFAULT_LANGUAGE)))


def _without_bookkeeping(properties: Properties) -> Properties:
    """darktable keeps notes to itself, such as darktable|format|nef, among the keywords."""
    paths = [path.split("|") for path in texts(properties.get("lr:hierarchicalSubject"))]
    real = [path for path in paths if path[0] != "darktable"]
    if real == paths:
        return properties
    notes = set().union(*paths).difference(*real)
    return properties | {
        "lr:hierarchicalSubject": Array("Bag", tuple(("", "|".join(path)) for path in real)),
        "dc:subject": Array(
            "Bag", tuple(("", word) for word in texts(properties.get("dc:subject")) if word not in notes)
        ),
    }
