"""Stand-ins for the samples of sites that the camera knows to be bad."""

import numpy as np
from numpy.typing import NDArray

_CHUNK = 1 << 14  # sites


def mend(samples: NDArray, bad: NDArray[np.bool_], colors: NDArray, passes: int = 1) -> bool:
    """Replace the bad samples of one plane, whose filter repeats `colors`. Each pass reaches deeper into a hole.

    `bad` is left marking those that could not be reached, and the result says whether there are none.
    """
    for _ in range(passes):
        sites = np.flatnonzero(bad)
        mended = []
        for first in range(0, len(sites), _CHUNK):
            rows, columns = np.divmod(sites[first : first + _CHUNK], samples.shape[1])
            estimates = _estimates(samples, bad, colors, rows, columns)
            found = ~np.isnan(estimates)
            mended.append(where := (rows[found], columns[found]))
            samples[where] = estimates[found] if samples.dtype.kind == "f" else np.rint(estimates[found])
        for where in mended:
            bad[where] = False
        if not any(len(rows) for rows, _ in mended):
            break
    return not bad.any()


def _estimates(samples: NDArray, bad: NDArray, colors: NDArray, rows: NDArray, columns: NDArray) -> NDArray:
    """A mean of the good sites of the same colour, or NaN. Two that agree across the site run along any edge there."""

    def color(rows: NDArray, columns: NDArray) -> NDArray:
        return colors[rows % len(colors), columns % len(colors)]

    def neighbor(down: int, across: int) -> NDArray:
        at = (rows + down).clip(0, samples.shape[0] - 1), (columns + across).clip(0, samples.shape[1] - 1)
        usable = (at[0] == rows + down) & (at[1] == columns + across) & ~bad[at] & (color(*at) == own)
        return np.where(usable, samples[at].astype(float), np.nan)

    own, reach = color(rows, columns), 2 if len(colors) <= 2 else 3  # each side has the same colour that near
    steps = [(down, across) for down in range(reach + 1) for across in range(-reach, reach + 1)][reach + 1 :]
    pairs = np.array([[neighbor(down, across), neighbor(-down, -across)] for down, across in steps])
    known = ~np.isnan(pairs)
    with np.errstate(all="ignore"):
        level = np.nansum(np.abs(pairs), axis=(0, 1)) / known.sum(axis=(0, 1))
        jump = np.nan_to_num(np.abs(pairs[:, 0] - pairs[:, 1]) / (level + 1e-30), nan=1.0)  # a lone site counts little
        weights = known / (np.hypot(*np.transpose(steps))[:, None] * (jump + 0.02))[:, None] ** 2
        return np.nansum(weights * pairs, axis=(0, 1)) / weights.sum(axis=(0, 1))
