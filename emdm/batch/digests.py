"""The digests that a stamp is made of: of a source, and of all else that shapes its picture."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from xxhash import xxh3_64, xxh3_64_digest

from emdm.capture.extensions import HEADERLESS_EXTENSIONS, RAW_EXTENSIONS
from emdm.cfa import FAMILY_NAMES
from emdm.config.recipe import Recipe
from emdm.demosaicing import models

if TYPE_CHECKING:
    from numpy.typing import NDArray

BYTES = 5
NOTHING = bytes(BYTES)
EDITION = 2  # raise it when a release corrects what the same settings give: every output is then made again, once

_END = 1 << 16  # bytes

# By the filter family, which picks the model, and is not known until the file is opened. None is for no model at all.
SettingsDigests = dict[str | None, bytes]


@dataclass(frozen=True)
class Source:
    """An input's digests, each taken when first asked for. They are empty if it cannot be read."""

    path: Path

    @cached_property
    def state(self) -> bytes:
        """The two ends hold the metadata, which tools edit in place and then put the file's time back."""
        with suppress(OSError, ValueError):
            status = _regular(self.path)
            with self.path.open("rb", buffering=0) as file:
                ends = file.read(_END) + os.pread(file.fileno(), _END, max(status.st_size - _END, _END))
            return _digest(b"%s/%d/%d/%s" % (os.fsencode(self.path.name), status.st_size, status.st_mtime_ns, ends))
        return b""

    @cached_property
    def content(self) -> bytes:
        return _file_digest(self.path, os.fsencode(self.path.name) + b"/")


def origin_digest(source: Path, folder: Path) -> bytes:
    """Both paths are free of links. The way between them survives moving the two together."""
    return _digest(os.fsencode(os.path.relpath(source, folder)))


def time_digest(taken: datetime | None) -> bytes:
    return _digest(taken.isoformat().encode()) if taken else NOTHING


def samples_digest(pixels: NDArray) -> bytes:
    digest = xxh3_64()
    for row in range(0, len(pixels), 16):  # a few at a time, as they may be a view that has to be copied
        digest.update(pixels[row : row + 16].ravel().view("u1").data)
    return digest.digest()[:BYTES]


class RecipeDigests:
    """Of a recipe, with the files that it names read once. Defaults are left out, so a new option makes none stale."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._assets = {name: _files_digest(asset.files).hex() for name, asset in recipe.assets.items()}
        self._models = {None: b""} | {family: self._model(family) for family in FAMILY_NAMES}
        self._options = {camera: self._chosen(camera) for camera in (False, True)}

    def of(self, source: Path, sidecars: Iterable[Path]) -> SettingsDigests:
        options = self._options[source.suffix.lower() in RAW_EXTENSIONS - HEADERLESS_EXTENSIONS]
        said = b"" if self._recipe.encoding.metadata == "none" else b"".join(map(_file_digest, sidecars))
        return {family: _digest(b"/".join([options, model, said])) for family, model in self._models.items()}

    def _chosen(self, from_camera: bool) -> bytes:
        recipe = self._recipe
        settings = replace(recipe.settings, model="default", **self._assets)  # type: ignore[arg-type]
        if from_camera:  # a bare mosaic's defaults depend on the file
            bits, space = recipe.encoding.bits(settings.bits), settings.color_space or "srgb"
            settings = replace(settings, bits=bits, color_space=space)
        chosen = sorted(
            f"{field.name}={value}"
            for part in (settings, recipe.overrides, recipe.encoding)
            for field in fields(part)
            if (value := getattr(part, field.name)) != field.default and field.name != "max_megapixels"
        )
        return f"{EDITION} {' '.join(chosen)}".encode()

    def _model(self, family: str) -> bytes:
        """Of the model that a file of this family gets, and of any that may stand in or lend it noise rounds."""
        wanted = self._recipe.model.model
        if isinstance(wanted, str):
            used = {_file_digest(models.shipped_path(wanted, family) if wanted in models.NAMES else Path(wanted))}
        else:
            used = {_digest(wanted.to_archive().to_bytes())}
        if self._recipe.settings.denoise:
            used.add(_file_digest(models.shipped_path("default", family)))
        if self._recipe.settings.resize and wanted == "default":
            used.add(_file_digest(models.shipped_path("fast", family)))
        return family.encode() + b"".join(sorted(used))


def _files_digest(paths: Iterable[Path]) -> bytes:
    """Whatever their names and order."""
    return _digest(b"".join(sorted(map(_file_digest, paths))))


def _file_digest(path: Path, prefix: bytes = b"") -> bytes:
    with suppress(OSError, ValueError):  # whoever needs the file has the words for why it cannot be read
        _regular(path)
        digest = xxh3_64(prefix)
        with path.open("rb", buffering=0) as file:
            while piece := file.read(1 << 18):
                digest.update(piece)
        return digest.digest()[:BYTES]
    return b""


def _regular(path: Path) -> os.stat_result:
    if not stat.S_ISREG((status := path.stat()).st_mode):
        raise OSError("not a regular file")  # opening a named pipe would wait for ever
    return status


def _digest(data: bytes) -> bytes:
    return xxh3_64_digest(data)[:BYTES]
