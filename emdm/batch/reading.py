"""What a decoder is asked to do with an input."""

from dataclasses import replace
from math import inf
from pathlib import Path

from emdm import capture
from emdm.batch.digests import Source, samples_digest
from emdm.capture import Capture, Overrides
from emdm.config.rules import Facts
from emdm.errors import InputError
from emdm.system.files import version


def read_facts(path: str, overrides: Overrides) -> Facts:
    """Without decoding, so of a picture of any size: a rule may yet raise the limit."""
    return Facts.of(capture.inspect(path, replace(overrides, max_megapixels=inf)))


def read_samples_digest(path: str, overrides: Overrides) -> bytes:
    return samples_digest(capture.read(path, overrides).pixels)


def read_source(path: str, overrides: Overrides) -> tuple[Capture, bytes, bytes, bytes]:
    """The decoded file, with the digests of its state, its content and its samples."""
    source = Source(Path(path))
    before, state = version(path), source.state
    try:
        decoded, content = capture.read(path, overrides), source.content
    finally:
        check_unchanged(path, state)  # the better explanation of a failure, too
    if version(path) != before:  # an edit between its two ends, or one that was undone
        raise _changed(path)
    if not content:
        raise InputError("cannot be read to its end; is the disk failing?", path)
    return decoded, state, content, samples_digest(decoded.pixels)


def check_unchanged(path: str, state: bytes) -> None:
    if Source(Path(path)).state != state:
        raise _changed(path)


def _changed(path: str) -> InputError:
    return InputError("the file changed while it was read; if it is still being copied, try again later", path)
