"""The network's loss on one crop, and its gradient: `em/layers.py` without its rounding, then each layer in reverse."""

import numpy as np
from numpy.typing import NDArray

from emdm.em.cells import MARGIN, TOE, describe, root
from emdm.em.contract import Floats
from emdm.em.layers import WIDEST, flat, gated
from emdm.learn.network.convolution import convolve, convolve_backward, spectra, spectra_backward
from emdm.learn.network.lessons import EDGE, Lesson
from emdm.models.network import Network
from emdm.simd.convolution import add_product
from emdm.simd.jit import jit

F = np.float32
FLOOR = 3e-6  # of a crop's squared error, under the logarithm


class Gradient:
    """Sums the gradients of several crops."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._filters = filters = [spectra(x) for x in (network.first, *network.look, network.last)]
        self._transposed = [np.ascontiguousarray(x.transpose(0, 2, 1)) for x in filters]
        self._d_filters = [np.zeros_like(x) for x in filters]
        self._d_bias, self._d_mix = np.zeros_like(network.bias), np.zeros_like(network.mix)

    def add(self, crop: Lesson) -> float:
        """The logarithm of the crop's mean squared error in sRGB, which keeps the hardest crops from ruling."""
        network, (first, *looks, last), tape = self._network, self._filters, []
        told, units = describe(crop.rgb, crop.samples, crop.channels, crop.noise)
        x = convolve(told, first)
        for look, bias, mix in zip(looks, network.bias, network.mix, strict=True):
            given = _framed(x)
            seen = flat(convolve(given, look))
            tape.append((given, seen, passed := gated(seen, F(1), bias)))
            add_product(passed, mix, flat(x))
        given = _framed(x)

        inner = (slice(2 * MARGIN + 2, -2 * MARGIN - 2),) * 2
        planes = crop.rgb[:, *inner], crop.truth[:, *inner], crop.channels[inner]
        error, d_answers = _error(convolve(given, last), units[1:-1, 1:-1], *planes, crop.noise[TOE], EDGE)

        d_x = np.zeros_like(given)
        self._backward(-1, given, d_answers / F(error + FLOOR), d_x)
        for n, (given, seen, passed) in reversed(list(enumerate(tape))):
            d_out = flat(d_x[1:-1, 1:-1])
            self._d_mix[n] += passed.T @ d_out
            d_seen = _gated_backward(seen, network.bias[n], d_out @ network.mix[n].T, self._d_bias[n])
            self._backward(n + 1, given, d_seen.reshape(*x.shape[:2], -1), d_x)
        self._backward(0, told, d_x[1:-1, 1:-1].copy(), np.zeros_like(told))
        return float(np.log(error + FLOOR))

    def total(self) -> Network:
        first, *look, last = map(spectra_backward, self._d_filters)
        return Network(first, np.stack(look), self._d_bias, self._d_mix, last)

    def _backward(self, layer: int, x: Floats, d_out: Floats, d_x: Floats) -> None:
        convolve_backward(x, self._transposed[layer], d_out, d_x, self._d_filters[layer])


def _framed(x: Floats) -> Floats:
    out = np.zeros((len(x) + 2, x.shape[1] + 2, x.shape[2]), F)
    out[1:-1, 1:-1] = x
    return out


@jit
def _gated_backward(seen: Floats, bias: Floats, d_out: Floats, d_bias: Floats) -> Floats:
    width, d_seen = np.uintp(len(bias) // 2), np.empty_like(seen)
    for cell in range(len(seen)):
        for n in range(width):
            value, gate = seen[cell, n] + bias[n], seen[cell, width + n] + bias[width + n]
            ramp = min(max(gate / F(4) + F(0.5), F(0)), F(1))
            slope = (ramp if gate < WIDEST else F(0)) + (gate / F(4) if abs(gate) < F(2) else F(0))
            d_seen[cell, n] = d_out[cell, n] * min(gate, WIDEST) * ramp
            d_seen[cell, width + n] = d_out[cell, n] * value * slope
        for n in range(len(bias)):
            d_bias[n] += d_seen[cell, n]
    return d_seen


@jit
def _error(
    answers: Floats, units: Floats, rgb: Floats, truth: Floats, channels: NDArray[np.uint8], toe: float, edge: int
) -> tuple[float, Floats]:
    """The mean squared error in sRGB, and its gradient. Without noise, a measured sample has none."""
    side, total, d_answers = len(channels), 0.0, np.zeros_like(answers)
    share = F(1 / (3 * (side - 2 * edge) ** 2))
    for channel in range(3):
        for y in range(edge, side - edge):
            for x in range(edge, side - edge):
                if toe > 0 or channels[y, x] != channel:
                    place, unit = (y // 2, x // 2, 4 * channel + y % 2 * 2 + x % 2), units[y // 2, x // 2]
                    mean = root(rgb[channel, y, x] + toe) + unit * answers[place]
                    shown, slope = _srgb(mean * abs(mean) - toe)
                    miss = shown - truth[channel, y, x]
                    total += share * miss**2
                    d_answers[place] = share * 2 * miss * slope * 2 * abs(mean) * unit
    return total, d_answers


@jit
def _srgb(linear: np.float32) -> tuple[np.float32, np.float32]:
    """The curve and its slope."""
    if linear <= 0.0031308:
        return F(12.92) * linear, F(12.92)
    power = F(1.055) * linear ** F(1 / 2.4)
    return power - F(0.055), power / (F(2.4) * linear)
