"""The template of `--name`. Only its own text makes folders: nothing that a file says of itself can."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from string import Formatter

from emdm.config import values
from emdm.errors import UsageError
from emdm.export.formats import format_of
from emdm.system import host

_EXAMPLES = {"stem": "a", "date": datetime(2001, 2, 3), "camera": "Acme", "iso": 100, "folder": "b"}
_FROM_HEADER = {"date", "camera", "iso"}
_FORBIDDEN = re.compile(r'[/\\:*?"<>|]')  # by some file system or other
_LONGEST = 100  # bytes of a camera's name, and characters that a field may be padded to


@dataclass(frozen=True)
class Template:
    parts: tuple[tuple[str, str | None, str], ...]  # text, then a field and its format

    @classmethod
    def parse(cls, text: str) -> Template:
        try:
            parts = list(Formatter().parse(text.replace(os.sep, "/")))
        except ValueError:
            raise UsageError(f"the braces in {text!r} do not pair up; write it like {{date:%Y/%m}}/{{stem}}") from None
        for _, field, form, conversion in parts:
            if field is not None:
                _check_field(field, form or "", conversion)
        template = cls(tuple((plain, field, form or "") for plain, field, form, _ in parts))
        example = template._filled(_EXAMPLES)
        steps = example.removeprefix("./").split("/")
        if "\0" in text or Path(text).drive or any(not step.strip(". ") for step in steps):
            raise UsageError(f"{text!r} is not the path of a file below the output folder")
        if format_of(example):
            raise UsageError(f"leave the extension out of {text!r}; --format picks it")
        return template

    @property
    def needs_header(self) -> bool:
        return any(field in _FROM_HEADER for _, field, _ in self.parts)

    def fill(self, stem: str, folder: str, date: datetime | None, camera: str | None, iso: float | None) -> Path:
        """A relative path with no extension. `folder` is empty for a file that lies in no subfolder."""
        fields = {"stem": stem, "folder": folder, "date": date, "camera": _tamed(camera), "iso": iso and round(iso)}
        *folders, name = self._filled(fields).split("/")
        steps = [step for step in folders if step not in ("", ".")] + [name or "unknown"]
        return Path(*(host.legal_name(step) if step.strip(".") else "_" for step in steps))

    def _filled(self, fields: Mapping[str, object]) -> str:
        return "".join(plain + (_written(fields[field], form) if field else "") for plain, field, form in self.parts)


def _written(value: object, form: str) -> str:
    if value is None:
        return "unknown"
    return format(value, form or "%Y-%m-%d" if isinstance(value, datetime) else form)


def _check_field(field: str, form: str, conversion: str | None) -> None:
    if field not in _EXAMPLES:
        raise UsageError(values.unknown("field", field, _EXAMPLES))
    try:
        if conversion or "{" in form or any(int(width) > _LONGEST for width in re.findall(r"\d+", form)):
            raise ValueError
        # strftime leaves a code that it does not know as it stands, and "c" would make any character of an ISO.
        if "%" in _written(_EXAMPLES[field], form) or (field == "iso" and form.endswith("c")):
            raise ValueError
    except ValueError:
        raise UsageError(f"{field} cannot be written that way; write it like {{date:%Y-%m-%d}} or {{iso:05}}") from None


def _tamed(text: str | None) -> str | None:
    """Text from inside a file, made fit to be part of one visible name."""
    visible = "".join(character if character.isprintable() else "_" for character in text or "")
    return _FORBIDDEN.sub("_", visible).encode()[:_LONGEST].decode(errors="ignore").strip(". ") or None
