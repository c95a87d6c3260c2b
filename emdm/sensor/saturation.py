"""Where the sensor really clips, which may be below the white that the file states."""

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture
from emdm.graph import Measured
from emdm.sensor.samples import Sensor
from emdm.sensor.strips import STRIPS, cell_means, evenly, read_strips
from emdm.sensor.white_balance import stated_balance

_LOWEST_CLIP = 0.5  # of the stated white
_FEWEST_CLIPPED = 16  # cells


def measure(capture: Capture) -> Measured[NDArray]:
    """Of R, G and B, with the stated white at 1."""
    metadata = capture.metadata
    if capture.pixels.dtype.kind == "f" and np.fmax.reduce(capture.pixels, axis=None) > 1.01 * capture.white:
        return Measured(np.full(3, np.inf))  # the file has room above its white
    if metadata.layout not in ("mosaic", "rgb") or metadata.bare:
        return Measured(np.ones(3))
    clips = real_clip(sensor := Sensor(capture), stated_balance(metadata))
    real_white = capture.white - sensor.span * (1 - clips.min())
    note = f"the sensor clips at {real_white:.5g}, below its stated white of {capture.white:g}"
    return Measured(clips, (note,) if clips.min() < 0.995 else ())


def real_clip(sensor: Sensor, balance: NDArray) -> NDArray:
    """The level at which each channel saturates, as a fraction of the stated white.

    Saturation piles a channel's samples up at the highest level in the picture. So does a bright flat patch, but there
    the other channels are flat too, and at other levels. A pile counts only if it would tint the highlights.
    """
    clips = np.ones(3)
    if not len(even := evenly(sensor)):
        return clips
    height, (rows, columns) = 2 * sensor.square.shape[1], sensor.capture.metadata.window
    first = rows.start + -rows.start % height
    window = sensor.capture.pixels[first : first + (rows.stop - first) // height * height, columns]
    peaks = np.fmax.reduce(window, axis=tuple(range(1, window.ndim))).reshape(-1, height).max(axis=1)
    brightest = first + height * np.argsort(peaks, kind="stable")[-STRIPS:]
    cells = cell_means(sensor, read_strips(sensor, np.union1d(even, brightest), raw=True))
    if cells.shape[1] < _FEWEST_CLIPPED:
        return clips
    tops = np.partition(cells, -_FEWEST_CLIPPED // 2)[:, -_FEWEST_CLIPPED // 2]  # past any stuck pixels
    piles = {}
    for channel, (levels, top) in enumerate(zip(cells, tops, strict=True)):
        if max(_LOWEST_CLIP, 0.9 * tops.max()) <= top < 1:
            piled = levels >= 0.99 * top
            if (count := piled.sum()) >= _FEWEST_CLIPPED and count > 2 * ((levels >= 0.96 * top).sum() - count):
                piles[channel] = cells[:, piled]
    if not any(tops[channel] >= 0.98 * tops.max() for channel in piles):  # the sensor can plainly record more
        return clips
    found, matters = clips.copy(), False
    for channel, piled in piles.items():
        middle = np.median(piled[channel])  # some sensors' saturation is itself noisy
        found[channel] = level = max(middle - 9 * np.median(np.abs(piled[channel] - middle)), 0.98 * middle)
        varied = np.ptp(np.quantile(piled, [0.05, 0.95], axis=1), axis=0).max() > 0.05
        blown = len(piles) == 3 and (level >= 0.75 or piled.shape[1] < 0.95 * cells.shape[1])
        tinted = (piled * balance[:, None]).max(axis=0) > 1.02 * middle * balance[channel]
        matters |= (varied or blown) and tinted.sum() >= _FEWEST_CLIPPED // 2
    return found if matters else clips
