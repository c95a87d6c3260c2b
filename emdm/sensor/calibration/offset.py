"""The camera's offset (its bias), where the files state no black level. Left in a flat, it hides some shading."""

import re
from contextlib import suppress

import numpy as np

from emdm.capture import Capture, Metadata
from emdm.graph import Floats

_BLOCKS = 6  # along each side of a dark


def card(metadata: Metadata, keywords: str) -> str | None:
    """The value of the first FITS card that has one of those keywords, which are a regular expression."""
    cards = re.findall(".{80}", metadata.fits_header or "")
    values = (re.match(rf"(?:{keywords}) *= *'?([^/']+)", text) for text in cards)
    return next((value[1].strip() for value in values if value), None)


def number(metadata: Metadata, keywords: str) -> float | None:
    with suppress(ValueError):
        if np.isfinite(value := float((card(metadata, keywords) or "").replace("D", "E"))):
            return value
    return None


def pedestal(metadata: Metadata) -> float:
    """Programs give it either sign. OFFSET and BLKLEVEL are of no use: they hold a driver's setting, and not counts."""
    return abs(number(metadata, "PEDESTAL") or 0.0)


def dark_floor(dark: Floats) -> float:
    """The median of its darkest part, away from any amplifier's glow. It is 0 if the offset has been taken out."""
    sparse = dark[0, :: 1 + len(dark[0]) // 400 * 2, :: 1 + dark.shape[2] // 400 * 2]
    blocks = (part for band in np.array_split(sparse, _BLOCKS) for part in np.array_split(band, _BLOCKS, axis=1))
    floor, deviation = min((np.median(part), np.median(np.abs(part - np.median(part)))) for part in blocks if part.size)
    return float(floor) if floor > deviation else 0.0


def flat_offset(flat: Capture, picture: Capture, floor: float) -> float | None:
    """What is still to be taken from a flat, in its own counts, or None if nothing tells."""
    metadata = flat.metadata
    level = float(np.nanmedian(flat.pixels[::7, ::7]))
    floats, picture_floats = (capture.pixels.dtype.kind == "f" for capture in (flat, picture))
    calibrated = set(card(metadata, "CALSTAT") or "") & set("BD") or "master" in str(card(metadata, "IMAGETYP")).lower()
    normalized = floats and flat.white == 1 and (picture.white > 1 or abs(level - 1) < 0.2)
    if calibrated or normalized:
        offset = pedestal(metadata) if not normalized else 0.0
    elif floor and floats == picture_floats and flat.pixels.itemsize == picture.pixels.itemsize:  # as it was recorded
        offset = floor
    elif not (offset := pedestal(metadata)):
        return None
    return offset if offset < level / 2 else None
