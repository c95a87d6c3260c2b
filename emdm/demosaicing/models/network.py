"""A learned prior for one last round: a small U-Net. `network/layers.py` runs it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.demosaicing.models.archive import Archive, DamagedError

INPUTS, OUTPUTS = 32, 16  # for each cell of 2×2 pixels. docs/models.md says what they mean
WIDTHS, MOST_BLOCKS = (16, 32, 48, 64), 16
LARGEST_WEIGHT = 32

Weights = NDArray[np.float32]


class Size(NamedTuple):
    blocks: int
    width: int
    coarse_blocks: int = 0
    coarse_width: int = 0

    @property
    def is_possible(self) -> bool:
        parts = [self[:2], self[2:]] if any(self[2:]) else [self[:2]]
        return all(0 < blocks <= MOST_BLOCKS and width in WIDTHS for blocks, width in parts)

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of each array in a network of this size. Filters are (3, 3, inputs, outputs)."""
        width, wide = self.width, self.coarse_width
        shapes = {"first": (3, 3, INPUTS, width), **_blocks("", self.blocks, width), "last": (3, 3, width, OUTPUTS)}
        level = {"down": (4 * width, wide), **_blocks("coarse_", self.coarse_blocks, wide), "up": (wide, 4 * width)}
        return shapes | level if self.coarse_blocks else shapes


def _blocks(prefix: str, count: int, width: int) -> dict[str, tuple[int, ...]]:
    shapes = {"conv": (3, 3, width, 2 * width), "bias": (2 * width,), "mix": (width, width)}
    return {prefix + name: (count, *shape) for name, shape in shapes.items()}


def _absent() -> Weights:
    return np.zeros((0, 0), np.float32)


def stored(name: str) -> str:
    return name.replace("conv", "look")  # as model files spell it


@dataclass(frozen=True, eq=False)
class Network:
    """Halfway through its blocks, it may have a coarse U-Net level, whose blocks work on 2×2 cells as one."""

    first: Weights
    conv: Weights  # each block's convolution weights: for its values, then for their gates
    bias: Weights
    mix: Weights
    last: Weights
    down: Weights = field(default_factory=_absent)
    coarse_conv: Weights = field(default_factory=_absent)
    coarse_bias: Weights = field(default_factory=_absent)
    coarse_mix: Weights = field(default_factory=_absent)
    up: Weights = field(default_factory=_absent)

    @classmethod
    def from_archive(cls, archive: Archive, prefix: str) -> Network:
        """A file holds the weights as float16. Kernels check no bounds, so every size is checked here."""
        has_level = any(name.startswith(prefix + "coarse_") for name in archive.arrays)
        names = ["mix", "coarse_mix"] if has_level else ["mix"]
        mixes = [archive.array(prefix + name, np.float16, (None, None, None)) for name in names]
        size = Size(*(length for mix in mixes for length in mix.shape[:2]))
        if not size.is_possible or (has_level and not size.coarse_blocks):
            raise DamagedError("a network has an impossible size")
        arrays = {name: archive.array(prefix + stored(name), np.float16, x) for name, x in size.shapes().items()}
        if max(np.abs(array).max() for array in arrays.values()) > LARGEST_WEIGHT:
            raise DamagedError("a weight is out of range")
        return cls(**{name: array.astype(np.float32) for name, array in arrays.items()})

    @property
    def size(self) -> Size:
        return Size(*self.mix.shape[:2], *self.coarse_mix.shape[:2])

    def arrays(self) -> dict[str, Weights]:
        return {name: getattr(self, name) for name in self.size.shapes()}

    def describe(self) -> dict[str, int]:
        return self.size._asdict()
