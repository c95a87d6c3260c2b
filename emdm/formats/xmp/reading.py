"""An XMP packet, in any of RDF's forms and any encoding, as plain values.

The libraries for this wrap Exiv2, which is GPL, or need Exempi to be installed.
"""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from emdm.errors import InputError
from emdm.formats.xmp.namespaces import kept_name

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
DEFAULT_LANGUAGE = "x-default"
MOST_BYTES = 16 << 20  # Lightroom keeps its masks there

_MOST_ELEMENTS, _MOST_DEPTH = 200_000, 32
_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"
_ARRAYS = {f"{{{RDF}}}{kind}": kind for kind in ("Bag", "Seq", "Alt")}
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_DARKTABLE_LABELS = {"0": "Red", "1": "Yellow", "2": "Green", "3": "Blue", "4": "Purple"}


class Array(NamedTuple):
    kind: str  # Bag, Seq, or Alt for one text in several languages
    items: tuple[tuple[str, Value], ...]  # each with its language, or ""


Properties = dict[str, "Value"]  # by names such as dc:title
Value = str | Array | Properties


def parse(packet: bytes) -> Properties:
    """Those properties that describe the photograph."""
    if len(packet) > MOST_BYTES:
        raise InputError(f"it is larger than {MOST_BYTES >> 20} MiB")
    text = decoded(packet)
    parser = XMLParser(target=_WaryBuilder())
    try:
        parser.feed(text[text.find("<") : text.rfind(">") + 1])  # without the padding
        root = next(parser.close().iter(f"{{{RDF}}}RDF"), None)
    except ParseError as error:
        raise InputError(f"it is not sound XML ({error})") from None
    if root is None:
        raise InputError("it holds no XMP")
    properties = {name: value for description in root for name, value in _fields(description, 0).items()}
    for label in texts(properties.pop("darktable:colorlabels", None)):
        if label in _DARKTABLE_LABELS:
            properties.setdefault("xmp:Label", _DARKTABLE_LABELS[label])
    return properties


def texts(value: Value | None) -> list[str]:
    """What a property says; in the default language, if it has several."""
    if not isinstance(value, Array):
        return [value.strip()] if isinstance(value, str) and value.strip() else []
    items = sorted(value.items, key=lambda item: item[0] != DEFAULT_LANGUAGE)
    return [text for _, item in items for text in texts(item)][: 1 if value.kind == "Alt" else None]


def decoded(data: bytes) -> str:
    """Unicode in any of its forms, else the encoding that an XML header names, else that of Western Windows."""
    declared = re.findall(r"<\?xml [^>]*encoding *= *['\"]([\w-]+)", data[:200].decode("ascii", "ignore"))
    for encoding in json.detect_encoding(data), "utf-8", *(name for name in declared if "utf" not in name.lower()):
        with suppress(UnicodeError, LookupError):
            return _NOT_IN_XML.sub("", data.decode(encoding))
    return _NOT_IN_XML.sub("", data.decode("cp1252", "replace"))


class _WaryBuilder(TreeBuilder):
    """Entities need a DTD, so with none, nothing can be fetched or blown up."""

    _elements = 0

    def doctype(self, *_: object) -> None:
        raise InputError("it has a DTD, which XMP does not allow")

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        self._elements += 1
        if self._elements > _MOST_ELEMENTS:
            raise InputError(f"it has more than {_MOST_ELEMENTS} elements")
        return super().start(tag, attributes)


def _fields(element: Element, depth: int) -> Properties:
    """A field may be written as an attribute or as an element."""
    attributes: Properties = {name: text for tag, text in element.items() if (name := kept_name(tag))}
    return attributes | {name: _value(child, depth + 1) for child in element if (name := kept_name(child.tag))}


def _value(element: Element, depth: int) -> Value:
    if depth > _MOST_DEPTH:
        raise InputError("it is nested too deeply")
    for child in element:
        if child.tag in _ARRAYS:
            items = tuple((item.get(_LANGUAGE, ""), _value(item, depth + 1)) for item in child)
            return Array(_ARRAYS[child.tag], items)
        if child.tag in (f"{{{RDF}}}Description", f"{{{RDF}}}value"):
            return _value(child, depth + 1)
    stated = element.get(f"{{{RDF}}}resource") or element.get(f"{{{RDF}}}value")
    return stated or _fields(element, depth) or ("" if len(element) else element.text or "")
