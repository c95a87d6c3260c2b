"""Running jobs on this machine: while one file is demosaiced, the next is read and the last is written."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from importlib import import_module

from emdm.batch.decoder import SpawnedDecoder
from emdm.batch.job import Job, Report


def run_here(jobs: Sequence[Job], decoder: SpawnedDecoder, watched: bool) -> Iterator[Report]:
    """The caller's thread does nothing but wait, and so hears Ctrl-C at once."""
    warm_up = cache(partial(_warm_up, watched))

    def read(job: Job) -> Job:
        job.read(decoder, meanwhile=warm_up)
        if job is jobs[-1]:
            decoder.close()
        return job

    def develop(job: Job) -> Job:
        job.develop()
        return job

    def write(job: Job) -> Job:
        job.write()
        return job

    stream = iter(jobs)
    for stage in read, develop, write:
        stream = _one_ahead(map(stage, stream))
    return (job.report for job in stream)


def _warm_up(watched: bool) -> None:
    """Import all that developing needs, numba above all, while the first file is being decoded."""
    import_module("emdm.develop.pipeline")
    if watched:
        import_module("emdm.simd.jit").announce_compiling()


def _one_ahead(jobs: Iterator[Job]) -> Iterator[Job]:
    """Produce the next job on a thread while this one is in use. One is enough, and keeps memory flat."""
    thread = ThreadPoolExecutor(1)
    try:
        coming = thread.submit(next, jobs, None)
        while job := coming.result():
            coming = thread.submit(next, jobs, None)
            yield job
    finally:
        thread.shutdown(wait=False)
