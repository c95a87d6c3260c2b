"""The options of `emdm convert`. The command line, config files and `emdm.convert` are all built on this one table."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from emdm import models
from emdm.cfa import Pattern
from emdm.config import values
from emdm.errors import UsageError
from emdm.export.formats import COMPRESSIONS, FORMATS
from emdm.settings import BITS, COLOR_SPACE_NAMES, MOST_STOPS, WHITE_BALANCE_MODES

# Parsed values by long name. An option that nobody gave is absent.
Options = Mapping[str, Any]

BAYER_PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")


@dataclass(frozen=True)
class Option:
    name: str
    parse: Callable[[str], Any]
    metavar: str  # empty for a switch
    help: str
    short: str | None = None
    words: tuple[str, ...] = ()  # for the shell to complete
    per_run: bool = False  # so a rule cannot set it
    negatable: bool = False  # it has a --no- form, by which a flag can beat a config


def _one_of(name: str, words: Iterable[str], help: str, short: str | None = None, **synonyms: str) -> Option:
    words = tuple(words)
    return Option(name, values.choice(name, words, synonyms), "NAME", help, short, words)


def _switch(name: str, help: str, short: str | None = None, **traits: Any) -> Option:
    return Option(name, values.switch, "", help, short, **traits)


def _bits(text: str) -> int:
    if (bits := values.integer(text)) not in BITS:
        raise UsageError(f"bits must be 8, 16 or 32, not {bits}")
    return bits


def _white_balance(text: str) -> str | tuple[float, ...]:
    if any(map(str.isdigit, text)):
        return tuple(map(values.positive, values.fields(text, 3, "R,G,B, such as 2.1,1,1.5")))
    return values.choice("white balance", WHITE_BALANCE_MODES)(text)


def _model(text: str) -> str:
    if not text.strip() or "\0" in text:
        raise UsageError(f"give a model's file, or one of {', '.join(models.NAMES)}")
    return text


# fmt: off
OPTIONS = {option.name: option for option in (
    Option("output", values.path, "PATH",
           "A file (its extension picks the format), a folder, or - for standard output. Default: beside each input.",
           "-o"),
    _switch("recursive", "Go into subfolders, and mirror them under the output folder.", "-r", per_run=True),
    _one_of("format", FORMATS, "tiff (default), dng (linear, for a RAW editor), png, jpeg or fits.", "-f",
            tif="tiff", jpg="jpeg", fit="fits"),
    Option("bits", _bits, "N", "8, 16 (default) or 32 (float, never clipped). A bare mosaic keeps its own depth.",
           words=("8", "16", "32")),
    _one_of("compression", COMPRESSIONS, "Of TIFF and DNG: none (default), lossless, deflate, lzw or zstd.",
            zip="deflate"),
    Option("quality", partial(values.integer, lowest=1, highest=100), "N", "Of JPEG, from 1 to 100. Default: 95."),
    _one_of("color-space", COLOR_SPACE_NAMES,
            "srgb (default), display-p3, adobe-rgb, prophoto, rec2020, or camera for no matrix.",
            adobergb="adobe-rgb", displayp3="display-p3"),
    _switch("linear", "Write linear light, with no curve.", negatable=True),
    Option("white-balance", _white_balance, "MODE", "camera (default), auto, none, or the gains R,G,B.",
           words=WHITE_BALANCE_MODES),
    Option("exposure", partial(values.number, lowest=-MOST_STOPS, highest=MOST_STOPS), "EV",
           "Stops to add. Default: 0. Brightness never depends on the picture's content."),
    Option("model", _model, "MODEL", "fast, default, best, paper, or a model file.", "-m", models.NAMES),
    Option("denoise", partial(values.number, lowest=0), "STRENGTH",
           "0 (default) keeps every measured sample; 1 removes the noise that the file states or shows."),
    Option("noise", values.noise, "GAIN,VARIANCE", "State the noise yourself, with white = 1."),
    _switch("hot-pixels", "Mend stuck pixels first. Default: off, because stars look like them.", negatable=True),
    Option("pattern", Pattern.parse, "PATTERN",
           "The colour filter, row by row, of files that do not say or say wrongly: 4, 16 or 36 letters.",
           words=BAYER_PATTERNS),
    Option("size", values.size, "WxH", "The size of a headerless dump."),
    Option("black", values.number, "LEVEL", "The sample value of black."),
    Option("white", values.positive, "LEVEL", "The sample value of white."),
    Option("max-megapixels", values.positive, "N", "Refuse a larger picture before reading its pixels. Default: 500."),
    Option("jobs", values.jobs, "N", "Threads to use. Default: the cores that this process may use.", "-j"),
    Option("scheduler", str.strip, "ADDRESS", "Send the files to this Dask cluster.", per_run=True),
    Option("config", values.path, "FILE",
           "YAML defaults and rules. Default: $EMDM_CONFIG, ./emdm.yaml, or emdm.yaml in your config folder.",
           "-c", per_run=True),
    _switch("dry-run", "Say what would be converted, and write nothing.", "-n", per_run=True),
    _switch("force", "Convert again, and replace whatever file has the output's name, except an input."),
    _switch("json", "Print one line of JSON per input.", per_run=True),
    _switch("quiet", "Print errors only.", "-q", per_run=True),
    _switch("verbose", "Say what happens to each input, and what was assumed.", "-v", per_run=True),
)}
# fmt: on


def parse_keywords(keywords: Mapping[str, object]) -> dict[str, Any]:
    """Options from Python's keyword arguments, where None means not given."""
    options = {}
    for keyword, value in keywords.items():
        name = values.spelled(keyword)
        if name not in OPTIONS:
            raise UsageError(values.unknown("option", keyword, OPTIONS))
        if name == "model" and hasattr(value, "to_archive"):
            options[name] = value
        elif value is not None:
            try:
                options[name] = OPTIONS[name].parse(_as_text(value))
            except UsageError as error:
                raise UsageError(f"{keyword}: {error}") from None
    return options


def _as_text(value: Any) -> str:
    if isinstance(value, str | bytes | os.PathLike):
        return os.fsdecode(value)
    return ",".join(map(str, value)) if isinstance(value, Iterable) else str(value)
