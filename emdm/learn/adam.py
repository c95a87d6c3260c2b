"""Adam (Kingma and Ba, 2015) on a model's arrays, in place."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from emdm.simd.plane import ROW_UNIT

MOMENTUM, MEMORY = 0.9, 0.995
SHARED_RATE = 0.25  # for the numbers that all pixels share, against the leaves
LONGEST_AVERAGE = 300  # steps
LARGEST = 30  # what a model file may hold


class Adam:
    """Leaves are quantised to int16, so the optimiser keeps finer copies of its own.

    `decay` is AdamW's regularisation (Loshchilov and Hutter, 2019), so that a leaf with few pixels cannot wander.
    """

    def __init__(self, arrays: Sequence[NDArray], decay: float = 0) -> None:
        self._arrays, self._decay = arrays, decay
        self._values = [(array * ROW_UNIT if _is_table(array) else array).astype(np.float32) for array in arrays]
        self._means, self._squares = ([np.zeros_like(value) for value in self._values] for _ in range(2))
        self._averages = [value.copy() for value in self._values]
        self._steps = 0

    def step(self, gradients: Sequence[NDArray], rate: float) -> None:
        """A gradient is cut to a norm of 1, and one that is not finite is passed over."""
        norm = sum(float(np.square(gradient).sum()) for gradient in gradients) ** 0.5
        if not np.isfinite(norm):
            return
        self._steps += 1
        rate *= (1 - MEMORY**self._steps) ** 0.5 / (1 - MOMENTUM**self._steps)
        for array, value, mean, square, gradient in zip(
            self._arrays, self._values, self._means, self._squares, gradients, strict=True
        ):
            gradient = gradient / max(norm, 1)
            mean += (1 - MOMENTUM) * (gradient - mean)
            square += (1 - MEMORY) * (gradient**2 - square)
            direction = mean / (np.sqrt(square) + 1e-7)
            value -= rate * (direction + self._decay * value if _is_table(array) else SHARED_RATE * direction)
            value.clip(-LARGEST, LARGEST, out=value)
        for average, value in zip(self._averages, self._values, strict=True):
            average += (value - average) / min(1 + self._steps / 4, LONGEST_AVERAGE)
        self._write(self._values)

    @contextmanager
    def averaged(self) -> Iterator[None]:
        """For the time of the block, the arrays hold their average over the latest steps."""
        self._write(self._averages)
        try:
            yield
        finally:
            self._write(self._values)

    def _write(self, values: Sequence[NDArray]) -> None:
        for array, value in zip(self._arrays, values, strict=True):
            array[:] = np.rint(value / ROW_UNIT) if _is_table(array) else value


def _is_table(array: NDArray) -> bool:
    return array.dtype == np.int16
