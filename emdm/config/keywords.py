"""The options as keyword arguments of `emdm.convert`. Each value is read as the text that a flag would give."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from emdm.config import values
from emdm.config.options import OPTIONS, Option
from emdm.errors import UsageError


def parse_keywords(keywords: Mapping[str, object]) -> dict[str, Any]:
    """None means not given."""
    options = {}
    for keyword, value in keywords.items():
        name = values.spelled(keyword)
        if name not in OPTIONS:
            raise UsageError(values.unknown("option", keyword, OPTIONS))
        if name == "model" and hasattr(value, "to_archive"):
            options[name] = value
        elif value is not None:
            try:
                options[name] = _parsed(OPTIONS[name], value)
            except UsageError as error:
                raise UsageError(f"{keyword}: {error}") from None
    return options


def _parsed(option: Option, value: Any) -> Any:
    if not option.repeatable:
        return option.parse(_as_text(value))
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return tuple(option.parse(_as_text(item)) for item in (value if several else [value]))


def _as_text(value: Any) -> str:
    if isinstance(value, str | bytes | os.PathLike):
        return os.fsdecode(value)
    return ",".join(map(str, value)) if isinstance(value, Iterable) else str(value)
