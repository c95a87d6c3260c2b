"""What a decoder is asked to do with an input."""

from contextlib import suppress
from dataclasses import replace
from math import inf
from pathlib import Path

from emdm import capture
from emdm.batch.stamps import content_digest, state_digest
from emdm.capture import Capture, Overrides
from emdm.config.rules import Facts
from emdm.errors import InputError


def read_facts(path: str, overrides: Overrides) -> Facts:
    """Without decoding, so of a picture of any size: a rule may yet raise the limit."""
    return Facts.of(capture.inspect(path, replace(overrides, max_megapixels=inf)))


def read_source(path: str, overrides: Overrides) -> tuple[Capture, str, str]:
    """The decoded file, with the digests of its state and its content."""
    state, content = _state(path), ""
    try:
        decoded = capture.read(path, overrides)
        with suppress(OSError):  # it has just vanished, which counts as a change
            content = content_digest(Path(path))
    finally:
        check_unchanged(path, state)  # the better explanation of a failure, too
    return decoded, state, content


def check_unchanged(path: str, state: str) -> None:
    if _state(path) != state:
        raise InputError("the file changed while it was read; if it is still being copied, try again later", path)


def _state(path: str) -> str:
    with suppress(OSError, ValueError):  # the reader has the words for a file that cannot be opened
        return state_digest(Path(path))
    return ""
