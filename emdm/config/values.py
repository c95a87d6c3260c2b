"""Reading an option's value from text. Flags, config files and `emdm.convert` all come through here."""

import codecs
import math
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping

from emdm.errors import UsageError
from emdm.settings import CROP_MODES, AspectRatio, Rectangle, Resize

BAYER_PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")

_TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_MARKS = {  # UTF-32's mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file of text starts with its mark."""
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def spelled(word: str) -> str:
    """A word in the spelling of the command line: `Colour_Space` is `color-space`."""
    plain = unicodedata.normalize("NFKC", word).lower().replace("colour", "color")
    return re.sub(r"[\s_-]+", "-", plain).strip("-")


def unknown(kind: str, word: str, valid: Iterable[str]) -> str:
    """The complaint about a word that is not one of the valid ones, with the nearest that is."""
    from difflib import get_close_matches

    words = list(valid)
    nearest = get_close_matches(spelled(word[:80]), words, n=1, cutoff=0)[0]
    others = f" The choices are {', '.join(words)}" if 1 < len(words) <= 8 else ""
    return f"unknown {kind} {word[:80]!r}; did you mean {nearest!r}?{others}"


def choice(kind: str, words: Iterable[str], synonyms: Mapping[str, str] | None = None) -> Callable[[str], str]:
    valid = list(words)
    meanings = {**(synonyms or {}), **{word: word for word in valid}}

    def parse(text: str) -> str:
        if spelled(text) not in meanings:
            raise UsageError(unknown(kind, text, valid))
        return meanings[spelled(text)]

    return parse


def switch(text: str) -> bool:
    if spelled(text) not in _TRUTH:
        raise UsageError(unknown("value", text, ["true", "false"]))
    return _TRUTH[spelled(text)]


def number(text: str, lowest: float = -math.inf, highest: float = math.inf, like: str = "2 or 1.5") -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise UsageError(f"{text!r} is not a number; write it like {like}")
    if not lowest <= value <= highest:
        wanted = f"at least {lowest:g}" if highest == math.inf else f"from {lowest:g} to {highest:g}"
        raise UsageError(f"{text.strip()} is out of range; it must be {wanted}")
    return value + 0.0  # no negative zero


def integer(text: str, lowest: float = -math.inf, highest: float = math.inf) -> int:
    value = number(text, lowest, highest, like="2")
    if not value.is_integer():
        raise UsageError(f"{text!r} is not a whole number")
    return int(value)


def positive(text: str) -> float:
    if (value := number(text)) <= 0:
        raise UsageError(f"{text.strip()} is out of range; it must be above 0")
    return value


def fields(text: str, count: int, form: str) -> list[str]:
    """The parts of a list such as `2,1,1.5`."""
    parts = text.split(",")
    if len(parts) != count:
        raise UsageError(f"{text!r} does not have the form {form}")
    return parts


def noise(text: str) -> tuple[float, float]:
    gain, variance = fields(text, 2, "GAIN,VARIANCE, such as 0.006,0.00001")
    return number(gain, 0, 1), number(variance, 0, 1)


def size(text: str) -> tuple[int, int]:
    width, height = fields(re.sub("[xX×]", ",", text), 2, "WIDTHxHEIGHT, such as 1920x1080")
    return integer(width, 2), integer(height, 2)


def resize(text: str) -> Resize:
    try:
        if text.strip().endswith("%"):
            return Resize(share=min(positive(text.strip()[:-1]) / 100, 1.0))
        sides = [integer(side, 1) for side in re.split("[xX×,]", text, maxsplit=1)]
    except UsageError:
        raise UsageError(f"{text!r} is not a size; write it like 2048, 1920x1080 or 50%") from None
    return Resize(sides[0], sides[-1])


def crop(text: str) -> str | AspectRatio | Rectangle:
    if not any(map(str.isdigit, text)):
        if spelled(text) not in CROP_MODES:
            raise UsageError(unknown("crop", text, CROP_MODES) + ", a ratio such as 3:2, or X,Y,W,H")
        return spelled(text)
    if text.count(":") == 1:
        return AspectRatio(*(number(side, 1e-3, 1e6) for side in text.split(":")))
    x, y, width, height = fields(text, 4, "X,Y,W,H, such as 100,50,3000,2000, or W:H, such as 3:2")
    return Rectangle(integer(x, 0), integer(y, 0), integer(width, 1), integer(height, 1))


def glob(text: str) -> str:
    if not (pattern := text.removeprefix("./").strip("/")):
        raise UsageError(f"{text!r} is not a name or a glob, such as '*_rejected.*'")
    return pattern


def jobs(text: str) -> int:
    return integer(text, 1)


def path(text: str) -> str:
    if not text or "\0" in text:
        raise UsageError(f"{text!r} is not a path")
    return os.path.expanduser(text)  # noqa: PTH111 (a Path would drop the final slash that marks a folder)
