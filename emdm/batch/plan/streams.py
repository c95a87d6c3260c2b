"""Inputs that are not on the command line: a list of names, and a file on standard input."""

import codecs
import os
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from emdm.batch.job import STANDARD_INPUT
from emdm.config.values import wide_encoding
from emdm.errors import InputError, UsageError
from emdm.system import host

_LONGEST_NAME = 4096


def read_list(path: str) -> list[str]:
    """The names in a file, one a line or separated by NUL. Any bytes make a name, as they do on the command line."""
    try:
        data = _standard_input("--files-from -").read() if path == STANDARD_INPUT else Path(path).read_bytes()
    except OSError as error:
        raise UsageError(f"cannot read this list of inputs: {str(error.strerror).lower()}", path) from None
    wide = wide_encoding(data)  # as PowerShell writes
    text = data.decode(wide, "replace") if wide else host.decoded_names(data.removeprefix(codecs.BOM_UTF8))
    if "\0" in text:
        names = text.rstrip("\r\n").split("\0") if text.rstrip("\r\n").endswith("\0") else text.split("\0")
    else:
        names = [_as_meant(line) for line in re.split(r"[\r\n]+", text)]
    if any(len(name) > _LONGEST_NAME or re.search(r"[\x01-\x08]", name) for name in names):
        raise UsageError("this is no list of names, one a line; is it the right file?", path)
    return ["./-" if name == STANDARD_INPUT else name for name in names if name]


def _as_meant(line: str) -> str:
    """Without the spaces and quotes that editors and file managers add, unless a file really has them."""
    bare = line.strip().strip("\ufeff\x1a")
    bare = bare[1:-1] if len(bare) > 2 and bare[0] == bare[-1] == '"' else bare
    return line if bare == line or os.path.lexists(line) else bare


@contextmanager
def spooled(names: Sequence[str]) -> Iterator[str | None]:
    """A temporary copy of standard input, if that is among the names: readers seek, and a pipe cannot."""
    if STANDARD_INPUT not in names:
        yield None
        return
    from tempfile import TemporaryDirectory

    with TemporaryDirectory(prefix="emdm-", ignore_cleanup_errors=True) as folder:
        try:
            with (spool := Path(folder, "stdin")).open("wb") as file:
                shutil.copyfileobj(_standard_input("the input -"), file)
        except OSError as error:
            raise InputError(f"cannot be copied to {folder}: {str(error.strerror).lower()}", "standard input") from None
        yield str(spool)


def _standard_input(reader: str) -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise UsageError(f"{reader} reads standard input; give it a pipe or a file")
    return sys.stdin.buffer
