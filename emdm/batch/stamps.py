"""What an output says of where it came from, and what follows from that for the file under an output's name."""

from __future__ import annotations

import os
import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path

from emdm.batch.digests import BYTES, NOTHING, Source, time_digest
from emdm.errors import OutputError
from emdm.formats.stamp import is_unedited, read_stamp, stated_time
from emdm.system import host

_FIRST = re.compile(r"\.".join([f"([0-9a-f]{{{2 * BYTES}}})"] * 4))  # in emdm1: four digests, in hexadecimal
_SECOND = re.compile(rf"[\w-]{{{8 * BYTES}}}")  # in emdm2: six, in base 64
_COARSE_TICK = 10_000_000  # nanoseconds: exFAT's. FAT, HFS+ and many network shares count whole seconds


@dataclass(frozen=True)
class Stamp:
    """Six digests, which show nobody's file names."""

    origin: bytes  # the way from the output to its source: whose output this is
    state: bytes  # the source's size, time and two ends: if they are unchanged, it need not be read
    content: bytes  # the source's name and every byte, for when it was touched, copied or moved
    settings: bytes
    taken: bytes  # these two tell an edited source from another photograph under its name. Either may be NOTHING
    samples: bytes

    @classmethod
    def of(cls, output: Path) -> Stamp | None:
        text = read_stamp(output) or ""
        if _SECOND.fullmatch(text):
            packed = urlsafe_b64decode(text)
            return cls(*(packed[at : at + BYTES] for at in range(0, len(packed), BYTES)))
        if first := _FIRST.fullmatch(text):
            origin, state, content, settings = map(bytes.fromhex, first.groups())
            return cls(origin, state, content, settings, time_digest(stated_time(output)), NOTHING)
        return None

    def __str__(self) -> str:
        return urlsafe_b64encode(b"".join(astuple(self))).decode()

    def has_source(self, source: Source) -> bool:
        """Whether that file has the name and the bytes that the output was made from."""
        return self.state == source.state or self.content == source.content

    def is_of_another_time(self, taken: bytes) -> bool:
        return self.taken != taken and NOTHING not in (self.taken, taken)

    def gives_way_to(self, new: Stamp) -> bool:
        """An output is replaced by its own source alone, and not by the next photograph under that source's name."""
        if new.state == self.state or new.content == self.content:
            return True
        return new.origin == self.origin and (new.samples == self.samples or not self.is_of_another_time(new.taken))


def own_stamp(output: Path, *, thorough: bool) -> Stamp | None:
    """The stamp of our unedited file under that name, or None if the name is free. Any other file is an OutputError."""
    if not os.path.lexists(output):
        return None
    if (stamp := Stamp.of(output)) is None:
        raise OutputError("this file is not emdm's, so it stays; move it, or replace it with --force", output)
    if not is_unedited(output, thorough=thorough or _was_written_last(output)):
        raise OutputError("this file was edited since emdm wrote it, so it stays; replace it with --force", output)
    return stamp


def _was_written_last(output: Path) -> bool:
    """Publishing a file moves only its time of change, so equal times tell of a later write, on a fine clock."""
    with suppress(OSError):
        written = output.stat().st_mtime_ns
        return written == host.change_time(output) and written % _COARSE_TICK != 0
    return False
