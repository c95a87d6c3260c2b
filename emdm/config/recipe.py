"""All that is decided about converting one file, once flags, a rule and the defaults have had their say."""

from __future__ import annotations

import os
from collections import ChainMap
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from emdm import models
from emdm.capture.capture import Overrides
from emdm.config import values
from emdm.config.options import Options
from emdm.errors import EmdmError, UsageError
from emdm.export.formats import FORMATS, Encoding
from emdm.settings import Settings


@dataclass(frozen=True)
class ModelChoice:
    spelling: str  # the user's, for reports
    model: Any  # a shipped model's name, an absolute path or a loaded model
    fingerprint: str

    @classmethod
    def find(cls, wanted: Any, folder: Path = Path()) -> ModelChoice:
        """The model of that name, or in that file, which is taken relative to `folder` and must be sound."""
        if not isinstance(wanted, str):
            return cls("loaded", wanted, models.fingerprint(wanted))
        if (name := wanted.strip().lower()) in models.NAMES:
            return cls(wanted, name, models.fingerprint(name))
        path = (folder / values.path(wanted)).absolute()
        if not os.path.lexists(path):
            if Path(wanted).suffix or "/" in wanted:
                raise UsageError(f"the model {wanted} is missing: there is no file {path}")
            raise UsageError(values.unknown("model", wanted, models.NAMES) + ", or a model file")
        try:
            models.load(path)
        except EmdmError as error:
            raise UsageError(str(error)) from None
        return cls(wanted, str(path), models.fingerprint(path))


@dataclass(frozen=True)
class Recipe:
    model: ModelChoice
    settings: Settings
    overrides: Overrides
    encoding: Encoding
    output: str | None
    force: bool
    jobs: int | None

    @classmethod
    def of(cls, *layers: Options) -> Recipe:
        """Earlier layers beat later ones. A layer's model is a ModelChoice."""
        options: dict[str, Any] = dict(ChainMap(*map(dict, layers)))
        encoding = Encoding(**_given(Encoding, options))
        # `bits: 16` among the defaults is not meant for the JPEG that a rule or a flag asks for.
        deciding = next((layer for layer in layers if "bits" in layer or "format" in layer), {})
        if "bits" not in deciding and options.get("bits") not in FORMATS[encoding.format].bits:
            options.pop("bits", None)
        if options.get("black", 0) >= options.get("white", float("inf")):
            raise UsageError("the black level must be below the white level")
        model = options.get("model") or ModelChoice.find("default")
        encoding.bits(options.get("bits"))  # refuses what the format cannot hold
        return cls(
            model,
            Settings(**_given(Settings, options) | {"model": model.model}, for_editor=encoding.format == "dng"),
            Overrides(**_given(Overrides, options)),
            encoding,
            options.get("output"),
            options.get("force", False),
            options.get("jobs"),
        )


def _given(kind: Any, options: Options) -> dict[str, Any]:
    """The options that are fields of a dataclass, as its keyword arguments."""
    names = {field.name: field.name.replace("_", "-") for field in fields(kind)}
    return {keyword: options[name] for keyword, name in names.items() if name in options}
