"""Running jobs on this machine: while one file is rendered and written, the next is read and measured."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from importlib import import_module
from typing import TypeVar

from emdm.batch.decoder import SpawnedDecoder
from emdm.batch.job import Job, Report
from emdm.batch.run.conversion import Conversion
from emdm.config.recipe import Recipe
from emdm.system.process import awaited

Item = TypeVar("Item")


def run_here(jobs: Sequence[Job], decoder: SpawnedDecoder, watched: bool) -> Iterator[Report]:
    """The caller's thread does nothing but wait, and so hears Ctrl-C at once."""
    warm_up, writer = cache(lambda: _warm_up(jobs[0].recipe, watched)), ThreadPoolExecutor(1)

    def prepared(job: Job) -> Conversion:
        conversion = Conversion(job)
        conversion.prepare(decoder, meanwhile=warm_up)
        if job is jobs[-1]:
            decoder.close()
        return conversion

    def rendered(conversion: Conversion) -> Future[Report]:
        written = writer.submit(conversion.write)
        conversion.render()
        return written

    return (awaited(written) for written in _one_ahead(map(rendered, _one_ahead(map(prepared, jobs)))))


def _warm_up(recipe: Recipe, watched: bool) -> None:
    """Do all that needs no file, while the first is being decoded."""
    from emdm import pipeline
    from emdm.simd.cache import announce_compiling

    if watched:
        announce_compiling()
    pipeline.warm_up(recipe.settings)
    import_module(f"emdm.export.{recipe.encoding.format}")


def _one_ahead(stream: Iterator[Item]) -> Iterator[Item]:
    """Produce the next one on a thread while this one is in use. That is enough, and keeps memory flat."""
    thread = ThreadPoolExecutor(1)
    try:
        coming = thread.submit(next, stream, None)
        while item := awaited(coming):
            coming = thread.submit(next, stream, None)
            yield item
    finally:
        thread.shutdown(wait=False)
