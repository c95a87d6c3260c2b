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
FEATURES = {"plain": 47, "noise": 37, "rgb": 37}
# Each role in a file, and its field in the model.
ROUNDS = {"plain": "rounds", "noise": "noise_rounds", "rgb": "rgb_rounds"}
NETWORKS = {"plain": "network", "noise": "noise_network", "rgb": "rgb_network"}
OUTPUTS, CONSTANTS, PER_SWEEP, LEVELS = 32, 3, 6, (3, 4)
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
    levels: NDArray[np.float32] = field(default_factory=lambda: np.zeros(0, np.float32))  # LEVELS, or none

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
        has_levels = archive.format >= 3 and role != "plain" and prefix + "levels" in archive.arrays
        levels = [archive.array(prefix + "levels", np.float32, LEVELS)] if has_levels else []
        if max(np.abs(numbers).max() for numbers in (bias, constants, sweeps, *(2 * x for x in levels))) > 32:
            raise DamagedError("a constant is out of range")
        threshold = archive.array(prefix + "threshold", np.int8, (trees, nodes))
        leaves = archive.array(prefix + "leaves", np.int16, (trees, nodes + 1, OUTPUTS))
        return cls(feature, threshold, leaves, bias, constants, sweeps, *levels)

    def arrays(self) -> dict[str, NDArray]:
        return {
            part.name: getattr(self, part.name) for part in fields(self) if part.name != "levels" or self.levels.size
        }

    def describe(self) -> dict[str, int]:
        trees, nodes = self.feature.shape
        return {"trees": trees, "depth": nodes.bit_length(), "sweeps": len(self.sweeps)}


@dataclass(frozen=True, eq=False)
class ForestModel:
    """`rounds` demosaic, and `network` has the last word after them.

    To denoise, `noise_rounds` follow them instead, and then `noise_network`.
    `rgb_rounds` and `rgb_network` serve in those places for a picture that has all its colours. A model without the
    rounds that are needed borrows the default's.
    """

    family: str
    rounds: tuple[Round, ...]
    noise_rounds: tuple[Round, ...] = ()
    record: dict[str, Any] = field(default_factory=dict)
    network: Network | None = None
    noise_network: Network | None = None
    rgb_rounds: tuple[Round, ...] = ()
    rgb_network: Network | None = None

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

        parts: dict[str, Any] = {name: tuple(rounds(role)) for role, name in ROUNDS.items()}
        parts |= {name: network(role) for role, name in NETWORKS.items()}
        return cls(archive.family, record=archive.record, **parts)

    def to_archive(self) -> Archive:
        arrays = {
            f"{role}{number}_{name}": array
            for role, rounds in ROUNDS.items()
            for number, round_ in enumerate(getattr(self, rounds))
            for name, array in round_.arrays().items()
        }
        weights = {
            f"network_{role}_{stored(name)}": array.astype(np.float16)
            for role, network in NETWORKS.items()
            for name, array in (getattr(self, network).arrays() if getattr(self, network) else {}).items()
        }
        version = (
            3
            if self.rgb_rounds or self.rgb_network or any(name.endswith("levels") for name in arrays)
            else 2
            if weights
            else 1
        )
        return Archive("forest", self.family, self.record, arrays | weights, version)

    def describe(self) -> dict[str, Any]:
        return {
            "kind": "forest",
            "family": self.family,
            **{name: [round_.describe() for round_ in getattr(self, name)] for name in ROUNDS.values()},
            **{name: network.describe() for name in NETWORKS.values() if (network := getattr(self, name))},
            "record": self.record,
        }

    def __repr__(self) -> str:
        return f"<emdm model for {self.family} filters, rounds: {len(self.rounds)}>"
