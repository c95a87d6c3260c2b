"""Models: the shipped ones by name, any other by its path. Importing this package imports nothing heavy."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from emdm.cfa import FAMILY_NAMES
from emdm.errors import ModelError, PathLike, UsageError

if TYPE_CHECKING:
    from emdm.demosaicing.models.forest import ForestModel
    from emdm.demosaicing.models.paper import PaperModel

    Model = ForestModel | PaperModel

NAMES = ("fast", "default", "best", "paper")
SHIPPED = Path(__file__).parent / "shipped"


def load(model: PathLike | Model, family: str | None = None) -> Model:
    """The model with that name or in that file. With `family`, it is one for that filter family, or an error.

    A string that is one of NAMES means the shipped model, whatever files exist; `./default` means a file.
    """
    if not isinstance(model, str | os.PathLike):
        if not hasattr(model, "to_archive"):
            raise UsageError(f"a model is a name, a path or the result of load_model, not {type(model).__name__}")
        return _checked(model, family, None)
    found = _shipped(shipped_path(str(model), family)) if model in NAMES else _read(Path(model))
    return _checked(found, family, model)


def shipped_path(name: str, family: str | None = None) -> Path:
    """X-Trans and quad Bayer have one model each, which all three names stand for. Only X-Trans has its own `best`."""
    if (name, family) == ("best", "xtrans"):
        return SHIPPED / "best-xtrans.npz"
    return SHIPPED / f"{name if name == 'paper' or family in (None, 'bayer') else family}.npz"


def _checked(model: Model, family: str | None, path: PathLike | None) -> Model:
    if family not in (None, model.family):
        has, needs = FAMILY_NAMES[model.family], FAMILY_NAMES[str(family)]
        raise ModelError(f"this model is for {has} filters, and the mosaic is {needs}; use the model 'default'", path)
    return model


def _read(path: Path) -> Model:
    from emdm.demosaicing.models.archive import Archive, DamagedError
    from emdm.demosaicing.models.forest import ForestModel
    from emdm.demosaicing.models.paper import PaperModel

    try:
        archive = Archive.read(path)
        if archive.kind not in ("forest", "paper"):
            raise DamagedError("its kind is unknown")
        return (ForestModel if archive.kind == "forest" else PaperModel).from_archive(archive)
    except DamagedError as error:
        raise ModelError(f"this model file is damaged: {error}; copy or train it again", path) from None
    except OSError as error:
        raise _unreadable(error, path) from None


_shipped = cache(_read)


def _unreadable(error: OSError, path: Path) -> ModelError:
    cause = "there is no such model" if isinstance(error, FileNotFoundError) else str(error.strerror).lower()
    return ModelError(f"{cause}; give {', '.join(NAMES)} or a model file", path)
