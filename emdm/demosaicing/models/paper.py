"""The paper's model: the constants of its two priors, and the regression tree for d."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, astuple, dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from emdm.demosaicing.models.archive import Archive, DamagedError

SMALLEST_D, LARGEST_D = 0.25, 3.0
WINDOWS = (3, 5, 10, 20)
# What the tree may ask about, in the order of `emdm.demosaicing.paper.links.attributes`: (window, extreme, plane).
ATTRIBUTES = tuple(
    (window, extreme, plane) for window in WINDOWS for extreme in ("min", "max") for plane in ("G", "R-G", "B-G")
)
LEAF = -1


@dataclass(frozen=True)
class Constants:
    """In working units: the curve takes black to `pedestal` and white to `pedestal` + 1."""

    epsilon0: float = 0.025  # the brightness spectrum is ε0·|ω|^−ν, with ω in radians per pixel
    nu: float = 4.0
    sigma: float = 0.005  # how far a sample may lie from h·l while colour is learned
    beta0: float = 25.0  # β_ij = β0·exp(−r²/2d²)·(1 + α·exp(−|l_i − l_j|/R))
    alpha: float = 10.0
    R: float = 0.1
    pedestal: float = 0.5  # lifts black off the origin, where a colour has no direction

    def is_sound(self) -> bool:
        """Whether all are in the range in which the solver's arithmetic stays finite."""
        return all(1e-8 <= value <= 1e8 for value in astuple(self)) and self.nu <= 12 and 0.01 <= self.pedestal <= 100


@dataclass(frozen=True, eq=False)
class Tree:
    """A regression tree for d. Node 0 is the root, and every node comes before its children."""

    attribute: NDArray[np.int32]  # an index into ATTRIBUTES, or LEAF
    threshold: NDArray[np.float32]
    children: NDArray[np.int32]  # (nodes, 2): where to go when attribute <= threshold, and otherwise
    d: NDArray[np.float32]  # a leaf's prediction, or the typical prediction below an inner node

    @classmethod
    def constant(cls, d: float) -> Tree:
        return cls(np.full(1, LEAF, np.int32), np.zeros(1, "f4"), np.zeros((1, 2), np.int32), np.full(1, d, "f4"))

    def is_sound(self) -> bool:
        """Whether every walk stays inside the arrays and ends in a leaf whose d is in range."""
        inner = np.flatnonzero(self.attribute != LEAF)
        return bool(
            len(self.d)
            and ((self.attribute >= LEAF) & (self.attribute < len(ATTRIBUTES))).all()
            and ((self.children[inner] > inner[:, None]) & (self.children[inner] < len(self.d))).all()
            and ((self.d >= SMALLEST_D) & (self.d <= LARGEST_D)).all()
        )

    def rules(self, depth: int = 3, node: int = 0, conditions: tuple[str, ...] = ()) -> Iterator[str]:
        """The top of the tree, one line for each path."""
        is_leaf = self.attribute[node] == LEAF
        if is_leaf or depth == 0:
            yield f"d {'=' if is_leaf else '~'} {self.d[node]:.2f} where {' and '.join(conditions) or 'anything holds'}"
            return
        window, extreme, plane = ATTRIBUTES[self.attribute[node]]
        for child, relation in zip(self.children[node], ("<=", ">"), strict=True):
            condition = f"{extreme} {plane} in {window}x{window} {relation} {self.threshold[node]:.3f}"
            yield from self.rules(depth - 1, child, (*conditions, condition))


@dataclass(frozen=True, eq=False)
class PaperModel:
    """With no arguments, an untrained model from which training can start."""

    family: ClassVar[str] = "bayer"

    constants: Constants = field(default_factory=Constants)
    tree: Tree = field(default_factory=lambda: Tree.constant(1.25))
    record: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_archive(cls, archive: Archive) -> PaperModel:
        if archive.family != cls.family:
            raise DamagedError("the paper's method is for Bayer filters only")
        constants = Constants(**{name: float(archive.array(name, np.float64, ())) for name in asdict(Constants())})
        nodes = len(d := archive.array("d", np.float32, (None,)))
        tree = Tree(
            archive.array("attribute", np.int32, (nodes,)),
            archive.array("threshold", np.float32, (nodes,)),
            archive.array("children", np.int32, (nodes, 2)),
            d,
        )
        if not (constants.is_sound() and tree.is_sound()):
            raise DamagedError("a constant or a node of its tree is out of range")
        return cls(constants, tree, archive.record)

    def to_archive(self) -> Archive:
        constants = {name: np.array(value, np.float64) for name, value in asdict(self.constants).items()}
        return Archive("paper", self.family, self.record, constants | asdict(self.tree))

    def describe(self) -> dict[str, Any]:
        return {
            "kind": "paper",
            "family": self.family,
            "constants": {name: float(f"{value:.4g}") for name, value in asdict(self.constants).items()},
            "leaves": int((self.tree.attribute == LEAF).sum()),
            "rules": list(self.tree.rules()),
            "record": self.record,
        }
