"""The options of `emdm convert`. The command line, config files and `emdm.convert` are all built on this one table."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from emdm.capture.capture import PACKINGS
from emdm.cfa import Pattern
from emdm.config import values, white_balance
from emdm.config.presets import PRESETS
from emdm.config.template import Template
from emdm.demosaicing import models
from emdm.errors import UsageError
from emdm.export.formats import COMPRESSIONS, FORMATS, METADATA_MODES
from emdm.settings import (
    ABERRATION_MODES,
    BANDING_MODES,
    BITS,
    COLOR_SPACE_NAMES,
    CROP_MODES,
    HIGHLIGHT_MODES,
    LENS_MODES,
    LOOK_NAMES,
    MOST_BLUR,
    MOST_HDR,
    MOST_SHARPEN,
    MOST_STOPS,
    WHITE_BALANCE_MODES,
)

# Parsed values by long name. An option that nobody gave is absent.
Options = Mapping[str, Any]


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
    repeatable: bool = False  # its value is then a tuple


def _one_of(name: str, words: Iterable[str], help: str, short: str | None = None, **synonyms: str) -> Option:
    words = tuple(words)
    return Option(name, values.choice(name, words, synonyms), "NAME", help, short, words)


def _mode(name: str, words: tuple[str, ...], help: str) -> Option:
    return Option(name, values.choice("mode", words), "MODE", help, words=words)


def _switch(name: str, help: str, short: str | None = None, **traits: Any) -> Option:
    return Option(name, values.switch, "", help, short, **traits)


def _bits(text: str) -> int:
    if (bits := values.integer(text)) not in BITS:
        raise UsageError(f"bits must be 8, 16 or 32, not {bits}")
    return bits


def _model(text: str) -> str:
    if not text.strip() or "\0" in text:
        raise UsageError(f"give a model's file, or one of {', '.join(models.NAMES)}")
    return text


def _look(text: str) -> str:
    if text.lower().endswith(".cube"):
        return values.path(text)
    if values.spelled(text) not in LOOK_NAMES:
        raise UsageError(values.unknown("look", text, LOOK_NAMES) + ", or a .cube file")
    return values.spelled(text)


def _group(text: str) -> str | int:
    return values.integer(text, 1) if any(map(str.isdigit, text)) else values.choice("grouping", ("all", "auto"))(text)


def _or(word: str, meaning: Any, parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Reads one word besides what `parse` does."""
    return lambda text: meaning if text.strip().lower() == word else parse(text)


def _ranged(lowest: float, highest: float, unit: str, word: str | None = None) -> Callable[[str], Any]:
    """A number or that word. The complaint about anything else shows the forms that are right."""

    def parse(text: str) -> float | str:
        try:
            return word if word and values.spelled(text) == word else values.number(text, lowest, highest)
        except UsageError as error:
            cause = error.cause.partition(";")[0]
            forms = f"{unit} from {lowest:g} to {highest:g}, such as 1.5" + (f", or {word}" if word else "")
            raise UsageError(f"{cause}; give {forms}") from None

    return parse


_FRAMES = _or("none", None, values.path)

