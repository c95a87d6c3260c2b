"""A YAML file as people really save it, read into nodes that know their line.

Scalars stay text, and each option reads its own: YAML's guesses would make a number of the camera `1100` and eight of
the ISO `010`. No Python object is ever constructed.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from emdm.config.values import spelled, wide_encoding
from emdm.errors import UsageError

LARGEST = 1_000_000  # bytes in the file, and characters once its aliases are expanded
DEEPEST = 20

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
# What word processors, web pages and DOS leave behind: unusual spaces, invisible marks, an end-of-file sign.
_TIDY = str.maketrans(dict.fromkeys("\xa0\u2007\u2009\u202f\u3000", " ") | dict.fromkeys("\ufeff\u200b\x1a"))
_UNDECODED = "\ufffd"


class MistakeError(Exception):
    """Something is wrong on a line. Whoever knows the file's name reports it."""

    def __init__(self, where: Node | int, cause: str) -> None:
        super().__init__(f"line {where if isinstance(where, int) else line_of(where)}: {cause}")


def read_document(path: Path) -> Node | None:
    """The file's one document, or None if it holds nothing."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST + 1)
    except OSError as error:
        raise UsageError(f"cannot read this config: {error.strerror}", path) from None
    if len(data) > LARGEST:
        raise UsageError("this config is over 1 MB; is it the right file?", path)
    source = _decode(data)
    if odd := re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]", source):
        raise MistakeError(source.count("\n", 0, odd.start()) + 1, "this is not plain text; save it as UTF-8")
    try:
        _check_extent(source)
        documents = [node for node in yaml.compose_all(source, _LOADER) if not is_empty(node)]
    except yaml.MarkedYAMLError as error:
        raise _syntax_mistake(error, source.split("\n")) from None
    if len(documents) > 1:
        raise MistakeError(documents[1], "a second document starts here; remove the --- above it")
    return documents[0] if documents else None


def line_of(node: Node) -> int:
    return int(node.start_mark.line) + 1


def is_empty(node: Node) -> bool:
    return node.tag.endswith(":null") and isinstance(node, ScalarNode)


def text(node: Node) -> str:
    """A scalar's text, without any curly quotes that were meant as YAML's."""
    if is_empty(node):
        raise MistakeError(node, "a value is missing")
    if not isinstance(node, ScalarNode):
        braces = isinstance(node, MappingNode) and node.flow_style
        raise MistakeError(
            node, "put quotes round a value that starts with {" if braces else "expected a single value here"
        )
    if _UNDECODED in node.value:
        raise MistakeError(node, f"{node.value!r} is in an unknown encoding; save the file as UTF-8")
    return re.sub(r"^[“„‘](.*)[”“’]$", r"\1", node.value)


def texts(node: Node) -> list[str]:
    """The texts of a list, or of one scalar."""
    return [text(item) for item in (node.value if isinstance(node, SequenceNode) and node.value else [node])]


def items(node: Node, what: str) -> list[Node]:
    if not is_empty(node) and not isinstance(node, SequenceNode):
        raise MistakeError(node, f"{what} must be a list; start each with a dash")
    return [] if is_empty(node) else node.value


def entries(node: Node, what: str) -> dict[str, tuple[Node, Node]]:
    """A mapping's key and value nodes by the key's usual spelling, with `<<` merged in."""
    if not is_empty(node) and not isinstance(node, MappingNode):
        raise MistakeError(node, f"{what} must be lines of the form `key: value`, with a space after the colon")
    own: dict[str, tuple[Node, Node]] = {}
    merged: dict[str, tuple[Node, Node]] = {}
    for key, value in [] if is_empty(node) else node.value:
        if key.tag.endswith(":merge"):
            for other in value.value if isinstance(value, SequenceNode) else [value]:
                merged = entries(other, what) | merged
        elif (name := spelled(text(key))) in own:
            raise MistakeError(key, f"{name} is given twice, first on line {line_of(own[name][0])}")
        else:
            own[name] = key, value
    return merged | own


def _decode(data: bytes) -> str:
    encoding = wide_encoding(data) or "utf-8"
    if encoding == "utf-8" and 0 in data[:2]:  # no mark, but YAML starts with an ASCII character
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # An old code page does no harm in a comment. In a value, `text` reports it.
    return re.sub(r"\r+\n|[\r\x85\u2028\u2029]", "\n", data.decode(encoding, "replace").translate(_TIDY))


def _check_extent(source: str) -> None:
    """Measure the document with its aliases expanded, without expanding them, and before anything recurses into it."""
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    total = 0
    events: Iterator[yaml.Event] = yaml.parse(source, _LOADER)
    for event in events:
        line = event.start_mark.line + 1 if event.start_mark else 1
        if isinstance(event, yaml.AliasEvent):
            total += LARGEST + 1 if any(event.anchor == anchor for anchor, _ in opened) else sizes.get(event.anchor, 0)
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = len(event.value) + 1
            total += sizes[event.anchor]
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = total - before
        if total > LARGEST:
            raise MistakeError(line, "the aliases expand to over 1 MB")
        if len(opened) > DEEPEST:
            raise MistakeError(line, "this is nested far too deeply")
        if (tag := getattr(event, "tag", None)) and not re.fullmatch(r"tag:yaml.org,2002:[a-z]+", tag):
            raise MistakeError(line, "a config has no use for tags; put quotes round text that starts with !")


def _syntax_mistake(error: yaml.MarkedYAMLError, lines: list[str]) -> MistakeError:
    unfinished = error.context_mark and re.search("flow|quoted|simple key", error.context or "")
    mark = error.context_mark if unfinished else error.problem_mark  # where it began says more than where it ran out
    index = min(mark.line if mark else 0, len(lines) - 1)
    advice = ""
    if re.match(r" *\t", lines[index]):
        advice = "; indent with spaces, not tabs"
    elif lines[index].startswith("```"):
        advice = "; remove the lines of backticks"
    elif start := re.search(r"(?:^ *- +|[:\[,] *)(\*|\{(?=\w+(?::%|}))) ?", lines[index]):
        advice = f"; put quotes round a value that starts with {start[1]}"
    return MistakeError(index + 1, f"this is not valid YAML ({error.problem}){advice}")
