"""Running jobs on this machine: while one file is rendered and written, the next is read and measured."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from importlib import import_module

from emdm.batch.decoder import SpawnedDecoder
from emdm.batch.job import Job, Report
from emdm.batch.run.ahead import one_ahead
from emdm.batch.run.conversion import Conversion, conversion_of
from emdm.config.recipe import Recipe
from emdm.system import host
from emdm.system.process import awaited


def run_here(
    jobs: Sequence[Job], decoder: SpawnedDecoder, watched: bool, advance: Callable[[float], object]
) -> Iterator[Report]:
    """The caller's thread does nothing but wait, and so hears Ctrl-C at once. `advance` hears of parts of a job."""
    warm_up, writer = cache(lambda: _warm_up(jobs[0].recipe, watched)), ThreadPoolExecutor(1)

    def prepared(job: Job) -> Conversion:
        conversion = conversion_of(job, advance)
        conversion.prepare(decoder, meanwhile=warm_up)
        host.trim_heaps()  # the tiles' threads would not reuse what measuring has freed
        if job is jobs[-1]:
            decoder.close()
        return conversion

    def rendered(conversion: Conversion) -> Future[Report]:
        written = writer.submit(conversion.write)
        conversion.render()
        return written

    return (awaited(written) for written in one_ahead(map(rendered, one_ahead(map(prepared, jobs)))))


def _warm_up(recipe: Recipe, watched: bool) -> None:
    """Do all that needs no file, while the first is being decoded."""
    from emdm import pipeline
    from emdm.simd.cache import announce_compiling

    if watched:
        announce_compiling()
    pipeline.warm_up(recipe.settings)
    import_module(f"emdm.export.{recipe.encoding.format}")
