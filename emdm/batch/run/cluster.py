"""Running jobs on a Dask cluster, through joblib. Only paths and settings travel: the file system is shared."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from emdm.batch.decoder import SpawnedDecoder
from emdm.batch.job import Job, Report
from emdm.batch.run.conversion import Conversion
from emdm.errors import EmdmError, UsageError, import_extra

CONNECT_PATIENCE = 3  # seconds
ANSWER_PATIENCE = 30  # seconds that a busy scheduler may take to answer
WORKER_PATIENCE = 30  # seconds for which a cluster may have no worker

_worker_thread = threading.local()

News = SimpleQueue[tuple[int, Report] | BaseException]


def run_on_cluster(jobs: Sequence[Job], address: str) -> Iterator[Report]:
    """Reports in the order of finishing. Dask gives a dead worker's files to another."""
    client = _connect(address)
    news: News = SimpleQueue()
    waiting = dict(enumerate(job.report for job in jobs))
    threading.Thread(target=_dispatch, args=(client, jobs, news), daemon=True).start()
    try:
        while waiting:
            index, report = _next_report(client, news)
            yield _as_spelled(report, waiting.pop(index))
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


def _dispatch(client: Any, jobs: Sequence[Job], news: News) -> None:
    from joblib import Parallel, delayed
    from joblib._dask import DaskDistributedBackend

    class Backend(DaskDistributedBackend):
        def effective_n_jobs(self, n_jobs: int) -> int:
            return max(sum(client.nthreads().values()), 2)  # given 1, joblib would do the work here

        def submit(self, func: Any, callback: Any = None) -> Any:
            future = super().submit(func, callback)
            future.add_done_callback(_forward_failure(news))  # joblib waits for ever on a task that Dask gave up
            return future

    try:
        parallel = Parallel(-1, Backend(client=client), "generator_unordered", batch_size=1, pre_dispatch="all")
        tasks = (delayed(_convert)(index, _for_worker(job)) for index, job in enumerate(jobs))
        for result in parallel(tasks):
            news.put(result)
    except BaseException as error:
        news.put(error)


def _forward_failure(news: News) -> Callable[[Any], None]:
    return lambda future: news.put(future.exception()) if future.exception() else None


def _next_report(client: Any, news: News) -> tuple[int, Report]:
    staffed = time.monotonic()
    while True:
        with suppress(Empty):
            item = news.get(timeout=1)
            if not isinstance(item, BaseException):
                return item
            if client.status == "running":
                raise EmdmError(f"gave up ({type(item).__name__}: {item})")
        try:
            if client.sync(client.scheduler.ncores, callback_timeout=ANSWER_PATIENCE):
                staffed = time.monotonic()
        except Exception:
            raise EmdmError("stopped answering") from None
        if time.monotonic() - staffed > WORKER_PATIENCE:
            raise EmdmError(f"has had no worker for {WORKER_PATIENCE} s; start one with `dask worker`")


def _for_worker(job: Job) -> Job:
    """A worker has another working folder, and as many threads of its own as it has cores."""
    report = replace(job.report, input=str(Path(job.report.input).absolute()))
    return Job(report, replace(job.recipe, jobs=job.recipe.jobs or 1), str(Path(job.target).absolute()), job.insist)


def _as_spelled(report: Report, sent: Report) -> Report:
    error = report.error and type(report.error)(report.error.cause, sent.input)
    return replace(report, input=sent.input, output=sent.output, error=error)


def _convert(index: int, job: Job) -> tuple[int, Report]:
    if not hasattr(_worker_thread, "decoder"):
        _worker_thread.decoder = SpawnedDecoder()
    return index, Conversion(job).run(_worker_thread.decoder)
