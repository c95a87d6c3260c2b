"""The median of any number of frames, in memory that does not grow with it. They wait in a temporary file."""

import tempfile
from collections.abc import Iterable

import numpy as np

from emdm.errors import EmdmError
from emdm.graph import Floats

_AT_ONCE = 1 << 21  # samples, of all frames together


def median(frames: Iterable[Floats]) -> Floats:
    """Site by site, of the samples that are not NaN. The first frame's array is reused for the result."""
    frames = iter(frames)
    result = next(frames)
    if (frame := next(frames, None)) is None:
        return result
    try:
        with tempfile.TemporaryFile() as file:
            file.write(result.data)
            while frame is not None:
                file.write(frame.data)
                del frame  # before the next is read
                frame = next(frames, None)
            count, sites = file.tell() // result.nbytes, result.reshape(-1)
            step = max(_AT_ONCE // count, 1)
            for start in range(0, len(sites), step):
                stack = np.empty((count, len(sites[start : start + step])), np.float32)
                for index, part in enumerate(stack):
                    file.seek(index * result.nbytes + start * result.itemsize)
                    file.readinto(part.data)
                sites[start : start + step] = _middle(np.ascontiguousarray(stack.T))
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise EmdmError(f"cannot keep frames in a temporary file: {cause}; set TMPDIR to a folder with room") from error
    return result


def _middle(rows: Floats) -> Floats:
    """NumPy's `nanmedian` takes several times as long."""
    rows.sort(axis=1)  # NaN comes last
    counts = np.full(len(rows), rows.shape[1])
    gaps = np.isnan(rows[:, -1])
    counts[gaps] -= np.isnan(rows[gaps]).sum(axis=1)
    low, high = (rows[np.arange(len(rows)), place] for place in ((counts - 1) // 2, counts // 2))
    return (low + high) / 2