# fmt: off
GROUPS = {
    "To begin with": (
        Option("output", values.path, "PATH",
               "A file (its extension picks the format), a folder, or - for standard output. "
               "Default: beside each input.", "-o"),
        _one_of("format", FORMATS, "tiff (default), jpeg, png, jxl, avif, webp, fits, or dng for a RAW editor.", "-f",
                tif="tiff", jpg="jpeg", fit="fits", jpegxl="jxl"),
        _one_of("preset", PRESETS,
                "photo: a finished photograph, with the camera's look and every correction. Default: none."),
        _switch("recursive", "Go into subfolders, and mirror them under the output folder.", "-r", per_run=True),
    ),
    "Light and colour": (
        Option("exposure", _ranged(-MOST_STOPS, MOST_STOPS, "stops", "auto"), "EV",
               "Stops to add, or auto to choose them from the picture. Default: 0.", words=("auto",)),
        Option("lift-shadows", _ranged(0, 4, "stops"), "STOPS",
               "Brighten dark areas by up to so much, and keep their detail: from 0 (default) to 4."),
        Option("lower-highlights", _ranged(0, 4, "stops"), "STOPS", "Darken bright areas in the same way."),
        Option("contrast", _ranged(0.25, 4, "a factor"), "FACTOR", "About middle grey, from 0.25 to 4. Default: 1."),
        Option("saturation", _ranged(0, 4, "a factor"), "FACTOR", "From 0, for black and white, to 4. Default: 1."),
        Option("white-balance", white_balance.parse, "MODE",
               "camera (default); estimate; auto, a grey world; none; a light such as tungsten, 3200K or 3200K,+10; "
               "a grey place, spot:X,Y; or the gains R,G,B.",
               words=WHITE_BALANCE_MODES),
        Option("look", _look, "LOOK",
               "none (default); standard, one tone curve for all; camera, as the JPEG in the file; or a .cube file.",
               words=LOOK_NAMES),
        Option("look-from", _FRAMES, "FILE", "Give every picture the white balance and look that this RAW file gets."),
        _mode("highlights", HIGHLIGHT_MODES, "clip (default), or rebuild what the sensor clipped."),
        Option("hdr", _ranged(0, MOST_HDR, "stops"), "STOPS",
               "Let highlights pass white by so much: a gain map in JPEG, PQ in AVIF and JPEG XL. Default: 0."),
        _one_of("color-space", COLOR_SPACE_NAMES,
                "srgb (default), display-p3, adobe-rgb, prophoto, rec2020, or camera for no matrix.",
                adobergb="adobe-rgb", displayp3="display-p3"),
        _switch("linear", "Write linear light, with no curve.", negatable=True),
    ),
    "The lens": (
        _mode("lens", LENS_MODES,
              "Distortion and vignetting: required (default) by a DNG; auto, by the file, Lensfun and the preview; "
              "or none."),
        Option("lens-profile", _or("none", None, str.strip), "NAME",
               "Correct by this lens of Lensfun's, for one that has no contacts or no sure match."),
        Option("lens-database", _or("none", None, values.path), "PATH", "A further Lensfun XML file, or a folder."),
        _mode("aberration", ABERRATION_MODES, "none (default), or auto to measure colour fringes and remove them."),
        Option("sharpen", partial(values.number, lowest=0, highest=MOST_SHARPEN), "STRENGTH",
               "0 (default) leaves the lens's blur; 1 undoes it, as far as the noise allows."),
        Option("blur", partial(values.number, lowest=0, highest=MOST_BLUR), "SIGMA",
               "State the blur yourself, as a Gaussian's deviation in pixels."),
        Option("defringe", partial(values.number, lowest=0, highest=1), "STRENGTH",
               "0 (default) to 1: remove purple and green haloes, and false colour on fine patterns."),
    ),
    "The sensor": (
        Option("model", _model, "MODEL", "What demosaics: fast, default, best, paper, or a model file.", "-m",
               models.NAMES),
        Option("denoise", _or("auto", "auto", partial(values.number, lowest=0)), "STRENGTH",
               "0 (default) keeps every measured sample; 1 removes the noise; auto is 1 where the noise would show.",
               words=("auto",)),
        Option("grain", partial(values.number, lowest=0, highest=1), "SHARE",
               "Keep this share of the luminance noise that --denoise would remove, and none of the colour noise."),
        Option("noise", values.noise, "GAIN,VARIANCE", "State the noise yourself, with white = 1."),
        _switch("hot-pixels", "Mend stuck pixels first. Default: off, because stars look like them.", negatable=True),
        _mode("banding", BANDING_MODES, "none (default), or auto to remove the offsets of rows and columns."),
        Option("dark", _FRAMES, "PATH", "Subtract this dark frame, or the median of a folder of them."),
        Option("flat", _FRAMES, "PATH", "Divide by this flat frame, or the median of a folder of them."),
    ),
    "Merging": (
        Option("reference", values.path, "FILE",
               "The frame whose moment, view, exposure and metadata the picture has. "
               "Default: the sharpest of the middle exposure.", per_run=True),
        Option("group", _group, "HOW",
               "all (default): the inputs are one scene. auto: find the bursts and brackets, and convert the other "
               "files singly. N: every N files, in order of capture.", words=("all", "auto"), per_run=True),
    ),
    "Outputs": (
        Option("crop", values.crop, "SPEC",
               "default, the whole picture; camera, as framed there; sidecar, as in Lightroom's; 3:2; or X,Y,W,H.",
               words=CROP_MODES),
        Option("rotate", partial(values.number, lowest=-360, highest=360), "DEGREES",
               "Straighten clockwise, and crop so that no corner is empty."),
        Option("resize", _or("none", None, values.resize), "SIZE",
               "2048 for the long side, 1920x1080 to fit within, or 50%. It never enlarges."),
        Option("quality", partial(values.integer, lowest=1, highest=100), "N",
               "From 1 to 100. Default: 95 for JPEG, 90 for JPEG XL and WebP, 80 for AVIF."),
        _one_of("compression", COMPRESSIONS,
                "lossless; for TIFF and DNG also none (default), deflate, lzw or zstd.", zip="deflate"),
        Option("bits", _bits, "N", "8, 16 (default) or 32 (float, never clipped). A bare mosaic keeps its own depth.",
               words=("8", "16", "32")),
        _mode("metadata", METADATA_MODES, "What to keep of EXIF, XMP and IPTC: all (default), no-location or none."),
        Option("name", Template.parse, "TEMPLATE",
               "The path under the output folder, such as '{date:%Y/%m}/{stem}'. "
               "The fields are stem, date, camera, iso and folder."),
        _switch("keep-time", "Give each output its source's modification time.", negatable=True),
        _switch("force", "Convert again, and replace whatever file has the output's name, except an input."),
    ),
    "Inputs": (
        Option("exclude", values.glob, "GLOB", "Pass over files and folders that match. Repeatable.", repeatable=True),
        Option("min-rating", partial(values.integer, lowest=-1, highest=5), "N",
               "Pass over photographs with fewer stars. 0 leaves out only the rejected."),
        Option("files-from", values.path, "FILE",
               "More inputs, one a line or separated by NUL; - for standard input.", per_run=True),
        Option("max-megapixels", values.positive, "N",
               "Refuse a larger picture before reading its pixels. Default: 500."),
    ),
    "Inputs that do not say, or say wrongly": (
        Option("pattern", Pattern.parse, "PATTERN", "The colour filter, row by row: 4, 16 or 36 letters.",
               words=values.BAYER_PATTERNS),
        Option("black", values.number, "LEVEL", "The sample value of black."),
        Option("white", values.positive, "LEVEL", "The sample value of white."),
        Option("size", _or("auto", "auto", values.size), "WxH",
               "The size of a headerless dump, or auto for an old camera that LibRaw knows by the file's length.",
               words=("auto",)),
        _one_of("packing", PACKINGS, "How a headerless dump packs its samples: mipi10 or mipi12."),
        Option("stride", partial(values.integer, lowest=1), "BYTES", "The length of a headerless dump's padded row."),
    ),
    "The run": (
        Option("config", values.path, "FILE",
               "YAML defaults and rules. Default: $EMDM_CONFIG, ./emdm.yaml, or emdm.yaml in your config folder.",
               "-c", per_run=True),
        Option("jobs", values.jobs, "N", "Threads to use. Default: the cores that this process may use.", "-j"),
        Option("scheduler", str.strip, "ADDRESS", "Send the files to this Dask cluster.", per_run=True),
        _switch("dry-run", "Say what would be converted, and write nothing.", "-n", per_run=True),
        _switch("json", "Print one line of JSON per input.", per_run=True),
        _switch("quiet", "Print errors only.", "-q", per_run=True),
        _switch("verbose", "Say what happens to each input, and what was assumed.", "-v", per_run=True),
    ),
}
# fmt: on

OPTIONS = {option.name: option for group in GROUPS.values() for option in group}
MERGING = [option.name for option in GROUPS["Merging"]]  # which `convert` lacks
