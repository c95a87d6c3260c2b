"""Reads a `.cube` file: a grader's look as a table, in Adobe's form or in Resolve's. This imports nothing heavy."""

import codecs
import io
from array import array
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

from emdm.errors import PathLike, UsageError

LARGEST = 100_000_000  # bytes
_SIZES = {1: 65536, 3: 144}  # the most entries along one side, by the table's dimensions
_HIGHEST = 1e9
_VIDEO_BLACK, _VIDEO_SPAN = 64 / 1023, 876 / 1023
# How many numbers follow each keyword.
_KEYWORDS = {"LUT_1D_SIZE": 1, "LUT_1D_INPUT_RANGE": 2, "DOMAIN_MIN": 3, "LUT_IN_VIDEO_RANGE": 0}
_KEYWORDS |= {"LUT_3D_SIZE": 1, "LUT_3D_INPUT_RANGE": 2, "DOMAIN_MAX": 3, "LUT_OUT_VIDEO_RANGE": 0}
_TIDY = str.maketrans(",", ".", "\ufeff\u200b\x1a")  # decimal commas; invisible marks; DOS's end-of-file sign


class Table(NamedTuple):
    """`size` entries along each side, spread evenly over the inputs from `low` to `high` of red, green and blue."""

    size: int
    low: tuple[float, ...]
    high: tuple[float, ...]
    values: "array[float]"  # float32 triples. In three dimensions red changes fastest, and blue slowest


class Cube(NamedTuple):
    """Either table may be missing. Where there are both, the curves come first."""

    curves: Table | None
    lattice: Table | None


class _Statement(NamedTuple):
    line: int
    numbers: tuple[float, ...]


class _MistakeError(Exception):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def read_cube(path: PathLike) -> Cube:
    """The file's tables, which are parsed once however many pictures ask for them."""
    try:
        status = Path(path).stat()
        if not S_ISREG(status.st_mode):
            raise UsageError("a look must be a .cube file, and this is not a regular file", path)
        if status.st_size > LARGEST:
            raise UsageError(f"this look is over {LARGEST // 10**6} MB; export it with a smaller table", path)
        return _parsed(Path(path).read_bytes())
    except OSError as error:
        raise UsageError(f"cannot read this look: {error.strerror}", path) from None
    except _MistakeError as mistake:
        raise UsageError(str(mistake), path) from None


@lru_cache(maxsize=2)
def _parsed(data: bytes) -> Cube:
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8"
    header, values, last = _scan(io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace"))
    sizes = _sizes(header, last)
    if len(values) < 3 * _entries(sizes):
        raise _MistakeError(last, f"the table ends after {len(values) // 3} of its {_entries(sizes)} entries")
    tables: dict[int, Table] = {}
    for dimensions, size in sizes.items():
        count = 3 * size**dimensions
        own, values = values[:count], values[count:]
        if "LUT_OUT_VIDEO_RANGE" in header and not values:
            own = array("f", ((value - _VIDEO_BLACK) / _VIDEO_SPAN for value in own))
        low, high = _domain(header, dimensions, is_first=not tables)
        tables[dimensions] = Table(size, low, high, own)
    return Cube(tables.get(1), tables.get(3))


def _scan(lines: Iterable[str]) -> tuple[dict[str, _Statement], "array[float]", int]:
    """The keywords, the entries of the tables, and the number of the last line that is not empty."""
    header: dict[str, _Statement] = {}
    values, room, last = array("f"), 0, 1
    for line, text in enumerate(lines, 1):
        if not (words := text.partition("#")[0].translate(_TIDY).split()):
            continue
        last, keyword = line, words[0].upper()
        if keyword in _KEYWORDS:
            numbers = _numbers(words[1:], _KEYWORDS[keyword], line)
            if header.setdefault(keyword, _Statement(line, numbers)).numbers != numbers:
                raise _MistakeError(line, f"{keyword} was given another value on line {header[keyword].line}")
            room = 0
        elif not keyword.startswith("TITLE"):
            if keyword[0].isalpha() and keyword not in ("NAN", "INF", "INFINITY"):
                raise _MistakeError(line, f"'{words[0][:30]}' is no keyword of a .cube file; start a comment with #")
            values.extend(_numbers(words, 3, line))
            room = room or _entries(_sizes(header, line))
            if len(values) > 3 * room:
                raise _MistakeError(line, f"the table has more than the {room} entries that its size calls for")
    return header, values, last


def _numbers(words: list[str], count: int, line: int) -> tuple[float, ...]:
    try:
        numbers = tuple(map(float, words))
        if len(numbers) == count and sum(map(abs, numbers)) < _HIGHEST:  # which NaN is not
            return numbers
    except ValueError:
        pass
    wanted = ("no number", "one number", "two numbers", "three numbers")[count]
    raise _MistakeError(line, f"expected {wanted}, but found '{' '.join(words)[:40]}'")


def _sizes(header: dict[str, _Statement], line: int) -> dict[int, int]:
    """The entries along one side of each table, by its dimensions."""
    sizes = {}
    for dimensions, most in _SIZES.items():
        if stated := header.get(keyword := f"LUT_{dimensions}D_SIZE"):
            if (size := stated.numbers[0]) % 1 or not 2 <= size <= most:
                raise _MistakeError(stated.line, f"{keyword} must be a whole number from 2 to {most}")
            sizes[dimensions] = int(size)
    if not sizes:
        raise _MistakeError(line, "LUT_3D_SIZE or LUT_1D_SIZE must come before the table; is this a .cube file?")
    return sizes


def _entries(sizes: dict[int, int]) -> int:
    return sum(size**dimensions for dimensions, size in sizes.items())


def _domain(header: dict[str, _Statement], dimensions: int, is_first: bool) -> tuple[tuple[float, ...], ...]:
    """A table's lowest and highest inputs. Adobe's domain and a video range are those of the file's first table."""
    line, ends = header.get(f"LUT_{dimensions}D_INPUT_RANGE", (0, (0.0, 1.0)))
    domain: list[tuple[float, ...]] = [(end,) * 3 for end in ends]
    for end, keyword in enumerate(("DOMAIN_MIN", "DOMAIN_MAX")):
        if is_first and keyword in header:
            line, domain[end] = header[keyword]
    if any(high - low < 1 / _HIGHEST for low, high in zip(*domain, strict=True)):
        raise _MistakeError(line, "the table's highest input must be above its lowest")
    black, span = (_VIDEO_BLACK, _VIDEO_SPAN) if is_first and "LUT_IN_VIDEO_RANGE" in header else (0, 1)
    return tuple(tuple((level - black) / span for level in end) for end in domain)
