"""XMP packets."""

from collections.abc import Iterator
from html import escape

from emdm.formats.xmp.namespaces import NAMESPACES
from emdm.formats.xmp.reading import RDF, Array, Properties, Value

CONTINUED = "xmpNote:HasExtendedXMP"

_URIS = {prefix: space.uri for prefix, space in NAMESPACES.items()} | {"xmpNote": "http://ns.adobe.com/xmp/note/"}
_START, _END = '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>\n'.encode(), b'\n<?xpacket end="w"?>'


def packet(properties: Properties, description: str = "") -> bytes:
    """Empty if there is nothing to say. `description` is a further one, for readers that take only its very form."""
    return _START + document(properties, description) + _END if properties or description else b""


def document(properties: Properties, description: str = "") -> bytes:
    spaces = "".join(f' xmlns:{prefix}="{_URIS[prefix]}"' for prefix in sorted(set(_prefixes(properties))))
    if properties:
        description += f'<rdf:Description rdf:about=""{spaces}>\n{_fields(properties)}</rdf:Description>'
    root = f'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="{RDF}">\n{description}</rdf:RDF></x:xmpmeta>'
    return root.encode()


def divided(properties: Properties, room: int) -> tuple[Properties, Properties]:
    """The shortest properties, as many as have that many bytes of room, and the rest."""
    lengths = {name: len(_element(name, value).encode()) for name, value in properties.items()}
    first: Properties = {}
    rest: Properties = {}
    for name in sorted(lengths, key=lengths.__getitem__):
        room -= lengths[name]
        (first if room >= 0 else rest)[name] = properties[name]
    return first, rest


def _fields(properties: Properties) -> str:
    return "".join(_element(name, properties[name]) for name in sorted(properties))


def _element(name: str, value: Value, language: str = "") -> str:
    attributes = f' xml:lang="{escape(language)}"' if language else ""
    if isinstance(value, Array):
        items = "".join(_element("rdf:li", item, language) for language, item in value.items)
        content = f"<rdf:{value.kind}>{items}</rdf:{value.kind}>"
    elif isinstance(value, dict):
        attributes, content = ' rdf:parseType="Resource"', _fields(value)
    else:
        content = escape(value, quote=False).replace("\r", "&#13;")
    return f"<{name}{attributes}>{content}</{name}>\n"


def _prefixes(value: Value) -> Iterator[str]:
    if isinstance(value, dict):
        for name, field in value.items():
            yield name.partition(":")[0]
            yield from _prefixes(field)
    elif isinstance(value, Array):
        for _, item in value.items:
            yield from _prefixes(item)
