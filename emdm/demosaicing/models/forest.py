"""A learned prior: for each round of EM, a β-forest and a few constants."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emdm.demosaicing.models.archive import Archive, DamagedError
from emdm.demosaicing.models.network import Network, stored

# What the solver expects of a round. docs/models.md says what each number means.
FEATURES = {"plain": 47, "noise": 33}
OUTPUTS, CONSTANTS, PER_SWEEP = 32, 3, 6
NEVER = 127  # the threshold of a node that asks nothing: no feature is greater
MOST_ROUNDS, MOST_TREES, MOST_SWEEPS, DEPTHS = 8, 64, 6, range(1, 8)


@dataclass(frozen=True, eq=False)
class Round:
    """Trees are complete, and stored level by level. A pixel goes right where its feature exceeds the threshold."""

    feature: NDArray[np.uint8]  # (trees, nodes)
    threshold: NDArray[np.int8]  # (trees, nodes)
    leaves: NDArray[np.int16]  # (trees, nodes + 1, OUTPUTS), in 1024ths
    bias: NDArray[np.float32]  # (OUTPUTS,), added to the sum of the leaves
    constants: NDArray[np.float32]  # (CONSTANTS,)
    sweeps: NDArray[np.float32]  # (sweeps, PER_SWEEP)

    @classmethod
    def from_archive(cls, archive: Archive, role: str, number: int) -> Round:
        """Kernels check no bounds, so every index and size is checked here."""
        prefix = f"{role}{number}_"
        feature = archive.array(prefix + "feature", np.uint8, (None, None))
        sweeps = archive.array(prefix + "sweeps", np.float32, (None, PER_SWEEP))
        trees, nodes = feature.shape
        if not (0 < trees <= MOST_TREES and 0 < len(sweeps) <= MOST_SWEEPS and nodes + 1 in [2**d for d in DEPTHS]):
            raise DamagedError("a round has an impossible size")
        if feature.max() >= FEATURES[role]:
            raise DamagedError("a tree asks for a feature that does not exist")
        bias = archive.array(prefix + "bias", np.float32, (OUTPUTS,))
        constants = archive.array(prefix + "constants", np.float32, (CONSTANTS,))
        if max(np.abs(numbers).max() for numbers in (bias, constants, sweeps)) > 32:
            raise DamagedError("a constant is out of range")
        threshold = archive.array(prefix + "threshold", np.int8, (trees, nodes))
        leaves = archive.array(prefix + "leaves", np.int16, (trees, nodes + 1, OUTPUTS))
        return cls(feature, threshold, leaves, bias, constants, sweeps)

    def arrays(self) -> dict[str, NDArray]:
        return {part.name: getattr(self, part.name) for part in fields(self)}

    def describe(self) -> dict[str, int]:
        trees, nodes = self.feature.shape
        return {"trees": trees, "depth": nodes.bit_length(), "sweeps": len(self.sweeps)}


@dataclass(frozen=True, eq=False)
class ForestModel:
    """`rounds` demosaic. `noise_rounds` follow them when denoising; a model without any borrows the default's.

    `network` has the last word without denoising, and `noise_network` with it.
    """

    family: str
    rounds: tuple[Round, ...]
    noise_rounds: tuple[Round, ...] = ()
    record: dict[str, Any] = field(default_factory=dict)
    network: Network | None = None
    noise_network: Network | None = None

    @classmethod
    def from_archive(cls, archive: Archive) -> ForestModel:
        def rounds(role: str) -> Iterator[Round]:
            count = len({name.partition("_")[0] for name in archive.arrays if name.startswith(role)})
            if not (role == "plain") <= count <= MOST_ROUNDS:
                raise DamagedError("it has no rounds, or too many")
            return (Round.from_archive(archive, role, number) for number in range(count))

        def network(role: str) -> Network | None:
            prefix = f"network_{role}_"
            is_there = archive.format >= 2 and any(name.startswith(prefix) for name in archive.arrays)
            return Network.from_archive(archive, prefix) if is_there else None

        forests = tuple(rounds("plain")), tuple(rounds("noise"))
        return cls(archive.family, *forests, archive.record, network("plain"), network("noise"))

    def to_archive(self) -> Archive:
        arrays = {
            f"{role}{number}_{name}": array
            for role, rounds in (("plain", self.rounds), ("noise", self.noise_rounds))
            for number, round_ in enumerate(rounds)
            for name, array in round_.arrays().items()
        }
        weights = {
            f"network_{role}_{stored(name)}": array.astype(np.float16)
            for role, network in (("plain", self.network), ("noise", self.noise_network))
            for name, array in (network.arrays() if network else {}).items()
        }
        return Archive("forest", self.family, self.record, arrays | weights, 2 if weights else 1)

    def describe(self) -> dict[str, Any]:
        return {
            "kind": "forest",
            "family": self.family,
            "rounds": [round_.describe() for round_ in self.rounds],
            "noise_rounds": [round_.describe() for round_ in self.noise_rounds],
            **{name: network.describe() for name in ("network", "noise_network") if (network := getattr(self, name))},
            "record": self.record,
        }

    def __repr__(self) -> str:
        return f"<emdm model for {self.family} filters, rounds: {len(self.rounds)}>"
