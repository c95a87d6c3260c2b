"""Endless scenes in linear light, made of finished pictures, of Radiance files and of shrunk RAW files."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from emdm import capture
from emdm.demosaicing.contract import Floats
from emdm.learn.augmentation import as_sensed, augmented, recolored
from emdm.learn.collection import is_from_sensor
from emdm.learn.material import is_radiance, read_radiance
from emdm.learn.network.augmentation import part_of, regraded
from emdm.learn.raw_truth import whole_truth
from emdm.quality.pictures import read_picture

LARGEST = 512  # pixels a side
SHARES = {"picture": 0.86, "radiance": 0.05, "raw": 0.09}  # the last two are few, and are what cameras really give


class Scenes:
    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths, kinds = paths, [kind_of(path) for path in paths]
        odds = np.array([SHARES[kind] / kinds.count(kind) for kind in kinds])
        self._odds = odds / odds.sum()

    def draw(self, random: np.random.Generator) -> tuple[Floats, bool]:
        """(3, rows, columns), and whether it is as a sensor would see it."""
        path = self._paths[random.choice(len(self._paths), p=self._odds)]
        kind = kind_of(path)
        whole = np.moveaxis(read_picture(path), 2, 0) if kind == "picture" else _linear(path)
        part = part_of(whole, LARGEST, random)
        if kind == "picture":
            return augmented(regraded(part, random), random)
        light = part / (np.quantile(part[:, ::4, ::4], random.uniform(0.96, 1)) + 1e-6).astype(np.float32)
        if kind == "radiance":
            return as_sensed(light, random).clip(0, random.choice((1, 1, 4)).item()), True
        return recolored(light, random).clip(0, 1), random.random() < 0.4  # it has some noise of its own


def kind_of(path: Path) -> str:
    return "raw" if is_from_sensor(path) else "radiance" if is_radiance(path) else "picture"


@cache
def _linear(path: Path) -> Floats:
    if is_from_sensor(path):
        return whole_truth(capture.read(path))
    return np.moveaxis(read_radiance(path), 2, 0)
