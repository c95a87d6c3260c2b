"""Running jobs on a Dask cluster. Only paths and settings travel: the file system is shared.

The client is Dask's own, because joblib's backend for it waits for ever on a file that kills every worker it meets.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from emdm.batch.bursts import Sources
from emdm.batch.decoder import SpawnedDecoder
from emdm.batch.digests import Source
from emdm.batch.job import Job, Report
from emdm.batch.run.conversion import conversion_of
from emdm.errors import EmdmError, UsageError, import_extra
from emdm.system.originals import Originals

CONNECT_PATIENCE = 3  # seconds
ANSWER_PATIENCE = 30  # seconds that a busy scheduler may take to answer
WORKER_PATIENCE = 30  # seconds for which a cluster may have no worker

_worker_thread = threading.local()


def run_on_cluster(jobs: Sequence[Job], address: str) -> Iterator[Report]:
    """Reports in the order of finishing. Dask gives a dead worker's files to another."""
    client = _connect(address)
    finished: SimpleQueue[str] = SimpleQueue()
    waiting = {f"emdm-{os.urandom(8).hex()}": job.report for job in jobs}
    try:
        futures = dict(zip(waiting, _submit(client, jobs, list(waiting)), strict=True))
        for future in futures.values():
            future.add_done_callback(lambda future: finished.put(future.key))
        while waiting:
            key = _next_finished(client, finished)
            report = _report_of(futures.pop(key), waiting[key])
            del waiting[key]
            yield report
    except EmdmError as error:
        for report in waiting.values():
            report.fail(EmdmError(f"the cluster at {address} {error.cause}; run again to finish"))
            yield report
    finally:
        with suppress(Exception):
            client.close(timeout=0.5)


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "cluster", "--scheduler")
    try:
        return distributed.Client(address, timeout=CONNECT_PATIENCE, set_as_default=False)
    except Exception:
        advice = "check that `dask scheduler` runs there, and that the address reads like tcp://HOST:8786"
        raise UsageError(f"cannot reach a Dask scheduler at {address}; {advice}") from None


def _submit(client: Any, jobs: Sequence[Job], keys: list[str]) -> list[Any]:
    """The list of all inputs is a task of its own, so that it travels once, and not with every job."""
    try:
        originals = client.submit(Originals, [path.absolute() for path in jobs[0].originals.paths], pure=False)
        return list(client.map(_convert, list(map(_for_worker, jobs)), key=keys, originals=originals))
    except Exception as error:
        raise EmdmError(f"took no work ({type(error).__name__}: {error})") from None


def _next_finished(client: Any, finished: SimpleQueue[str]) -> str:
    staffed = time.monotonic()
    while True:
        with suppress(Empty):
            return finished.get(timeout=1)
        try:
            if client.sync(client.scheduler.ncores, callback_timeout=ANSWER_PATIENCE):
                staffed = time.monotonic()
        except Exception:
            raise EmdmError("stopped answering") from None
        if time.monotonic() - staffed > WORKER_PATIENCE:
            raise EmdmError(f"has had no worker for {WORKER_PATIENCE} s; start one with `dask worker`")


def _report_of(future: Any, sent: Report) -> Report:
    """A task that Dask gave up is that file's failure alone."""
    try:
        return future.result(timeout=ANSWER_PATIENCE)
    except Exception as error:
        if future.status != "error":
            raise EmdmError("stopped answering") from None
        killer = type(error).__name__ == "KilledWorker"
        cause = "every worker that took it died" if killer else f"a worker failed ({type(error).__name__}: {error})"
        sent.fail(
            EmdmError(f"{cause}; {'it may need more memory than they have' if killer else 'has it this very emdm?'}")
        )
        return sent


def _for_worker(job: Job) -> Job:
    """A worker has another working folder, and as many threads of its own as it has cores."""
    source = Source(job.source.path.absolute())
    if isinstance(job.source, Sources):
        members = tuple(replace(x, source=Source(x.source.path.absolute())) for x in job.source.members)
        source = Sources(source.path, members, job.source.chosen)
    return replace(
        job,
        report=replace(job.report, file=str(source.path)),
        recipe=replace(job.recipe, jobs=job.recipe.jobs or 1),
        source=source,
        originals=Originals(),
        target=str(Path(job.target).absolute()),
    )


def _convert(job: Job, originals: Originals) -> Report:
    if not hasattr(_worker_thread, "decoder"):
        _worker_thread.decoder = SpawnedDecoder()
    return conversion_of(replace(job, originals=originals)).run(_worker_thread.decoder)
