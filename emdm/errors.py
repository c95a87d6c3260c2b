"""The errors that a user can cause. Each reads as one line: the file, the cause, the way out."""

import os
from importlib import import_module
from types import ModuleType

PathLike = str | os.PathLike[str]


def printable(text: PathLike) -> str:
    """Users' text on one line: control characters and bytes that are not UTF-8 appear as escapes."""

    def escape(character: str) -> str:
        if "\udc80" <= character <= "\udcff":  # how Python carries an undecodable byte of a file name
            return f"\\x{ord(character) - 0xDC00:02x}"
        return character if character.isprintable() else ascii(character)[1:-1]

    return "".join(map(escape, os.fspath(text)))


class EmdmError(Exception):
    """The base of every error that a user can cause."""

    exit_status = 1

    def __init__(self, cause: str, path: PathLike | None = None) -> None:
        super().__init__(cause, path)
        self.cause = cause
        self.path = path

    def __str__(self) -> str:
        return printable(self.cause if self.path is None else f"{os.fspath(self.path)}: {self.cause}")


class UsageError(EmdmError, ValueError):
    """An argument, an option or a config is wrong, and nothing was written."""

    exit_status = 2


class InputError(EmdmError):
    """An input cannot be read or developed."""


class OutputError(EmdmError):
    """An output cannot be written."""


class ModelError(EmdmError):
    """A model is missing, damaged, too new, or made for another filter family."""


class EmdmWarning(UserWarning):
    """Something is amiss with the installation, and not with any one file."""


def import_extra(module: str, extra: str, purpose: str, path: PathLike | None = None) -> ModuleType:
    """Import a library that only an extra installs, or say how to get it."""
    try:
        return import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        raise EmdmError(f"{purpose} needs {library}; in emdm's folder, run: pip install '.[{extra}]'", path) from None
