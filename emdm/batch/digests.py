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

from emdm.capture import sidecar
from emdm.capture.extensions import HEADERLESS_EXTENSIONS, RAW_EXTENSIONS
from emdm.cfa import FAMILY_NAMES
from emdm.demosaicing import models
from emdm.errors import InputError
from emdm.system.files import Version, version, way_to

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from emdm.config.recipe import Recipe

BYTES = 5
NOTHING = bytes(BYTES)
EDITION = 3  # raise it when a release corrects what the same settings give: every output is then made again, once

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
                ends = file.read(_END)
                file.seek(max(status.st_size - _END, _END))
                ends += file.read(_END)
            return _digest(b"%s/%d/%d/%s" % (os.fsencode(self.path.name), status.st_size, status.st_mtime_ns, ends))
        return b""

    @cached_property
    def content(self) -> bytes:
        return _file_digest(self.path, os.fsencode(self.path.name) + b"/")


def origin_digest(source: Path, folder: Path) -> bytes:
    """Both paths are free of links. The way between them survives moving the two together."""
    return _digest(os.fsencode(way_to(source, folder)))


def time_digest(taken: datetime | None) -> bytes:
    return _digest(taken.isoformat().encode()) if taken else NOTHING


def samples_digest(pixels: NDArray) -> bytes:
    digest = xxh3_64()
    for row in range(0, len(pixels), 16):  # a few at a time, as they may be a view that has to be copied
        digest.update(pixels[row : row + 16].ravel().view("u1").data)
    return digest.digest()[:BYTES]


class RecipeDigests:
    """Of a recipe, with the files that it names read once. Defaults are left out, so a new option makes none stale."""

    def __init__(self, recipe: Recipe, known: dict[Version, bytes] | None = None) -> None:
        self._recipe, self._known = recipe, {} if known is None else known
        self.versions = _versions(recipe)
        self._assets = {name: self._whole(files).hex() for name, files in self.versions.items() if name != "model"}
        self._models = {None: b""} | {family: self._model(family) for family in FAMILY_NAMES}
        self._options = {camera: self._chosen(camera) for camera in (False, True)}

    def now(self) -> RecipeDigests:
        """With the files as they are by now. Only those that have changed are read again."""
        return self if _versions(self._recipe) == self.versions else RecipeDigests(self._recipe, self._known)

    def of(self, source: Path, sidecars: Iterable[Path]) -> SettingsDigests:
        options = self._options[source.suffix.lower() in RAW_EXTENSIONS - HEADERLESS_EXTENSIONS]
        said = b"".join(map(_framing_digest if self._recipe.encoding.metadata == "none" else _file_digest, sidecars))
        return {family: _digest(b"/".join([options, model, said])) for family, model in self._models.items()}

    def _whole(self, versions: Iterable[Version]) -> bytes:
        """Of several files, whatever their names and order."""
        return _digest(b"".join(sorted(map(self._content, versions))))

    def _content(self, file: Version) -> bytes:
        if file not in self._known:
            self._known[file] = _file_digest(file[0])
        return self._known[file]

    def _chosen(self, from_camera: bool) -> bytes:
        recipe = self._recipe
        assets = {name.replace("-", "_"): digest for name, digest in self._assets.items()}
        settings = replace(recipe.settings, model="default", **assets)  # type: ignore[arg-type]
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
        if "model" in self.versions:
            used = set(map(self._content, self.versions["model"]))
        elif isinstance(wanted, str):
            used = {_file_digest(models.shipped_path(wanted, family))}
        else:
            used = {_digest(wanted.to_archive().to_bytes())}
        if self._recipe.settings.denoise:
            used.add(_file_digest(models.shipped_path("default", family)))
        if self._recipe.settings.resize and wanted == "default":
            used.add(_file_digest(models.shipped_path("fast", family)))
        return family.encode() + b"".join(sorted(used))


class Ingredients:
    """The files that shape a picture beside its source, as they are when its conversion begins.

    Each step reads its own by their paths. So the digests hold for what was used only if none changed until the end.
    """

    def __init__(self, planned: RecipeDigests, source: Path) -> None:
        self._recipe, self._source = planned.now(), source
        sidecars = sidecar.find(self._source)
        self._versions = _flat(self._recipe, sidecars)
        self.settings = self._recipe.of(self._source, sidecars)

    def check_unchanged(self) -> None:
        if changed := self._versions ^ _flat(self._recipe.now(), sidecar.find(self._source)):
            raise InputError("this file changed while it was in use; run again", min(changed)[0])


def _flat(recipe: RecipeDigests, sidecars: Iterable[Path]) -> set[Version]:
    return set(map(version, sidecars)).union(*recipe.versions.values())


def _versions(recipe: Recipe) -> dict[str, list[Version]]:
    """Of the user's files, by the option that names them."""
    files = {name: asset.files for name, asset in recipe.assets.items()}
    if isinstance(model := recipe.model.model, str) and model not in models.NAMES:
        files["model"] = [Path(model)]
    return {name: list(map(version, paths)) for name, paths in files.items()}


def _framing_digest(path: Path) -> bytes:
    """Of what a sidecar does to the pixels. It is empty if that is nothing."""
    from emdm.formats import xmp

    with suppress(OSError, InputError), path.open("rb") as file:
        stated = xmp.parse(file.read(xmp.MOST_BYTES + 1))
        if framing := sorted((name, xmp.texts(stated[name])) for name in stated if name.startswith(sidecar.FRAMING)):
            return _digest(repr(framing).encode())
    return b""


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
