"""Lensfun's database: the one that lensfunpy bundles, what lensfun-update-data has fetched, and the user's files."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import lensfunpy

from emdm.errors import UsageError
from emdm.formats.lensfun import own_files, updates
from emdm.system import stderr
from emdm.system.files import Version, version

WARNINGS = re.compile(rb".*(\[Lensfun\]|\*\*: )|\s*$")  # through GLib, of flaws in its own files


class Database:
    def __init__(self, tiers: list[list[Any]]) -> None:
        """Each tier is a list of Lensfun's databases. Later tiers beat earlier ones."""
        self._parts = [part for tier in tiers for part in tier]  # they own what is listed below
        self.cameras = [camera for part in self._parts[::-1] for camera in part.cameras]
        ranked = [(lens, rank) for rank, tier in enumerate(tiers) for part in tier for lens in part.lenses]
        self.lenses, self._ranks = [lens for lens, _ in ranked], {id(lens): rank for lens, rank in ranked}
        self.adapts = {mount.name: mount.compat for part in self._parts for mount in part.mounts}

    def rank(self, lens: Any) -> int:
        return self._ranks[id(lens)]


def load(path: str | None) -> Database:
    """`path` is the user's file, or a folder of them."""
    fetched = updates()
    own = [file for file in own_files(Path(path)) if file not in fetched] if path else []
    return _loaded(tuple(map(version, fetched)), tuple(map(version, own)))


@lru_cache(4)
def _loaded(*tiers: tuple[Version, ...]) -> Database:
    with stderr.dropped(WARNINGS):
        return Database([[lensfunpy.Database(load_common=False)], *([_read(x[0]) for x in tier] for tier in tiers)])


def _read(file: Path) -> Any:
    try:
        root = ElementTree.parse(file).getroot()  # it takes any encoding, and says where a mistake is
        if root.tag != "lensdatabase":
            raise UsageError("this is no Lensfun database", file)
        return lensfunpy.Database(xml=ElementTree.tostring(root, "unicode"), load_common=False, load_bundled=False)
    except OSError as error:
        raise UsageError(f"cannot be read: {(error.strerror or str(error)).lower()}", file) from None
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise UsageError(f"it is not sound XML ({error})", file) from None
    except lensfunpy.LensfunError:
        raise UsageError("Lensfun cannot read it; it takes version 1 of its format", file) from None
