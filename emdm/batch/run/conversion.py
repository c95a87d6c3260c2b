"""The conversion of one file, in three stages that can overlap with each other and with those of other files."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import BinaryIO

from emdm import export
from emdm.batch.bursts import Sources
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


def conversion_of(job: Job, advance: Callable[[float], object] = lambda share: None) -> Conversion:
    if not isinstance(job.source, Sources):
        return Conversion(job)
    from emdm.batch.run.merging import Merging

    return Merging(job, job.source, advance)


class Conversion:
    """Each stage lets go of what it took over, so that no pixels outlive their use."""

    _ingredients: list[Ingredients]
    _stamp: Stamp
    _picture: Picture | None = None
    _render: Callable[[int], None] | None = None

    def __init__(self, job: Job) -> None:
        self.job, self.report, self.recipe = job, job.report, job.recipe
        self._states: dict[str, bytes] = {}  # of the files that were decoded

    def prepare(self, decoder: Decoder, meanwhile: Callable[[], object] | None = None) -> None:
        """Decode the file, and measure it."""
        self.job.check()  # again, since another run may have got here first
        if self.report.status:
            return
        with self.report.recording():
            capture, settings = self._read(decoder, meanwhile)
            from emdm import pipeline
            from emdm.sensor.frames import FrameReader

            frames = FrameReader(self.recipe.overrides, partial(decoder.call, read))
            picture, self._render = pipeline.begin(capture, settings, frames)
            self._picture, report = picture, self.report
            report.model = report.facts.demosaicer(self.recipe.model.spelling) if report.facts else None
            report.notes, report.warnings = report.notes + picture.notes, report.warnings + picture.warnings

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
                    for path, state in self._states.items():
                        check_unchanged(path, state)
                    for ingredients in self._ingredients:
                        ingredients.check_unchanged()
                self.report.status = "converted"
        return self.report

    def run(self, decoder: Decoder) -> Report:
        self.prepare(decoder)
        with self.report.recording():
            self.render()
        return self.write()

    @cached_property
    def _threads(self) -> int:
        from emdm.graph.threads import thread_count

        return thread_count(self.recipe.jobs)

    def _read(self, decoder: Decoder, meanwhile: Callable[[], object] | None) -> tuple[Capture, Settings]:
        self._ingredients = [ingredients := Ingredients(self.job.digests, self.job.source.path)]
        capture, state, content, samples = decoder.call(
            read_source, self.report.file, self.recipe.overrides, meanwhile=meanwhile
        )
        file, self._states[self.report.file] = capture.metadata, state
        self.report.facts = facts = Facts.of(file)
        settings = ingredients.settings[file.pattern.family if file.pattern and file.layout == "mosaic" else None]
        self._stamp = Stamp(self.job.origin, state, content, settings, time_digest(facts.taken), samples)
        self.job.recognise(samples)
        return capture, self._settings_for(capture)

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
