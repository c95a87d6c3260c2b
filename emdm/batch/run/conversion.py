"""The conversion of one file, in three stages that can overlap with each other and with those of other files."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

from emdm import export
from emdm.batch.decoder import Decoder
from emdm.batch.digests import Ingredients, time_digest
from emdm.batch.job import STANDARD_OUTPUT, Job, Report
from emdm.batch.reading import check_unchanged, read_source
from emdm.batch.stamps import Stamp, own_stamp
from emdm.capture import Capture, Picture, read
from emdm.config.rules import Facts
from emdm.errors import OutputError
from emdm.export import FORMATS
from emdm.settings import Settings
from emdm.system.atomic import atomic_write, explained


class Conversion:
    """Each stage lets go of what it took over, so that no pixels outlive their use."""

    _ingredients: Ingredients
    _stamp: Stamp
    _threads: int
    _picture: Picture | None = None
    _render: Callable[[int], None] | None = None

    def __init__(self, job: Job) -> None:
        self.job, self.report, self.recipe = job, job.report, job.recipe

    def prepare(self, decoder: Decoder, meanwhile: Callable[[], object] | None = None) -> None:
        """Decode the file, and measure it."""
        self.job.check()  # again, since another run may have got here first
        if self.report.status:
            return
        with self.report.recording():
            capture = self._read(decoder, meanwhile)
            from emdm import pipeline
            from emdm.graph.threads import thread_count
            from emdm.sensor.frames import FrameReader

            self._threads = thread_count(self.recipe.jobs)
            frames = FrameReader(self.recipe.overrides, partial(decoder.call, read))
            picture, self._render = pipeline.begin(capture, self._settings_for(capture), frames)
            self.report.model = picture.model if picture.model in (None, "libraw") else self.recipe.model.spelling
            self._picture, self.report.notes, self.report.warnings = picture, picture.notes, picture.warnings

    def render(self) -> None:
        render, self._render = self._render, None
        if render:
            with suppress(Exception):  # the picture hands it to `write`
                render(self._threads)

    def write(self) -> Report:
        """This may start before `render` does, and then follows it down the picture."""
        picture, self._picture = self._picture, None
        if picture:
            with self.report.recording():
                with self._opened() as file:
                    export.write(picture, file, self.recipe.encoding, str(self._stamp), jobs=self._threads)
                    check_unchanged(self.report.file, self._stamp.state)
                    self._ingredients.check_unchanged()
                self.report.status = "converted"
        return self.report

    def run(self, decoder: Decoder) -> Report:
        self.prepare(decoder)
        with self.report.recording():
            self.render()
        return self.write()

    def _read(self, decoder: Decoder, meanwhile: Callable[[], object] | None) -> Capture:
        self._ingredients = Ingredients(self.job.digests, self.job.source.path)
        capture, state, content, samples = decoder.call(
            read_source, self.report.file, self.recipe.overrides, meanwhile=meanwhile
        )
        file = capture.metadata
        self.report.facts = facts = Facts.of(file)
        settings = self._ingredients.settings[file.pattern.family if file.pattern and file.layout == "mosaic" else None]
        self._stamp = Stamp(self.job.origin, state, content, settings, time_digest(facts.taken), samples)
        self.job.recognise(samples)
        return capture

    def _settings_for(self, capture: Capture) -> Settings:
        """A bare mosaic keeps its own depth, unless the format cannot hold that."""
        from emdm.pipeline import output_bits

        if output_bits(capture, self.recipe.settings) in FORMATS[self.recipe.encoding.format].bits:
            return self.recipe.settings
        return replace(self.recipe.settings, bits=self.recipe.encoding.bits())

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        job = self.job
        if job.target == STANDARD_OUTPUT:
            with explained("standard output"):
                yield sys.stdout.buffer
        elif job.streamed:
            with explained(job.target), Path(job.target).open("wb") as stream:
                yield stream
        else:
            modified = job.source.path.stat().st_mtime_ns if self.recipe.keep_time else None
            with atomic_write(
                job.target, replace=job.named or self._may_replace, inputs=job.originals, modified=modified
            ) as file:
                yield file

    def _may_replace(self) -> bool:
        """Asked at the last moment, since a person or another run may have written there in the meantime."""
        target = Path(self.job.target)
        stamp = Stamp.of(target) if self.recipe.force else own_stamp(target, thorough=True)
        if stamp and not stamp.gives_way_to(self._stamp):
            raise OutputError("another picture has just been given this name; run again", target)
        return True
