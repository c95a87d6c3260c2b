"""Muon, after Jordan and others: a step along the momentum, with its singular values evened out."""

import numpy as np
from numpy.typing import NDArray

from emdm.models.network import Network

MOMENTUM, SLOW = 0.95, 0.995
DECAY = 0.02  # of the weights, for each unit of the rate
PLAIN_RATE = 0.15  # of the biases and the last layer, which take Adam's steps, as a share of the rate


class Muon:
    """Changes the network in place. `state` is all that it remembers."""

    def __init__(self, network: Network) -> None:
        self._weights = network.arrays()
        self.state = {f"momentum_{name}": np.zeros_like(x) for name, x in self._weights.items()}
        self.state |= {f"square_{name}": np.zeros_like(self._weights[name]) for name in ("bias", "last")}

    def step(self, gradient: Network, rate: float) -> None:
        # Every batch counts the same, so that one wild crop cannot throw the momentum.
        size = sum(float(np.vdot(x, x)) for x in gradient.arrays().values()) ** 0.5 + 1e-12
        for name, weights in self._weights.items():
            slope, momentum = getattr(gradient, name) / size, self.state[f"momentum_{name}"]
            momentum += (1 - MOMENTUM) * (slope - momentum)
            if (square := self.state.get(f"square_{name}")) is not None:
                square += (1 - SLOW) * (slope**2 - square)
                weights -= PLAIN_RATE * rate * momentum / (np.sqrt(square) + 1e-8)
            else:
                ahead = MOMENTUM * momentum + (1 - MOMENTUM) * slope
                matrices = ahead.reshape(1 if name == "first" else len(ahead), -1, ahead.shape[-1])
                weights -= rate * (_evened(matrices).reshape(ahead.shape) + DECAY * weights)


def _evened(matrices: NDArray) -> NDArray:
    """Five Newton–Schulz steps, which bring every singular value near 1."""
    x = matrices / (np.linalg.norm(matrices, axis=(1, 2), keepdims=True) + 1e-12)
    for _ in range(5):
        gram = x.swapaxes(1, 2) @ x
        x = 3.4445 * x + x @ (2.0315 * gram @ gram - 4.775 * gram)
    return x
