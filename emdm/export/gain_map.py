"""A JPEG's gain map, as Ultra HDR and ISO 21496-1 both have it: a second JPEG that says how much brighter HDR is.

    hdr + offset = (ordinary + offset) · 2^(lowest + (highest − lowest) · code / 255)

in linear light, for each channel. libultrahdr's encoder, as imagecodecs offers it, would code the ordinary picture
anew, and takes no metadata.
"""

import struct
from math import ceil, log2
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emdm.capture.picture import Picture
from emdm.export.bands import as_rendered, bands
from emdm.formats import xmp
from emdm.formats.tiff import UNDEFINED, Tag
from emdm.formats.tiff.ifd import longs, serialize

ISO_HEADER = b"urn:iso:std:iso:ts:21496:-1\0" + bytes(4)  # with its two version numbers

_OFFSET = 1 / 64
_DENOMINATOR = 1 << 20
_USE_BASE_COLOR_SPACE = 0x40
_NAMESPACE = 'xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"'
_CONTAINER = "http://ns.google.com/photos/1.0/container/"
_MPF_VERSION, _IMAGE_COUNT, _ENTRIES, _PRIMARY = 45056, 45057, 45058, 0x030000


class GainMap(NamedTuple):
    codes: NDArray[np.uint8]
    lowest: float  # stops, as are the others
    highest: float
    headroom: float  # that of a screen which shows all of the gain

    def iso_metadata(self) -> bytes:
        """One set of fractions serves all three channels."""
        numbers = 0, self.headroom, self.lowest, self.highest, 1, _OFFSET, _OFFSET
        fractions = (struct.pack(">iI", round(number * _DENOMINATOR), _DENOMINATOR) for number in numbers)
        return ISO_HEADER + bytes([_USE_BASE_COLOR_SPACE]) + b"".join(fractions)

    def packet(self) -> bytes:
        numbers = {"GainMapMin": self.lowest, "GainMapMax": self.highest, "Gamma": 1, "OffsetSDR": _OFFSET}
        numbers |= {"OffsetHDR": _OFFSET, "HDRCapacityMin": 0, "HDRCapacityMax": self.headroom}
        fields = "".join(f' hdrgm:{name}="{number:.6f}"' for name, number in numbers.items())
        fields += ' hdrgm:BaseRenditionIsHDR="False"'
        return xmp.packet({}, f'<rdf:Description rdf:about="" {_NAMESPACE}{fields}/>\n')


def measure(picture: Picture, jobs: int) -> GainMap:
    """At full size and in colour, since a glint is small, and a highlight that was whitened gets its colour back."""
    light, runs = picture.hdr, bands(picture.pixels)
    assert light is not None
    # A dithered code stands for any light between its neighbours', so where HDR adds nothing the map is flat.
    below, above = (
        (picture.curve.decode((np.arange(256) + step).clip(0, 255) / 255) + _OFFSET).astype(np.float32)
        for step in (-1, 1)
    )

    def gains(rows: slice) -> NDArray:
        wanted, codes = np.fmax(light[rows].astype(np.float32), 0) + np.float32(_OFFSET), picture.pixels[rows]
        return wanted / wanted.clip(below.take(codes), above.take(codes))

    def extremes(rows: slice) -> ArrayLike:
        band = gains(rows)
        return band.min(), band.max(), np.nanmax(light[rows].astype(np.float32), initial=1)

    least, most, peak = np.array(list(as_rendered(extremes, runs, picture.wait, jobs))).T
    fall, rise = max(-log2(least.min()), 0), max(log2(most.max()), 1)
    step = (fall + rise) / 254
    unity, codes = ceil(fall / step), np.empty(light.shape, np.uint8)  # a gain of 1 has a code of its own

    def quantize(rows: slice) -> None:
        codes[rows] = np.log2(gains(rows)) / step + (unity + 0.5)

    list(as_rendered(quantize, runs, picture.wait, jobs))
    return GainMap(codes, -unity * step, (255 - unity) * step, max(log2(peak.max()), step))


def directory(length: int) -> str:
    """The XMP by which the ordinary picture tells of a gain map of that many bytes."""
    items = "".join(
        f'<rdf:li rdf:parseType="Resource"><Container:Item Item:Mime="image/jpeg" {fields}/></rdf:li>'
        for fields in ('Item:Semantic="Primary"', f'Item:Semantic="GainMap" Item:Length="{length}"')
    )
    return (
        f'<rdf:Description rdf:about="" xmlns:Container="{_CONTAINER}" xmlns:Item="{_CONTAINER}item/" {_NAMESPACE}>'
        f"<Container:Directory><rdf:Seq>{items}</rdf:Seq></Container:Directory></rdf:Description>\n"
    )


def index(place: int, ordinary: int, gain_map: int) -> bytes:
    """CIPA's Multi-Picture Format, for a segment whose content starts at `place`, and two JPEGs of those lengths."""
    entries = struct.pack("<3I4x3I4x", _PRIMARY, ordinary, 0, 0, gain_map, max(ordinary - place - 4, 0))
    fields = {_MPF_VERSION: Tag(UNDEFINED, b"0100"), _IMAGE_COUNT: longs(2), _ENTRIES: Tag(UNDEFINED, entries)}
    return b"MPF\0" + serialize({**fields})
