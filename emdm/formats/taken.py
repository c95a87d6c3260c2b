"""When a photograph was taken, by the camera's own clock."""

import re
from contextlib import suppress
from datetime import datetime

from emdm.formats.exif import Exif

# Each time, with the tag of its fraction of a second: of the exposure, of digitising, of the file.
_TIMES = (36867, 37521), (36868, 37522), (306, 37520)
_TIME = re.compile(r" *(\d{4})\D(\d\d)\D(\d\d)(?:[ T](\d\d)\D(\d\d)(?:\D(\d\d)(?:\.(\d{1,6}))?)?)?", re.ASCII)


def time_taken(exif: Exif, fits_header: str | None = None) -> datetime | None:
    """None if the file states no time, or only the zeros of a clock that was never set."""
    texts = {code: tag.text for code, tag in (exif.main | exif.photo).items()}
    stated = [f"{texts.get(time, '')}.{texts.get(fraction, '')}" for time, fraction in _TIMES]
    if fits_header:
        stated.append(f"{_card(fits_header, 'DATE-OBS')}T{_card(fits_header, 'TIME-OBS')}")
    return next(filter(None, map(_parsed, stated)), None)


def _card(header: str, keyword: str) -> str:
    card = re.match(rf"(?:.{{80}})*?{keyword}= *'([^']*?) *'", header, re.DOTALL)
    return card[1] if card else ""


def _parsed(text: str) -> datetime | None:
    if match := _TIME.match(text):
        year, month, day, hour, minute, second = map(int, match.groups("0")[:6])
        with suppress(ValueError):
            return datetime(year, month, day, hour, minute, second, int((match[7] or "").ljust(6, "0")))
    return None
