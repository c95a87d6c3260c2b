"""What planning hands to running: an input, the job of converting it, and the report of what became of it."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

from emdm.batch.digests import RecipeDigests, SettingsDigests, Source
from emdm.batch.stamps import own_stamp
from emdm.config.recipe import Recipe
from emdm.config.rules import Facts
from emdm.errors import EmdmError, InputError
from emdm.system import host
from emdm.system.atomic import check_writable, is_stream
from emdm.system.files import real_path
from emdm.system.originals import Originals

STANDARD_INPUT = STANDARD_OUTPUT = "-"

Status = Literal["converted", "up-to-date", "would-convert", "failed"]


@dataclass(frozen=True)
class Input:
    path: str  # as the user would write it
    subfolder: str = ""  # where it lies within the folder that was scanned
    error: InputError | None = None  # for a folder that cannot be listed
    spool: str | None = None  # the copy of standard input

    @property
    def file(self) -> str:
        return self.spool or self.path

    @cached_property
    def entry(self) -> Path:
        return Path("/dev/stdin") if self.spool else entry_of(Path(self.path))


def entry_of(path: Path) -> Path:
    """One spelling for a name in a folder, however the folder was reached. The name itself may be a link."""
    return real_path(path.parent) / path.name


class FrameUse(NamedTuple):
    """What a merged picture has of one frame. The numbers are None until they are measured."""

    input: str
    exposure: float | None = None  # stops over the reference
    used: float | None = None  # the share of the picture that it counts in


@dataclass
class Report:
    """What became of one input."""

    input: str
    file: str  # the path by which it is read
    output: str | None = None
    status: Status | None = None  # None while there is work to do
    facts: Facts | None = None
    model: str | None = None
    seconds: float = 0.0
    error: EmdmError | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    frames: tuple[FrameUse, ...] = ()  # under `emdm merge`

    @classmethod
    def on(cls, source: Input) -> Report:
        return cls(source.path, source.file, status="failed" if source.error else None, error=source.error)

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Add the block's time, and make whatever goes wrong in it this input's failure alone."""
        start = time.perf_counter()
        try:
            yield
        except Exception as error:
            self.fail(error)
        self.seconds += time.perf_counter() - start

    def fail(self, error: Exception) -> None:
        """Keep a copy that names the input first, and has no traceback to hold the pixels in memory."""
        self.status = "failed"
        if isinstance(error, EmdmError):
            about_input = error.path is None or os.fspath(error.path) in (self.input, self.file)
            cause = error.cause if about_input else f"{error.path}: {error.cause}"
            self.error = type(error)(cause, self.input)
        elif isinstance(error, MemoryError):
            self.error = EmdmError("there is not enough memory to convert it", self.input)
        else:
            self.error = EmdmError(f"emdm failed unexpectedly ({type(error).__name__}: {error})", self.input)


@dataclass
class Job:
    report: Report
    recipe: Recipe
    source: Source
    digests: RecipeDigests
    settings: SettingsDigests  # as they were when it was planned
    originals: Originals  # all that the run reads
    origin: bytes = b""
    target: str = ""
    named: bool = False  # the user gave this very file as -o, so it is written whatever it holds
    earlier: dict[bytes, str] = field(default_factory=dict)  # names of outputs, by the samples that they show

    @property
    def streamed(self) -> bool:
        return self.target == STANDARD_OUTPUT or is_stream(Path(self.target))

    def check(self, *, thorough: bool = False) -> None:
        """Settle the job at once if its output is up to date, is somebody else's, or cannot be written."""
        with self.report.recording():
            target = Path(self.target)
            self.originals.guard(host.standard_output() if self.target == STANDARD_OUTPUT else self.target)
            stamp = None if self.named or self.recipe.force else own_stamp(target, thorough=False)
            if stamp and stamp.settings in self.settings.values() and stamp.has_source(self.source):
                self.report.status = "up-to-date"
            elif not self.streamed:
                check_writable(target)
                if stamp and thorough:
                    own_stamp(target, thorough=True)

    def recognise(self, samples: bytes) -> None:
        """A photograph whose time was edited goes back to the name that it had."""
        if name := self.earlier.get(samples):
            self.target = str(Path(self.target).with_name(name))
            self.report.output = str(Path(str(self.report.output)).with_name(name))
