"""The files of one merged picture: what their headers say, and the digests that cover them all."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from math import inf

from xxhash import xxh3_64_digest

from emdm import capture
from emdm.batch.digests import BYTES, SettingsDigests, Source
from emdm.capture import Overrides
from emdm.errors import InputError
from emdm.formats.exif import EXPOSURE_TIME
from emdm.formats.taken import time_taken

MOST_FRAMES = 500


@dataclass(frozen=True)
class Header:
    sensor: dict[str, str]  # what frames must share, in words
    setup: tuple[object, ...]  # what those of one burst share besides
    is_mosaic: bool
    frames: int  # that the file holds
    taken: datetime | None
    seconds: float  # of the exposure, or 0
    iso: float | None

    def check_fits(self, name: str, other: Header, other_name: str) -> None:
        for what, own in self.sensor.items():
            if own != other.sensor[what]:
                cause = f"its {what} is {own}, but that of {other_name} is {other.sensor[what]}"
                raise InputError(f"{cause}, so they cannot be merged", name)
        if not self.is_mosaic:
            raise InputError("only Bayer, quad Bayer and X-Trans mosaics can be merged", name)


def read_header(path: str, overrides: Overrides) -> Header:
    file = capture.inspect(path, replace(overrides, max_megapixels=inf))
    size, pattern = "{1}x{0}".format(*file.shape), str(file.pattern or "none")
    seconds = file.exif.photo[EXPOSURE_TIME].numbers if EXPOSURE_TIME in file.exif.photo else ()
    return Header(
        {"camera": file.camera or "not stated", "size": size, "pattern": pattern},
        (file.lens.name, file.lens.focal_length, file.lens.aperture, file.orientation),
        file.layout == "mosaic",
        file.frames if file.layout == "mosaic" else 1,
        time_taken(file.exif, file.fits_header),
        seconds[0] if seconds and 0 < seconds[0] < inf else 0,
        file.iso,
    )


@dataclass(frozen=True)
class Member:
    name: str  # as the user would write it
    source: Source
    frames: int = 1


@dataclass(frozen=True)
class Sources(Source):
    """`path` is that of the first member, after which the picture is named."""

    members: tuple[Member, ...] = ()
    chosen: bool = False  # the user made the first the reference

    @cached_property
    def state(self) -> bytes:
        return self.joined(member.source.state for member in self.members)

    @cached_property
    def content(self) -> bytes:
        return self.joined(member.source.content for member in self.members)

    def joined(self, digests: Iterable[bytes]) -> bytes:
        return xxh3_64_digest(b"/".join([b"%d" % self.chosen, *digests]))[:BYTES]

    def settings(self, each: Sequence[SettingsDigests]) -> SettingsDigests:
        """Any member may turn out to be the reference, so the sidecars of all count."""
        return {family: self.joined(digests[family] for digests in each) for family in each[0]}
