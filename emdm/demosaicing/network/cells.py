"""What the network is told about each cell of 2×2 pixels, and what its prediction does to them.

It sees the square root of the light, in units of the local contrast, and predicts in the same units. So it cannot
tell the exposure, and where the picture is flat it changes nothing.
"""

import numpy as np

from emdm.demosaicing.contract import Floats
from emdm.simd.jit import jit

F = np.float32
MARGIN = 2  # cells on each side that `describe` needs
GAIN, VARIANCE, TOE = 0, 3, 6  # places in `noise`: three gains, three read variances, and the toe; all 0 without noise
DETAIL, MISFIT, SIGMA, FILTER, COLOR, CONTRAST, ONE, INPUTS = 0, 12, 16, 20, 24, 26, 27, 32  # places in a description
CHROMA = F(3)  # colour's detail is about this much fainter than green's
FAINTEST = F(0.004)  # the least contrast, as a share of the root of the light
UNIT = F(1 / 8)  # of a prediction, in contrasts
BOLDEST = F(100)  # prediction
TINY = F(1e-6)


@jit
def root(x: np.float32) -> np.float32:
    return np.copysign(np.sqrt(np.abs(x)), x)


@jit
def describe(rgb: Floats, means: Floats, weights: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Of each cell but the margin's: INPUTS numbers, and its prediction's unit. `rgb` is the estimate so far."""
    rows, columns = rgb.shape[1] // 2, rgb.shape[2] // 2
    cells = np.empty((rows, columns, COLOR), F)
    levels = np.zeros((rows, columns, 4), F)  # green, red less green, blue less green, light
    for i in range(rows):
        for j in range(columns):
            for n in range(4):
                y, x = 2 * i + n // 2, 2 * j + n % 2
                red, green, blue = (
                    root(rgb[0, y, x] + noise[TOE]),
                    root(rgb[1, y, x] + noise[TOE]),
                    root(rgb[2, y, x] + noise[TOE]),
                )
                for k, value in enumerate((green, CHROMA * (red - green), CHROMA * (blue - green))):
                    cells[i, j, DETAIL + 4 * k + n] = value
                    levels[i, j, k] += value / F(4)
                levels[i, j, 3] += (abs(red) + abs(green) + abs(blue)) / F(12)
                misfit, precision = F(0), TINY
                for channel in range(3 if noise[TOE] > 0 else 0):
                    if weights[channel, y, x] > 0:
                        signal = max(rgb[channel, y, x], F(0))
                        slope = F(0.5) / np.sqrt(signal + noise[TOE])
                        variance = slope**2 * (noise[GAIN + channel] * signal + noise[VARIANCE + channel])
                        own = weights[channel, y, x] / (variance + TINY**3)
                        misfit += own * slope * (means[channel, y, x] - rgb[channel, y, x])
                        precision += own
                red, green, blue = weights[0, y, x], weights[1, y, x], weights[2, y, x]
                cells[i, j, MISFIT + n] = misfit / precision
                cells[i, j, SIGMA + n] = F(1) / np.sqrt(precision) if precision > TINY else F(0)
                cells[i, j, FILTER + n] = (red - blue) / max(red + green + blue, TINY)

    around, energy = np.empty_like(levels), np.zeros((rows, columns), F)
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            for k in range(4):
                around[i, j, k] = _mean_around(levels[:, :, k], i, j)
            for n in range(MISFIT):
                cells[i, j, n] -= around[i, j, n // 4]
                energy[i, j] += cells[i, j, n] ** 2 / F(12)
            for n in range(4):
                energy[i, j] += (cells[i, j, SIGMA + n] ** 2 + cells[i, j, MISFIT + n] ** 2) / F(8)

    told = np.zeros((rows - 2 * MARGIN, columns - 2 * MARGIN, INPUTS), F)
    units = np.empty(told.shape[:2], F)
    for i in range(MARGIN, rows - MARGIN):
        for j in range(MARGIN, columns - MARGIN):
            light, cell = around[i, j, 3] + TINY, told[i - MARGIN, j - MARGIN]
            nearby, faintest = _mean_around(energy, i, j), (FAINTEST * light) ** 2
            contrast = np.sqrt(nearby + faintest)
            for n in range(COLOR):
                cell[n] = cells[i, j, n] * (F(1) / contrast if n < FILTER else F(1))
            cell[COLOR], cell[COLOR + 1] = around[i, j, 1] / (CHROMA * light), around[i, j, 2] / (CHROMA * light)
            cell[CONTRAST], cell[ONE] = np.log(contrast / light) / F(2) + F(1.5), 1
            units[i - MARGIN, j - MARGIN] = UNIT * contrast * (nearby / (nearby + faintest / F(64)))
    return told, units


@jit
def _mean_around(x: Floats, i: int, j: int) -> np.float32:
    total = F(0)
    for row in range(i - 1, i + 2):
        total += x[row, j - 1] + x[row, j] + x[row, j + 1]
    return total / F(9)


@jit
def settle(
    rgb: Floats, means: Floats, weights: Floats, noise: Floats, predictions: Floats, units: Floats, most: int
) -> None:
    """M-step: each channel goes to its prior mean, but a measured one stays within `most` deviations of its data."""
    for y in range(rgb.shape[1]):
        for x in range(rgb.shape[2]):
            for channel in range(3):
                prediction = predictions[y // 2, x // 2, 4 * channel + y % 2 * 2 + x % 2]
                before = root(rgb[channel, y, x] + noise[TOE])
                after = before + units[y // 2, x // 2] * min(max(prediction, -BOLDEST), BOLDEST)
                rgb[channel, y, x] += after * abs(after) - before * abs(before)
            for channel in range(3):
                light, mean, weight = rgb[channel, y, x], means[channel, y, x], weights[channel, y, x]
                if weight > 0:
                    variance = noise[GAIN + channel] * max(light, mean, F(0)) + noise[VARIANCE + channel]
                    leeway = F(most) * np.sqrt(variance / weight)
                    rgb[channel, y, x] = min(max(light, mean - leeway), mean + leeway)
