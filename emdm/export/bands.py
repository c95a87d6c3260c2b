"""Writers work down the picture in bands, each as soon as it is rendered."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from numpy.typing import NDArray

_BAND_BYTES = 1 << 18

Result = TypeVar("Result")
Wait = Callable[[int], None]  # as `Picture.wait`


def bands(pixels: NDArray, rows: int | None = None) -> list[slice]:
    """Runs of that many rows, or of as many as fit a processor's cache."""
    rows = rows or max(_BAND_BYTES // pixels[0].nbytes, 1)
    return [slice(top, min(top + rows, len(pixels))) for top in range(0, len(pixels), rows)]


def as_rendered(encode: Callable[[slice], Result], runs: Iterable[slice], wait: Wait, jobs: int) -> Iterator[Result]:
    """Each band encoded, in order, on `jobs` threads."""

    def once_rendered(rows: slice) -> Result:
        wait(rows.stop)
        return encode(rows)

    if jobs == 1:
        yield from map(once_rendered, runs)
    else:
        with ThreadPoolExecutor(jobs) as pool:
            yield from pool.map(once_rendered, runs)
