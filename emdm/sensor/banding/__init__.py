"""Row and column noise: each line of the sensor is read out with a small random offset of its own.

Such offsets are the same at both ends of a line and in every colour, differ from each line to the next, have no period,
and are not much larger than the noise. A picture's own lines fail one of these tests. A few hundred lines tell whether
there are any, so a sound picture costs little, and is left as it is.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from emdm.capture import Capture
from emdm.graph import Floats
from emdm.sensor.banding.profiles import RUN, Lines, without_period
from emdm.sensor.banding.wiener import estimate_offsets
from emdm.sensor.samples import Calibrated, Sensor

_PROBES, _FEWEST_RUNS = 12, 4
_SMALLEST, _LARGEST = 0.08, 1.2  # times the noise of one sample: less does not show, and more is the scene's
_QUANTILE, _NORMAL_QUANTILE = 0.4, 0.5244  # of magnitudes, and what it is for a standard normal distribution


def remove(capture: Capture) -> Capture:
    """The offsets become part of the black level, so the samples stay as they were recorded."""
    if capture.metadata.layout not in ("mosaic", "monochrome"):
        return Calibrated.of(capture, "banding: it cannot be measured in a picture that is already demosaiced")
    sensor, blacks, notes = Sensor(capture), {}, []
    for line, stated in ("row", capture.black_by_row), ("column", capture.black_by_column):
        if found := _offsets(Lines(sensor, transposed=line == "column")):
            offsets = sensor.span * found[0]
            blacks[f"black_by_{line}"] = offsets if stated is None else stated + offsets
            notes.append(f"banding: the {line}s were off by {offsets.std():.3g}, as {found[1]}")
    return Calibrated.of(capture, *(notes or ["banding: none shows"]), **blacks)


def _offsets(lines: Lines) -> tuple[NDArray, str] | None:
    """With where they were seen."""
    runs, period = lines.shape[0] // RUN, lines.sensor.square.shape[1]
    if min(lines.shape) < _FEWEST_RUNS * RUN:
        return None
    starts = RUN * np.unique(np.linspace(0, runs - 1, _PROBES).astype(int))
    probes, margin = [lines.blocks(start, RUN) for start in starts], lines.margin()
    green = np.array([lines.profiles(blocks)[0] for blocks in probes])
    if margin is not None and not _agrees(margin[starts[:, None] + np.arange(RUN)], green, period):
        margin = None
    if margin is None and not _is_plausible(4 * _shared_variance(green, period), probes, period, np.inf):
        return None
    bands = (lines.profiles(lines.blocks(start, 8 * RUN)) for start in range(0, lines.shape[0], 8 * RUN))
    profiles = np.concatenate(list(bands), axis=1)
    if margin is not None:
        variance = margin.mean(axis=1).var() - margin.var(axis=1, ddof=1).mean() / margin.shape[1]
    else:
        variance = _offset_variance(profiles, period)
    if not _is_plausible(variance, probes, period, _LARGEST if margin is None else np.inf):
        return None
    prior = np.sqrt(variance) * (1.2 if margin is None else 1)  # the lesser of two estimates is biased
    deviation = float(f"{prior:.3g}")
    offsets = estimate_offsets(profiles / deviation, period, None if margin is None else margin / deviation)
    seen = "the picture shows" if margin is None else "the masked margin shows"
    return deviation * without_period(offsets, lines.sensor.period).round(3), seen


def _offset_variance(profiles: Floats, period: int) -> float:
    """From all of the picture. It is 0 for stripes: they are stronger at a coarser scale, or in one colour.

    Some sensors read two lines at once, so the offsets may be stronger in pairs of lines than in single ones.
    """

    def binned(lines: int) -> tuple[Floats, int]:
        means = profiles[:, : profiles.shape[1] // lines * lines].reshape(2, -1, lines, profiles.shape[2]).mean(axis=2)
        # The runs overlap, so that their second differences join up, and what repeats keeps its one frequency.
        runs = sliding_window_view(means, min(RUN + 2, means.shape[1]), axis=1)[:, ::RUN]
        return runs.swapaxes(2, 3), -(-period // lines)

    pair = 4 if period == 4 else 2
    scales = {lines: binned(lines) for lines in (1, pair, 2 * pair)}
    fine, paired, coarse = (lines * _shared_variance(runs[0], left) for lines, (runs, left) in scales.items())
    green, other = (_power(np.add(*_halves(runs, scales[pair][1]))) + 1e-60 for runs in scales[pair][0])
    white = paired < 8 * fine and coarse < max(7 * fine, 3 * paired)
    return max(fine, paired) if white and abs(np.median(np.log(other / green))) < 0.65 else 0.0


def _halves(profiles: NDArray, period: int) -> list[NDArray]:
    """The second differences of (runs, lines, blocks), as the calm blocks of each half show them: two (lines,).

    They are scaled so that white noise keeps its variance.
    """
    detail = without_period(np.diff(profiles, 2, axis=1).swapaxes(0, 1), period, np.median) / np.sqrt(6)
    variances = np.square(detail).mean(axis=0)
    weights = np.divide(1, variances, out=np.zeros_like(variances), where=variances > 1e-18)  # or else it is clipped
    halves = zip(np.array_split(detail, 2, axis=2), np.array_split(weights, 2, axis=1), strict=True)
    return [((part * share).sum(axis=2) / (share.sum(axis=1) + 1e-30)).T.ravel() for part, share in halves]


def _shared_variance(profiles: Floats, period: int) -> float:
    """Of what both halves of the lines show, or 0 if their sum does not vary twice as much as their difference.

    It is the lesser of two robust estimates: over the lines, which ignores edges, and over the upper frequencies, which
    ignores whatever repeats.
    """
    first, second = _halves(profiles, period)
    if not (shown := (first != 0) & (second != 0)).any():
        return 0.0
    both = np.array([first + second, first - second])[:, shown]
    by_line = (np.quantile(np.abs(both), _QUANTILE, axis=1) / _NORMAL_QUANTILE) ** 2
    frequencies = np.fft.rfftfreq(both.shape[1])
    upper = frequencies > 0.2
    gains = 16 / 6 * np.sin(np.pi * frequencies[upper]) ** 4  # of the second difference
    by_frequency = np.median(_power(both)[:, upper] / gains, axis=1) / np.log(2)
    total, difference = np.minimum(by_line, by_frequency)
    return float(total - difference) / 4 if total > 2 * difference else 0.0


def _power(series: NDArray) -> NDArray:
    """The periodogram along the last axis, under a Hann window."""
    taper = np.hanning(series.shape[-1] + 2)[1:-1]
    return np.abs(np.fft.rfft(series * taper)) ** 2 / np.square(taper).sum()


def _agrees(margin: NDArray, profiles: Floats, period: int) -> bool:
    """Whether the margin's lines have offsets, large enough to show in the picture, which does not contradict them."""
    (one, other), (first, second) = _halves(margin, period), _halves(profiles, period)
    variance, seen, shown = np.mean(one * other), (one + other) / 2, (first + second) / 2
    standard_error = 1.5 * seen.std() / np.sqrt(len(seen))  # neighbouring second differences are correlated
    exists = variance > max(3 * standard_error * seen.std(), np.median(np.abs(first - second)) ** 2 / 2)
    return bool(exists and np.mean(seen * shown) > 0.7 * variance - 3 * standard_error * shown.std())


def _is_plausible(variance: float, probes: list[Floats], period: int, largest: float) -> bool:
    """Beside the noise of the calmer blocks. That is measured along the lines, where no offset or stripe counts."""
    if not variance > 0:
        return False
    noises = np.array([np.square(x[..., period:] - x[..., :-period]).mean(axis=(0, 2)) / 2 for x in probes])
    return (
        bool((noises > 0).any()) and _SMALLEST**2 < variance / float(np.quantile(noises[noises > 0], 0.25)) < largest**2
    )
