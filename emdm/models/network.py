"""A learned prior for one last round: a small convolutional network. `em/network.py` runs it."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from emdm.models.archive import Archive, DamagedError

INPUTS, OUTPUTS = 32, 16  # for each cell of 2×2 pixels. docs/models.md says what they mean
WIDTHS, MOST_BLOCKS = (16, 32, 48, 64), 16
LARGEST_WEIGHT = 32


@dataclass(frozen=True, eq=False)
class Network:
    """Filters are (3, 3, inputs, outputs). A file holds them as float16."""

    first: NDArray[np.float32]  # (3, 3, INPUTS, width)
    look: NDArray[np.float32]  # (blocks, 3, 3, width, 2·width): values, then their gates
    bias: NDArray[np.float32]  # (blocks, 2·width)
    mix: NDArray[np.float32]  # (blocks, width, width)
    last: NDArray[np.float32]  # (3, 3, width, OUTPUTS)

    @staticmethod
    def shapes(blocks: int, width: int) -> dict[str, tuple[int, ...]]:
        return {
            "first": (3, 3, INPUTS, width),
            "look": (blocks, 3, 3, width, 2 * width),
            "bias": (blocks, 2 * width),
            "mix": (blocks, width, width),
            "last": (3, 3, width, OUTPUTS),
        }

    @classmethod
    def from_archive(cls, archive: Archive, prefix: str) -> Network:
        """Kernels check no bounds, so every size is checked here."""
        blocks, width, _ = archive.array(prefix + "mix", np.float16, (None, None, None)).shape
        if not 0 < blocks <= MOST_BLOCKS or width not in WIDTHS:
            raise DamagedError("a network has an impossible size")
        shapes = cls.shapes(blocks, width)
        arrays = {name: archive.array(prefix + name, np.float16, shape) for name, shape in shapes.items()}
        if max(np.abs(array).max() for array in arrays.values()) > LARGEST_WEIGHT:
            raise DamagedError("a weight is out of range")
        return cls(**{name: array.astype(np.float32) for name, array in arrays.items()})

    def arrays(self) -> dict[str, NDArray]:
        return {part.name: getattr(self, part.name) for part in fields(self)}

    def describe(self) -> dict[str, int]:
        return {"blocks": len(self.mix), "width": self.mix.shape[1]}
