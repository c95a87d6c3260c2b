"""The conversion of one file, in three stages that can overlap with those of other files."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Self

from emdm import export
from emdm.batch import stamps
from emdm.batch.decoder import Decoder
from emdm.batch.job import STANDARD_OUTPUT, Job, Report, entry_of
from emdm.batch.reading import check_unchanged, read_source
from emdm.batch.stamps import Stamp
from emdm.config import values
from emdm.config.rules import Facts
from emdm.errors import OutputError
from emdm.export import FORMATS
from emdm.export.atomic import atomic_write, explained
from emdm.settings import Settings

if TYPE_CHECKING:
    from emdm.capture.capture import Capture
    from emdm.capture.picture import Picture


class Conversion:
    _stamp: Stamp
    _capture: Capture | None = None
    _picture: Picture | None = None

    def __init__(self, job: Job) -> None:
        self.job, self.report, self.recipe, self.target = job, job.report, job.recipe, job.target

    def read(self, decoder: Decoder, meanwhile: Callable[[], object] | None = None) -> Self:
        self.job.check()  # again, since another run may have got here first
        if self.report.status:
            return self
        with self.report.recording():
            source = self.report.input
            self._capture, state, content = decoder.call(
                read_source, source, self.recipe.overrides, meanwhile=meanwhile
            )
            origin = stamps.origin_digest(entry_of(Path(source)), entry_of(Path(self.target)).parent)
            self._stamp = Stamp(origin, state, content, stamps.settings_digest(self.recipe, Path(source)))
            self.report.facts = Facts.of(self._capture.metadata)
        return self

    def develop(self) -> Self:
        capture, self._capture = self._capture, None  # so the mosaic is gone before the picture is written
        if capture is None or self.report.status:
            return self
        with self.report.recording():
            from emdm.develop import develop

            self._picture = picture = develop(capture, self._settings_for(capture), self._threads())
            self.report.model = picture.model if picture.model in (None, "libraw") else self.recipe.model.spelling
            self.report.notes, self.report.warnings = picture.notes, picture.warnings
        return self

    def write(self) -> Self:
        picture, self._picture = self._picture, None
        if picture is None:
            return self
        with self.report.recording():
            check_unchanged(self.report.input, self._stamp.state)
            with self._opened() as file:
                export.write(picture, file, self.recipe.encoding, str(self._stamp), jobs=self._threads())
            self.report.status = "converted"
        return self

    def run(self, decoder: Decoder) -> Report:
        return self.read(decoder).develop().write().report

    def _settings_for(self, capture: Capture) -> Settings:
        """A bare mosaic keeps its own depth, unless the format cannot hold that."""
        from emdm.step import Shot

        if Shot(capture, self.recipe.settings).bits in FORMATS[self.recipe.encoding.format].bits:
            return self.recipe.settings
        return replace(self.recipe.settings, bits=self.recipe.encoding.bits())

    def _threads(self) -> int:
        return self.recipe.jobs or values.usable_cores()

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        if self.target == STANDARD_OUTPUT:
            with explained("standard output"):
                yield sys.stdout.buffer
        elif self.job.streamed:
            with explained(self.target), Path(self.target).open("wb") as stream:
                yield stream
        else:
            with atomic_write(self.target, replace=self.job.insist or self._may_replace) as file:
                yield file

    def _may_replace(self) -> bool:
        """Asked at the last moment, since a person or another run may have written there in the meantime."""
        stamp = stamps.own_stamp(Path(self.target), thorough=True)
        if stamp and stamp.origin != self._stamp.origin and not stamp.has_source(Path(self.report.input)):
            raise OutputError("another run has just given this name to another picture; run again", self.target)
        return True
