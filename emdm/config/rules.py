"""Rules that choose options by what a file says of itself."""

from __future__ import annotations

import os
import unicodedata
from dataclasses import dataclass, field
from datetime import datetime
from fnmatch import fnmatchcase
from math import inf, nextafter
from pathlib import Path
from typing import TYPE_CHECKING

from emdm.config.options import Options
from emdm.formats.taken import time_taken

if TYPE_CHECKING:
    from emdm.capture.capture import Metadata

Range = tuple[float, float]  # both ends count

ILLUMINANTS: dict[str, Range] = {
    "tungsten": (0, nextafter(3700, 0)),
    "fluorescent": (3700, 4700),
    "daylight": (nextafter(4700, inf), 7000),
    "shade": (nextafter(7000, inf), inf),
}


@dataclass(frozen=True)
class Facts:
    """The little that rules, names and reports need of a file's metadata. None is for what the file does not state."""

    camera: str | None = None
    make: str | None = None
    model: str | None = None
    iso: float | None = None
    temperature: float | None = None
    layout: str = "mosaic"
    taken: datetime | None = None
    lens: str | None = None
    rating: float = 0
    path: str = ""

    @classmethod
    def of(cls, file: Metadata) -> Facts:
        from emdm.capture.annotations.rating import rating

        iso, temperature = (float(value) if value else None for value in (file.iso, file.temperature))
        taken, path = time_taken(file.exif, file.fits_header), Path(os.path.abspath(file.path)).as_posix()  # noqa: PTH100
        camera = file.camera, file.make, file.model
        return cls(*camera, iso, temperature, file.layout, taken, file.lens.name, rating(file.xmp), path)

    @property
    def illuminant(self) -> str | None:
        return next((name for name, kelvin in ILLUMINANTS.items() if _within(self.temperature, kelvin)), None)

    def demosaicer(self, model: str) -> str | None:
        """What demosaics this file when `model` is asked for; None if it needs no demosaicing."""
        return {"mosaic": model, "other": "libraw"}.get(self.layout)

    def is_camera(self, glob: str) -> bool:
        """Whether the glob fits "make model", as stored or with the make said once, or is the model's very name."""
        names = [f"{self.make or ''} {self.model or ''}", self.camera] if self.camera else []
        return _plain(glob) == _plain(self.model) or any(fnmatchcase(_plain(name), _plain(glob)) for name in names)

    def is_lens(self, glob: str) -> bool:
        return bool(self.lens) and _fits(self.lens, glob)

    def is_named(self, glob: str) -> bool:
        """Whether the glob fits the file's name or, if it has slashes, the end of its path."""
        steps = self.path.split("/")
        ends = range(len(steps)) if "/" in glob else [-1]
        return any(_fits("/".join(steps[first:]), glob.removeprefix("./")) for first in ends)


@dataclass(frozen=True, eq=False)
class Rule:
    number: int
    line: int
    options: Options
    camera: tuple[str, ...] = ()  # any one of these globs
    illuminant: tuple[Range, ...] = ()  # any one of these ranges of kelvin
    iso: Range | None = None
    name: tuple[str, ...] = ()
    lens: tuple[str, ...] = ()
    rating: Range | None = None

    def holds(self, facts: Facts) -> bool:
        return (
            (not self.camera or any(map(facts.is_camera, self.camera)))
            and (not self.illuminant or any(_within(facts.temperature, kelvin) for kelvin in self.illuminant))
            and (not self.iso or _within(facts.iso, self.iso))
            and (not self.name or any(map(facts.is_named, self.name)))
            and (not self.lens or any(map(facts.is_lens, self.lens)))
            and (not self.rating or _within(facts.rating, self.rating))
        )


@dataclass(frozen=True)
class Config:
    path: Path | None = None
    defaults: Options = field(default_factory=dict)
    rules: tuple[Rule, ...] = ()

    def rule_for(self, facts: Facts) -> Rule | None:
        return next((rule for rule in self.rules if rule.holds(facts)), None)


def _within(value: float | None, limits: Range) -> bool:
    return value is not None and limits[0] <= value <= limits[1]


def _fits(name: str | None, glob: str) -> bool:
    """A name may have brackets of its own."""
    return _plain(name) == _plain(glob) or fnmatchcase(_plain(name), _plain(glob))


def _plain(name: str | None) -> str:
    return " ".join(unicodedata.normalize("NFC", name or "").casefold().split())
