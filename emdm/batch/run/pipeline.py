"""Running jobs on this machine: while one file is demosaiced, the next is read and the last is written."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from importlib import import_module

from emdm.batch.decoder import SpawnedDecoder
from emdm.batch.job import Job, Report
from emdm.batch.run.conversion import Conversion


def run_here(jobs: Sequence[Job], decoder: SpawnedDecoder, watched: bool) -> Iterator[Report]:
    """The caller's thread does nothing but wait, and so hears Ctrl-C at once."""
    warm_up = cache(partial(_warm_up, watched))

    def read(job: Job) -> Conversion:
        conversion = Conversion(job).read(decoder, meanwhile=warm_up)
        if job is jobs[-1]:
            decoder.close()
        return conversion

    stream = _one_ahead(map(read, jobs))
    for stage in Conversion.develop, Conversion.write:
        stream = _one_ahead(map(stage, stream))
    return (conversion.report for conversion in stream)


def _warm_up(watched: bool) -> None:
    """Import all that developing needs, numba above all, while the first file is being decoded."""
    for module in "develop", "sensor.levels", "em.solver", "render.curve":
        import_module(f"emdm.{module}")
    if watched:
        import_module("emdm.simd.jit").announce_compiling()


def _one_ahead(stream: Iterator[Conversion]) -> Iterator[Conversion]:
    """Produce the next one on a thread while this one is in use. That is enough, and keeps memory flat."""
    thread = ThreadPoolExecutor(1)
    try:
        coming = thread.submit(next, stream, None)
        while conversion := coming.result():
            coming = thread.submit(next, stream, None)
            yield conversion
    finally:
        thread.shutdown(wait=False)
