"""The conversion of one file, in three stages that can overlap with those of other files."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Literal

from emdm import export
from emdm.batch import stamps, values
from emdm.batch.decoder import Decoder
from emdm.batch.inputs import Input, entry_of
from emdm.batch.reading import check_unchanged, read_source
from emdm.batch.recipe import Recipe
from emdm.batch.rules import Facts
from emdm.batch.stamps import Stamp
from emdm.errors import EmdmError, OutputError
from emdm.export.atomic import atomic_write, check_writable, explained, is_stream

if TYPE_CHECKING:
    from emdm.capture.capture import Capture
    from emdm.capture.picture import Picture

STANDARD_OUTPUT = "-"

Status = Literal["converted", "up-to-date", "would-convert", "failed"]


@dataclass
class Report:
    """What became of one input."""

    input: str
    output: str | None = None
    status: Status | None = None  # None while there is work to do
    facts: Facts | None = None
    model: str | None = None
    seconds: float = 0.0
    error: EmdmError | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def on(cls, source: Input) -> Report:
        return cls(source.path, status="failed" if source.error else None, error=source.error)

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
            about_input = error.path is None or os.fspath(error.path) == self.input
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
    target: str
    insist: bool  # replace whatever has the target's name: --force, or the user named this very file

    _stamp: Stamp = field(init=False, repr=False)
    _capture: Capture | None = field(default=None, init=False, repr=False)
    _picture: Picture | None = field(default=None, init=False, repr=False)

    @property
    def streamed(self) -> bool:
        return self.target == STANDARD_OUTPUT or is_stream(Path(self.target))

    def check(self, *, thorough: bool = False) -> None:
        """Settle the job at once if its output is up to date, is somebody else's, or cannot be written."""
        with self.report.recording():
            source, target = Path(self.report.input), Path(self.target)
            stamp = None if self.insist else stamps.own_stamp(target, thorough=False)
            if stamp and stamp.settings == stamps.settings_digest(self.recipe, source) and stamp.has_source(source):
                self.report.status = "up-to-date"
            elif not self.streamed:
                check_writable(target)
                if stamp and thorough:
                    stamps.own_stamp(target, thorough=True)

    def read(self, decoder: Decoder, meanwhile: Callable[[], object] | None = None) -> None:
        self.check()  # again, since another run may have got here first
        if self.report.status:
            return
        with self.report.recording():
            source = self.report.input
            self._capture, state, content = decoder.call(
                read_source, source, self.recipe.overrides, meanwhile=meanwhile
            )
            origin = stamps.origin_digest(entry_of(Path(source)), entry_of(Path(self.target)).parent)
            self._stamp = Stamp(origin, state, content, stamps.settings_digest(self.recipe, Path(source)))
            self.report.facts = Facts.of(self._capture.metadata)

    def develop(self) -> None:
        capture, self._capture = self._capture, None  # so the mosaic is gone before the picture is written
        if capture is None or self.report.status:
            return
        with self.report.recording():
            from emdm.develop import develop

            self._picture = picture = develop(capture, self.recipe.settings_for(capture), self._threads())
            self.report.model = picture.model if picture.model in (None, "libraw") else self.recipe.model.spelling
            self.report.notes, self.report.warnings = picture.notes, picture.warnings

    def write(self) -> None:
        picture, self._picture = self._picture, None
        if picture is None:
            return
        with self.report.recording():
            check_unchanged(self.report.input, self._stamp.state)
            with self._opened() as file:
                export.write(picture, file, self.recipe.encoding, str(self._stamp), jobs=self._threads())
            self.report.status = "converted"

    def run(self, decoder: Decoder) -> Report:
        self.read(decoder)
        self.develop()
        self.write()
        return self.report

    def _threads(self) -> int:
        return self.recipe.jobs or values.usable_cores()

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        if self.target == STANDARD_OUTPUT:
            with explained("standard output"):
                yield sys.stdout.buffer
        elif self.streamed:
            with explained(self.target), Path(self.target).open("wb") as stream:
                yield stream
        else:
            with atomic_write(self.target, replace=self.insist or self._may_replace) as file:
                yield file

    def _may_replace(self) -> bool:
        """Asked at the last moment, since a person or another run may have written there in the meantime."""
        stamp = stamps.own_stamp(Path(self.target), thorough=True)
        if stamp and stamp.origin != self._stamp.origin and not stamp.has_source(Path(self.report.input)):
            raise OutputError("another run has just given this name to another picture; run again", self.target)
        return True
