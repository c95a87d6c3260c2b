"""The network's loss on one crop, and its gradient: `layers.py` without quantisation, then backpropagation."""

from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray

from emdm.demosaicing.contract import Floats
from emdm.demosaicing.models.network import Network
from emdm.demosaicing.network.cells import MARGIN, TOE, describe, root
from emdm.demosaicing.network.layers import WIDEST, flat, gated, merged, parted
from emdm.demosaicing.network.solver import means_and_weights
from emdm.learn.network.convolution import convolve, convolve_backward, spectra, spectra_backward
from emdm.learn.network.examples import EDGE, Example
from emdm.simd.jit import jit

F = np.float32
FLOOR = 3e-6  # of a crop's squared error, under the logarithm
CALM, PENALTY = F(8), F(0.02)  # regularisation of activations beyond the first, which could otherwise run away

Backward = Callable[[Floats], Floats]  # from the gradient of a layer's output to that of its input
Layer = Callable[[Floats], tuple[Floats, Backward]]


class Gradient:
    """Sums the gradients of several crops. A layer gives its output, and a function that takes the way back."""

    def __init__(self, network: Network) -> None:
        self._network, self._sums = network, Network(**{name: np.zeros_like(x) for name, x in network.arrays().items()})
        self._convolutions: list[_Convolution] = []
        fine, self._coarse = (
            self._blocks("conv", "bias", "mix"),
            self._blocks("coarse_conv", "coarse_bias", "coarse_mix"),
        )
        fine[len(fine) // 2 : len(fine) // 2] = [self._coarse_level] if self._coarse else []
        self._layers: list[Layer] = [
            self._convolution(network.first, self._sums.first),
            *fine,
            self._convolution(network.last, self._sums.last),
        ]

    def add(self, crop: Example) -> float:
        """The logarithm of the crop's mean squared error in sRGB, which keeps the hardest crops from ruling."""
        told, units = describe(crop.rgb, *means_and_weights(crop.data, crop.channels), crop.noise)
        predictions, backward = _in_turn(self._layers, told)
        inner = (slice(2 * MARGIN, -2 * MARGIN),) * 2
        planes = crop.rgb[:, *inner], crop.truth[:, *inner], crop.channels[inner]
        error, d_predictions = _error(predictions, units, *planes, crop.noise[TOE], EDGE)
        backward(d_predictions / F(error + FLOOR))
        return float(np.log(error + FLOOR))

    def total(self) -> Network:
        for convolution in self._convolutions:
            convolution.finish()
        return self._sums

    def _convolution(self, weights: Floats, sums: Floats) -> "_Convolution":
        self._convolutions.append(_Convolution(weights, sums))
        return self._convolutions[-1]

    def _blocks(self, *names: str) -> list[Layer]:
        arrays = (getattr(network, name) for name in names for network in (self._network, self._sums))
        return [partial(_block, self._convolution(*parts[:2]), *parts[2:]) for parts in zip(*arrays, strict=True)]

    def _coarse_level(self, x: Floats) -> tuple[Floats, Backward]:
        network, sums = self._network, self._sums
        layers: list[Layer] = [
            partial(_map, network.down, sums.down),
            *self._coarse,
            partial(_map, network.up, sums.up),
        ]
        change, backward = _in_turn(layers, merged(x))
        return x + parted(change), lambda d_out: d_out + parted(backward(merged(d_out)))


def _in_turn(layers: Sequence[Layer], x: Floats) -> tuple[Floats, Backward]:
    tape = []
    for layer in layers:
        x, backward = layer(x)
        tape.append(backward)
    return x, lambda d_out: reduce(lambda d_x, backward: backward(d_x), reversed(tape), d_out)


class _Convolution:
    def __init__(self, weights: Floats, sums: Floats) -> None:
        self._filters, self._sums = spectra(weights), sums
        self._transposed, self._d_filters = self._filters.swapaxes(1, 2).copy(), np.zeros_like(self._filters)

    def __call__(self, x: Floats) -> tuple[Floats, Backward]:
        given = _padded(x)

        def backward(d_out: Floats) -> Floats:
            convolve_backward(given, self._transposed, d_out, d_x := np.zeros_like(given), self._d_filters)
            return d_x[1:-1, 1:-1].copy()

        return convolve(given, self._filters), backward

    def finish(self) -> None:
        self._sums[:] = spectra_backward(self._d_filters)


def _map(matrix: Floats, sums: Floats, x: Floats) -> tuple[Floats, Backward]:
    def backward(d_out: Floats) -> Floats:
        sums[:] += flat(x).T @ flat(d_out)
        return (flat(d_out) @ matrix.T).reshape(x.shape)

    return (flat(x) @ matrix).reshape(*x.shape[:2], -1), backward


def _block(conv: Layer, bias: Floats, d_bias: Floats, mix: Floats, d_mix: Floats, x: Floats) -> tuple[Floats, Backward]:
    seen, conv_backward = conv(x)
    change, mix_backward = _map(mix, d_mix, gated(flat(seen), F(1), bias).reshape(x.shape))
    out = np.add(change, x, out=change)

    def backward(d_out: Floats) -> Floats:
        _add_penalty(flat(out), flat(d_out))
        d_x = conv_backward(_gated_backward(flat(seen), bias, flat(mix_backward(d_out)), d_bias).reshape(seen.shape))
        return np.add(d_x, d_out, out=d_x)

    return out, backward


def _padded(x: Floats) -> Floats:
    out = np.zeros((len(x) + 2, x.shape[1] + 2, x.shape[2]), F)
    out[1:-1, 1:-1] = x
    return out


@jit
def _add_penalty(x: Floats, d_x: Floats) -> None:
    """Add the gradient of PENALTY times half the mean square of the excess."""
    share = PENALTY / F(x.size)
    for cell in range(len(x)):
        for n in range(x.shape[1]):
            d_x[cell, n] += share * (x[cell, n] - min(max(x[cell, n], -CALM), CALM))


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
    predictions: Floats, units: Floats, rgb: Floats, truth: Floats, channels: NDArray[np.uint8], toe: float, edge: int
) -> tuple[float, Floats]:
    """The mean squared error in sRGB, and its gradient. Without noise, a measured sample has none."""
    side, total, d_predictions = len(channels), 0.0, np.zeros_like(predictions)
    share = F(1 / (3 * (side - 2 * edge) ** 2))
    for channel in range(3):
        for y in range(edge, side - edge):
            for x in range(edge, side - edge):
                if toe > 0 or channels[y, x] != channel:
                    place, unit = (y // 2, x // 2, 4 * channel + y % 2 * 2 + x % 2), units[y // 2, x // 2]
                    mean = root(rgb[channel, y, x] + toe) + unit * predictions[place]
                    shown, slope = _srgb(mean * abs(mean) - toe)
                    miss = shown - truth[channel, y, x]
                    total += share * miss**2
                    d_predictions[place] = share * 2 * miss * slope * 2 * abs(mean) * unit
    return total, d_predictions


@jit
def _srgb(linear: np.float32) -> tuple[np.float32, np.float32]:
    """The curve and its slope."""
    if linear <= 0.0031308:
        return F(12.92) * linear, F(12.92)
    power = F(1.055) * linear ** F(1 / 2.4)
    return power - F(0.055), power / (F(2.4) * linear)
