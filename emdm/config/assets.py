"""Files that options name: a model, a look's table, calibration frames. Each is checked before any work."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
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
            if Path(wanted).suffix or Path(wanted).name != wanted:
                raise UsageError(f"the model {wanted} is missing: there is no file {path}")
            raise UsageError(values.unknown("model", wanted, models.NAMES) + ", or a model file")
        try:
            models.load(path)
        except EmdmError as error:
            raise UsageError(str(error)) from None
        return cls(wanted, str(path))


@dataclass(frozen=True)
class Asset:
    """An option's value that names a file or a folder. Stamps go by the content, and no output may overwrite it."""

    path: str  # absolute, so that it holds on a cluster too
    listing: Callable[[Path], list[Path]] | None = None  # the files that it stands for, if not just itself

    @property
    def files(self) -> list[Path]:
        """As they are now."""
        with suppress(EmdmError, OSError):  # whoever needs them has the words for what is wrong
            return self.listing(Path(self.path)) if self.listing else [Path(self.path)]
        return []


def resolved(name: str, value: Any, folder: Path = Path()) -> Any:
    """An option's parsed value, with the asset that it names looked up from `folder`."""
    if name == "model":
        return ModelChoice.find(value, folder)
    if name == "look" and value not in LOOK_NAMES:
        from emdm.render.cube import read_cube

        read_cube(path := folder / value)
        return Asset(str(path.absolute()))
    if name in ("dark", "flat") and value is not None:
        return _frames(name, folder / value)
    if name == "lens-database" and value is not None:
        from emdm.formats.lensfun import all_files, own_files
        from emdm.optics.lens.lensfun.database import load

        if not os.path.exists(path := (folder / value).absolute()) or not own_files(path):  # noqa: PTH110
            raise UsageError("no such file; give one of Lensfun's XML files, or a folder of them", path)
        load(str(path))
        return Asset(str(path), all_files)
    if name == "look-from" and value is not None:
        if not os.path.isfile(path := folder / value):  # noqa: PTH113 (a Path raises where it may not look)
            raise UsageError("no such file; give --look-from a RAW file", path)
        return Asset(str(path.absolute()))
    return value


def lens_assets(options: Mapping[str, Any]) -> dict[str, Asset]:
    """What lensfun-update-data has fetched counts as if an option named it. A profile that is named must be there."""
    database, name = options.get("lens-database"), options.get("lens-profile")
    if name:
        from emdm.optics.lens.lensfun import database as databases
        from emdm.optics.lens.lensfun.names import asked_for

        asked_for(name, databases.load(database and database.path).lenses)
    if not database and (name or options.get("lens") == "auto"):
        from emdm.formats.lensfun import all_files, updates

        if fetched := updates():
            return {"lens-database": Asset(str(fetched[0].parent), all_files)}
    return {}


def _frames(kind: str, path: Path) -> Asset:
    from emdm.sensor.frames import list_frames

    if not os.path.exists(path):  # noqa: PTH110 (a Path raises where it may not look)
        raise UsageError(f"no such file; give a {kind} frame, or a folder of them", path)
    try:
        list_frames(path)
    except EmdmError as error:
        raise UsageError(error.cause, path) from None
    return Asset(str(path.absolute()), list_frames)
