"""Reading a config file's defaults and rules. Every mistake is found here, before any work."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path
from typing import Any

from yaml import Node, SequenceNode

from emdm.capture.extensions import BARE_EXTENSIONS, FITS_EXTENSIONS, RAW_EXTENSIONS, extension_of
from emdm.config import document, values
from emdm.config.assets import resolved
from emdm.config.document import MistakeError
from emdm.config.options import OPTIONS, Options
from emdm.config.recipe import Recipe
from emdm.config.rules import ILLUMINANTS, Config, Range, Rule
from emdm.errors import UsageError

SECTIONS = ("defaults", "rules")
CONDITIONS = ("camera", "illuminant", "iso", "rating", "name", "lens")  # the last two are options as well
_LISTS = ("white-balance", "noise", "size", "resize", "crop")  # these may be written as YAML lists
_INPUT_EXTENSIONS = RAW_EXTENSIONS | FITS_EXTENSIONS | BARE_EXTENSIONS
_DEFAULTS = [name for name in OPTIONS if name != "config"]
_CHOICES = [name for name, option in OPTIONS.items() if not option.per_run]


def load_config(path: Path) -> Config:
    try:
        root = document.read_document(path)
        return _config(root, path) if root else Config(path)
    except MistakeError as mistake:
        raise UsageError(str(mistake), path) from None


def _config(root: Node, path: Path) -> Config:
    folder = path.absolute().parent
    sections = document.entries(root, "a config")
    for name, (key, _) in sections.items():
        if name not in SECTIONS:
            home = "defaults" if name in _DEFAULTS else "rules" if name in CONDITIONS else None
            cause = f"{name} belongs under {home}:, indented" if home else values.unknown("key", key.value, SECTIONS)
            raise MistakeError(key, cause)
    defaults: Options = {}
    if "defaults" in sections:
        defaults = _options(document.entries(sections["defaults"][1], "defaults"), _DEFAULTS, folder, {})
    nodes = document.items(sections["rules"][1], "rules") if "rules" in sections else []
    return Config(path, defaults, tuple(_rule(n, node, folder, defaults) for n, node in enumerate(nodes, 1)))


def _rule(number: int, node: Node, folder: Path, defaults: Options) -> Rule:
    entries = document.entries(node, "a rule")
    if not entries:
        raise MistakeError(node, "this rule is empty, and would hide every rule below it")
    conditions: dict[str, Any] = {}
    for name, read in zip(CONDITIONS, (_globs, _illuminants, _range, _stars, _globs, _globs), strict=True):
        if name in entries and _is_condition(name, entries[name][1]):
            key, value = entries.pop(name)
            with _blaming(key):
                conditions[name] = read(document.texts(value))
    options = _options(entries, [*dict.fromkeys([*CONDITIONS, *_CHOICES])], folder, defaults)
    return Rule(number, document.line_of(node), options, **conditions)


def _is_condition(name: str, node: Node) -> bool:
    """Unlike a template, a file's name has a wildcard or an extension; unlike a mode, a lens has a number or words."""
    if name not in OPTIONS or isinstance(node, SequenceNode):
        return True
    text = str(node.value)
    if name == "lens":
        return bool(re.search(r"[*?[\d]|\w\s+\w", text))
    return "{" not in text and ("*" in text or "?" in text or extension_of(text) in _INPUT_EXTENSIONS)


def _options(entries: dict[str, tuple[Node, Node]], valid: list[str], folder: Path, below: Options) -> Options:
    options = {}
    for written, (key, value) in entries.items():
        negated = written.startswith("no-") and written[3:] in OPTIONS and OPTIONS[written[3:]].negatable
        name = written[3:] if negated else written
        if name not in valid:
            raise MistakeError(key, _misplaced(name) or values.unknown("key", key.value, valid))
        with _blaming(key):
            options[name] = not _value(name, value, folder) if negated else _value(name, value, folder)
    for name in "bits", "format", "black", "white":  # what is right alone can be wrong in company
        if name in entries:
            with _blaming(entries[name][0]):
                Recipe.of(options, below)
    return options


def _value(name: str, node: Node, folder: Path) -> Any:
    option = OPTIONS[name]
    if option.repeatable:
        return tuple(map(option.parse, document.texts(node)))
    value = option.parse(",".join(document.texts(node)) if name in _LISTS else document.text(node))
    if name == "output" or (name == "files-from" and value != "-"):
        return str(folder / value)
    return resolved(name, value, folder)


def _misplaced(name: str) -> str | None:
    if name == "config":
        return "a config cannot name another config"
    if name in CONDITIONS:
        return f"{name} is a condition; move it into a rule"
    if name in SECTIONS:
        return f"{name}: must not be indented"
    return f"{name} holds for a whole run, not for one file; move it to defaults" if name in OPTIONS else None


def _globs(globs: list[str]) -> tuple[str, ...]:
    if not all(map(str.strip, globs)):
        raise UsageError('give a name or a glob, such as "nikon*d1"')
    return tuple(globs)


def _illuminants(words: list[str]) -> tuple[Range, ...]:
    if any(map(str.isdigit, words[0])):
        low, high = _range([re.sub("[kK]", "", word) for word in words])
        if low == high:
            raise UsageError("give a range of kelvin, such as [2500, 3500]")
        return ((low, high),)
    return tuple(ILLUMINANTS[values.choice("illuminant", ILLUMINANTS)(word)] for word in words)


def _stars(ends: list[str]) -> Range:
    ends = re.split(r"(?<=\d) *[-–]", ends[0]) if len(ends) == 1 else ends
    limits = [values.number(end, -1, 5) for end in ends]
    if len(limits) > 2 or limits[0] > limits[-1]:
        raise UsageError("give one number or [lowest, highest], such as [3, 5]; a rejected photograph has -1")
    return limits[0], limits[-1]


def _range(ends: list[str]) -> Range:
    """`[low, high]`, `low-high`, or one number."""
    ends = re.split(r"(?<=[\d ])[-–]", ends[0]) if len(ends) == 1 else ends
    limits = [inf if end.strip(". ").lower() == "inf" else values.number(end, lowest=0) for end in ends]
    grouped = any(re.fullmatch(r"\d{1,3}\.\d{3}", end.strip()) for end in ends)  # 3.200 is 3200 in much of the world
    if len(limits) > 2 or limits[0] > limits[-1] or grouped:
        raise UsageError("give one number or [lowest, highest], such as [3200, 12800], with no thousands separators")
    return limits[0], limits[-1]


@contextmanager
def _blaming(key: Node) -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        raise MistakeError(key, f"{key.value}: {error}") from None
