"""Files that options name: a model, a look's table, calibration frames. Each is checked before any work."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emdm.config import values
from emdm.demosaicing import models
from emdm.errors import EmdmError, UsageError
from emdm.settings import LOOK_NAMES


@dataclass(frozen=True)
class ModelChoice:
    spelling: str  # the user's, for reports
    model: Any  # a shipped model's name, an absolute path or a loaded model

    @classmethod
    def find(cls, wanted: Any, folder: Path = Path()) -> ModelChoice:
        """The model of that name, or in that file, which is taken relative to `folder` and must be sound."""
        if not isinstance(wanted, str):
            return cls("loaded", wanted)
        if (name := wanted.strip().lower()) in models.NAMES:
            return cls(wanted, name)
        path = (folder / values.path(wanted)).absolute()
        if not os.path.lexists(path):
            if Path(wanted).suffix or "/" in wanted:
                raise UsageError(f"the model {wanted} is missing: there is no file {path}")
            raise UsageError(values.unknown("model", wanted, models.NAMES) + ", or a model file")
        try:
            models.load(path)
        except EmdmError as error:
            raise UsageError(str(error)) from None
        return cls(wanted, str(path))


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
    from emdm.sensor.frames import list_frames

    if not os.path.exists(path):  # noqa: PTH110 (a Path raises where it may not look)
        raise UsageError(f"no such file; give a {kind} frame, or a folder of them", path)
    try:
        return Asset(str(path.absolute()), tuple(frame.absolute() for frame in list_frames(path)))
    except EmdmError as error:
        raise UsageError(error.cause, path) from None
