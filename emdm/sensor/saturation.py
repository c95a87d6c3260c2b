"""Where the sensor really clips, which may be below the white that the file states."""

import numpy as np
from numpy.typing import NDArray

from emdm.capture import Capture
from emdm.graph import Measured
from emdm.sensor.merged import Merged
from emdm.sensor.samples import Sensor
from emdm.sensor.strips import STRIPS, cell_means, evenly, read_strips
from emdm.sensor.white_balance import stated_balance

_LOWEST_CLIP = 0.5  # of the stated white
_FEWEST_CLIPPED = 16  # cells
_SCATTER = 0.015, 0.08  # of white: the least and the most that is allowed for lossy coding


def measure(capture: Capture) -> Measured[NDArray]:
    """Of R, G and B, with the stated white at 1."""
    metadata = capture.metadata
    if isinstance(capture, Merged):
        return Measured(np.full(3, capture.saturation))
    roomy = capture.pixels.dtype.kind == "f" or metadata.unclipped
    if roomy and np.fmax.reduce(capture.pixels, axis=None) > 1.01 * capture.white:
        return Measured(np.full(3, np.inf))  # the file has room above its white
    if metadata.layout not in ("mosaic", "rgb") or metadata.bare:
        return Measured(np.ones(3))
    strips, balance = _bright_strips(sensor := Sensor(capture)), stated_balance(metadata)
    if (cells := cell_means(sensor, strips)).shape[1] < _FEWEST_CLIPPED:
        return Measured(np.ones(3))
    scatter = _coding_scatter(cell_means(sensor, strips, most=1), balance, metadata.lossy)
    clips = np.minimum(_piled_levels(cells, balance), 1 - scatter)
    real_white = capture.white - sensor.span * (1 - clips.min())
    note = f"the sensor clips at {real_white:.5g}, below its stated white of {capture.white:g}"
    return Measured(clips, (note,) if clips.min() < 0.995 else ())


def _bright_strips(sensor: Sensor) -> NDArray:
    """The brightest, and some from all over the picture."""
    if not len(even := evenly(sensor)):
        return read_strips(sensor, even)
    height, (rows, columns) = 2 * sensor.square.shape[1], sensor.capture.metadata.window
    first = rows.start + -rows.start % height
    window = sensor.capture.pixels[first : first + (rows.stop - first) // height * height, columns]
    peaks = np.fmax.reduce(window, axis=tuple(range(1, window.ndim))).reshape(-1, height).max(axis=1)
    bright = np.flatnonzero(peaks >= np.sort(peaks)[-STRIPS:][0])  # many may tie, at white
    bright = bright[:: len(bright) // (4 * STRIPS) + 1]
    return read_strips(sensor, np.union1d(even, first + height * bright), raw=True)


def _coding_scatter(cells: NDArray, balance: NDArray, lossy: bool) -> NDArray:
    """How far below white lossy coding has scattered the saturated samples. It is 0 if they all lie at white.

    They crowd against white, which a real colour has no reason to do. Unless the file is known to be lossy, only
    those count that are far below the other two channels as well, for hardly any bright thing has such a hue.
    """
    light, scatter = cells * balance[:, None], np.zeros(3)
    for channel in range(3):
        others, level = [channel - 1, channel - 2], 1.15 * balance[channel]
        brighter = (light[others] > np.minimum(level, 0.95 * balance[others, None])).all(axis=0)
        counted = lossy | (brighter & (light[others] > level).any(axis=0))
        shortfalls = 1 - cells[channel, counted & (cells[channel] > 0.88)]
        below = shortfalls[shortfalls > 1e-6]
        if len(below) < max(_FEWEST_CLIPPED, 0.1 * len(shortfalls)) or (typical := np.median(below)) > 0.035:
            continue
        if np.quantile(shortfalls, 0.1) < max(0.3 * typical, 0.005):  # or else the pile lies apart from white
            scatter[channel] = np.clip(6 * typical, *_SCATTER)
    return np.maximum(scatter, min(scatter.max(), 2 * _SCATTER[0]))  # a channel may have too few samples to show it


def _piled_levels(cells: NDArray, balance: NDArray) -> NDArray:
    """The level at which each channel saturates, as a fraction of the stated white.

    Saturation piles a channel's samples up at the highest level in the picture. So does a bright flat patch, but there
    the other channels are flat too, and at other levels. A pile counts only if it would tint the highlights.
    """
    clips = np.ones(3)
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
        middle = np.median(piled[channel])  # some sensors' saturation is itself noisy, and any sample left out is a dot
        found[channel] = level = max(middle - 18 * np.median(np.abs(piled[channel] - middle)), 0.98 * middle)
        varied = np.ptp(np.quantile(piled, [0.05, 0.95], axis=1), axis=0).max() > 0.05
        blown = len(piles) == 3 and (level >= 0.75 or piled.shape[1] < 0.95 * cells.shape[1])
        tinted = (piled * balance[:, None]).max(axis=0) > 1.02 * middle * balance[channel]
        matters |= (varied or blown) and tinted.sum() >= _FEWEST_CLIPPED // 2
    return found if matters else clips
