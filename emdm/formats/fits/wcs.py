"""A FITS header's world coordinates, restated for a picture that was cropped or resized.

The matrix maps offsets from a reference pixel to the sky, so each of its columns grows as the pixels do on that axis.
SIP's polynomials take offsets in pixels and give them. Other distortions, such as TPV's, act on the sky and still hold.
"""

import re
from collections.abc import Iterator, Sequence

from emdm.formats.fits.cards import card

_NUMBER = re.compile(r"(\w{1,8}) *= *([-+]?(?:\d+\.?\d*|\.\d+)(?:[ED][-+]?\d\d?)?) *(?:/.*)?", re.IGNORECASE)
# What ties pixels to the sky, and is left out of a picture that was rotated.
PLACES = re.compile(r"(CTYPE|CRPIX|CRVAL|CDELT|CROTA|(CD|PC|PV)\d_)\d+[A-Z]?|[AB]P?_\w+|WCSAXES[A-Z]?")
_AXES = {"1": 0, "2": 1, "X": 0, "Y": 1, "A": 0, "B": 1, "W": 0, "H": 1}


def resized(cards: Sequence[str], growth: tuple[float, float], corner: tuple[int, int]) -> Iterator[str]:
    """`growth` is the width and the height of a new pixel, in old ones, and `corner` the first old one that is kept."""
    keywords = {text[:8].strip() for text in cards}
    for text in cards:
        if number := _NUMBER.fullmatch(text):
            stated = float(number[2].upper().replace("D", "E"))
            if place := re.fullmatch(r"CRPIX([12])[A-Z]?", number[1]):
                stated -= corner[_AXES[place[1]]]
            value = _restated(number[1], stated, growth, keywords)
            yield text if value is None else card(number[1], float(f"{value:.14g}"))
        else:
            yield text


def _restated(keyword: str, value: float, growth: tuple[float, float], keywords: set[str]) -> float | None:
    """None if the size plays no part in it."""

    def along(axis: str) -> float:
        return growth[_AXES[axis]]

    if match := re.fullmatch(r"CRPIX([12])[A-Z]?", keyword):
        return (value - 0.5) / along(match[1]) + 0.5  # the picture's edge, at 0.5, stays where it is
    if match := re.fullmatch(r"(?:CDELT|CD[12]_|PIXSIZE|SECPIX)([12])[A-Z]?|([XY])PIXSZ", keyword):
        return value * along(match[1] or match[2])
    if match := re.fullmatch(r"PC([12])_([12])([A-Z]?)", keyword):  # CDELT scales its rows
        return value * along(match[2]) / (along(match[1]) if f"CDELT{match[1]}{match[3]}" in keywords else 1)
    if match := re.fullmatch(r"([AB])P?_(\d)_(\d)", keyword):
        return value * growth[0] ** int(match[2]) * growth[1] ** int(match[3]) / along(match[1])
    if match := re.fullmatch(r"([AB])_DMAX|IMAGE([WH])", keyword):
        return value / along(match[1] or match[2])
    return value * growth[0] if keyword in ("SCALE", "PIXSCALE", "SECPIX") else None
