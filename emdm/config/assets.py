"""Files that options name: a model, a look's table, calibration frames. Each is checked before any work."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emdm import models
from emdm.capture.extensions import BARE_EXTENSIONS, FITS_EXTENSIONS, RAW_EXTENSIONS
from emdm.config import values
from emdm.errors import EmdmError, UsageError
from emdm.settings import LOOK_NAMES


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
class Asset:
    path: str  # absolute, so that it holds on a cluster too
    files: tuple[Path, ...]  # the file itself, or a folder's frames


def resolved(name: str, value: Any, folder: Path = Path()) -> Any:
    """An option's parsed value, with the asset that it names looked up from `folder`."""
    if name == "model":
        return ModelChoice.find(value, folder)
    if name == "look" and value not in LOOK_NAMES:
        from emdm.render.cube import read_cube

        read_cube(path := folder / value)
        return Asset(str(path.absolute()), (path.absolute(),))
    if name in ("dark", "flat") and value is not None:
        return _frames(name, folder / value)
    return value


def _frames(kind: str, path: Path) -> Asset:
    whole, extensions = path.absolute(), tuple(RAW_EXTENSIONS | FITS_EXTENSIONS | BARE_EXTENSIONS)
    try:
        files = [whole]
        if whole.is_dir():
            files = [file for file in whole.iterdir() if file.name[0] != "." and file.name.lower().endswith(extensions)]
        whole.stat()
        if frames := tuple(sorted(filter(Path.is_file, files))):
            return Asset(str(whole), frames)
    except OSError as error:
        raise UsageError(f"cannot read the {kind} frame: {str(error.strerror).lower()}", path) from None
    raise UsageError(f"there is no {kind} frame here; give a RAW or FITS file, or a folder of them", path)
