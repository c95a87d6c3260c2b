"""SOAP, after Vyas and others: Adam's steps, along the principal axes of each layer's gradients.

A filter's inputs are much alike from one place and channel to the next, and steps weight by weight would crawl.
"""

from math import prod

import numpy as np
from numpy.typing import NDArray

from emdm.demosaicing.models.network import Network

MOMENTUM, SLOW = 0.95, 0.99
DECAY = 0.06  # of the weights, for each unit of the rate
STEPS_PER_TURN = 40  # of the axes
WHOLE = "first", "last", "down", "up"  # each of the other arrays has a layer for every block


class Soap:
    """Changes the network in place. `state` is all that it remembers."""

    def __init__(self, network: Network) -> None:
        self._layers = {name: _Layer(weights) for name, weights in _layers(network).items()}
        self.state = {f"{name}_{key}": x for name, layer in self._layers.items() for key, x in layer.state().items()}

    def step(self, gradient: Network, rate: float, number: int) -> None:
        """Steps are numbered from 0."""
        for name, slope in _layers(gradient).items():
            self._layers[name].step(slope, rate, max(1 - SLOW, 1 / (number + 1)))
            if number % STEPS_PER_TURN == 4:
                self._layers[name].turn()


def _layers(network: Network) -> dict[str, NDArray]:
    """Views of the weights. A filter's has three dimensions: its nine places, its inputs and its outputs."""
    return {
        f"{name}{n}": x.reshape(9, *x.shape[2:]) if x.ndim == 4 else x
        for name, array in network.arrays().items()
        for n, x in enumerate([array] if name in WHOLE else array)
    }


class _Layer:
    def __init__(self, weights: NDArray) -> None:
        self._weights, self._momentum, self._square = weights, np.zeros_like(weights), np.zeros_like(weights)
        self._axes = [np.eye(length, dtype=np.float32) for length in weights.shape]  # in columns, for each dimension
        self._moments = [np.zeros_like(axes) for axes in self._axes]

    def state(self) -> dict[str, NDArray]:
        lists = {"axes": self._axes, "moments": self._moments}
        numbered = {f"{name}{n}": x for name, arrays in lists.items() for n, x in enumerate(arrays)}
        return {"momentum": self._momentum, "square": self._square} | numbered

    def step(self, slope: NDArray, rate: float, novelty: float) -> None:
        """The momentum and the mean square are kept along the axes."""
        # Every batch counts the same, so that one wild crop cannot throw the momentum.
        slope = slope / (np.sqrt(np.mean(slope**2)) + np.float32(1e-30))
        for n, moments in enumerate(self._moments):
            rows = np.moveaxis(slope, n, 0).reshape(len(moments), -1)
            moments += novelty * (rows @ rows.T - moments)
        slope = _through(slope, self._axes)
        self._momentum += (1 - MOMENTUM) * (slope - self._momentum)
        self._square += novelty * (slope**2 - self._square)
        ahead = (MOMENTUM * self._momentum + (1 - MOMENTUM) * slope) / (np.sqrt(self._square) + 1e-6)
        self._weights -= rate * (_through(ahead, [axes.T for axes in self._axes]) + DECAY * self._weights)

    def turn(self) -> None:
        turns = []
        for axes, moments in zip(self._axes, self._moments, strict=True):
            new = np.linalg.eigh(moments).eigenvectors
            turns.append(axes.T @ new)
            axes[:] = new
        self._momentum[:] = _through(self._momentum, turns)
        self._square[:] = _through(self._square, [turn**2 for turn in turns])


def _through(x: NDArray, matrices: list[NDArray]) -> NDArray:
    """Times a matrix along each dimension. Each product sends the first dimension to the back."""
    shape = x.shape
    for matrix in matrices:
        x = x.reshape(len(matrix), prod(shape) // len(matrix)).T @ matrix
    return x.reshape(shape)
