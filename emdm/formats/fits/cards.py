"""The cards of a FITS header. astropy is an extra, and would rewrite the cards that break the standard."""

import re
from collections.abc import Callable, Iterator

LENGTH = 80


def card(keyword: str, value: bool | int | float | str) -> str:
    if isinstance(value, str):
        value = _printable(value)[: LENGTH - 12]
        while len(value) + value.count("'") > LENGTH - 12:
            value = value[:-1]
        return "{:8}= '{:8}'".format(keyword, value.replace("'", "''"))
    return f"{keyword:8}= {'T' if value is True else str(value).upper():>20}"


def chosen(header: str, wanted: Callable[[str], object]) -> Iterator[str]:
    """The cards whose keywords are wanted."""
    keep = True
    for start in range(0, len(header), LENGTH):
        text = _printable(header[start : start + LENGTH])
        if not text.startswith("CONTINUE"):  # the rest of a long string shares the fate of its first card
            keyword = text[9:] if text.startswith("HIERARCH ") else text[:8]
            keep = bool(wanted(keyword.partition("=")[0].strip().upper()))
        if keep and text.strip():
            yield text


def without_comment(text: str) -> str:
    """A slash starts one, unless it stands in a string."""
    return re.sub(r"^((?:[^'/]|'[^']*')*)/.*", r"\1", text)


def _printable(value: str) -> str:
    return re.sub(r"[^ -~]", "?", value)
