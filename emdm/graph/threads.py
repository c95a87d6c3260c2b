"""Parallel work, through joblib. It takes 50 ms to import, so that waits until there is work."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


def thread_count(jobs: int | None) -> int:
    """`jobs`; or else this thread's `joblib.parallel_config`; or else the cores that this process may use."""
    if jobs:
        return jobs
    from joblib import cpu_count
    from joblib.parallel import get_active_backend

    wanted = get_active_backend()[1] or -1  # −1 is every core, and −2 all but one
    return wanted if wanted > 0 else max(cpu_count() + 1 + wanted, 1)


def begun(work: Callable[[], Item]) -> Callable[[], Item]:
    """Start that beside the caller's own work. The function that is returned waits for its result."""
    thread = ThreadPoolExecutor(1)
    future = thread.submit(work)
    thread.shutdown(wait=False)
    return future.result


def for_each(work: Callable[[Item], object], items: Sequence[Item], jobs: int) -> None:
    """Items are begun in order. Whatever backend the caller has configured, they run on threads: tiles share memory."""
    if len(items) == 1:
        work(items[0])
        return
    from joblib import Parallel, delayed

    Parallel(min(jobs, len(items)), backend="threading", batch_size=1, verbose=0)(map(delayed(work), items))
