"""Learning the paper's model from pictures: first its constants, then the tree for d."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil
from pathlib import Path
from statistics import fmean
from time import monotonic
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from emdm.demosaicing.models.paper import PaperModel
from emdm.errors import InputError
from emdm.learn.paper.constants import fit_constants
from emdm.learn.paper.patches import SIZE, collect_patches, patch_error, uniform_half
from emdm.learn.paper.tree import SCALES, fit_tree, judge

Item = TypeVar("Item")

# The work is planned from the minutes, so that a seed gives the same model on any machine that keeps up, and the clock
# only cuts it short. This is about half of the patches that one core can demosaic and score in a minute.
PATCHES_PER_MINUTE = 700
MOST_PATCHES = 2000  # for the tree; it bounds the memory
SET_ASIDE = 0.15  # of the files


def train_paper(paths: Sequence[Path], start: PaperModel, minutes: float, seed: int) -> PaperModel:
    """Go on from `start` on pictures or RAW files. If nothing is gained on those set aside, its values are kept."""
    random = np.random.default_rng(seed)
    shuffled = [paths[n] for n in random.permutation(len(paths))]
    aside = ceil(SET_ASIDE * len(paths))
    work = minutes * PATCHES_PER_MINUTE

    with _Schedule(minutes) as schedule:
        tests = _patches(shuffled[:aside], 0.05 * work, random, schedule.stage("reading", until=0.05))
        patches = _patches(
            shuffled[aside:], 0.9 * work / (2 + len(SCALES)), random, schedule.stage("reading", until=0.15)
        )

        schedule.stage("fitting the constants", until=0.35)
        constants = fit_constants(start, schedule.in_time(patches), random)

        schedule.stage("choosing d", until=0.9)
        examples = [judge(patch, constants) for patch in schedule.in_time(patches)]
        model = PaperModel(constants, fit_tree(examples, seed))

        schedule.stage("scoring", until=1)
        pairs = [(patch_error(patch, start), patch_error(patch, model)) for patch in schedule.in_time(tests)]

    before, after = (round(fmean(column), 4) for column in zip(*pairs, strict=True))
    record: dict[str, Any] = {
        "seed": seed,
        "minutes": minutes,
        "files": len(paths),
        "patches": len(examples),
        "set_aside": len(pairs),
        "metric": "S-CIELAB",
        "before": before,
        "after": after,
    }
    if start.record:
        record["earlier"] = start.record
    return replace(model if after < before else start, record=record)


class _Schedule(tqdm):
    """The time budget in stages, shown as a progress bar on a terminal."""

    def __init__(self, minutes: float) -> None:
        super().__init__(total=1, leave=False, disable=None, bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}")
        self._started, self._seconds = monotonic(), 60 * minutes
        self._since = self._until = 0.0

    def stage(self, name: str, until: float) -> "_Schedule":
        """Begin a stage that must end by that share of the budget."""
        self._since, self._until = self._until, until
        self.set_description_str(name)
        return self

    def in_time(self, items: Sequence[Item]) -> Iterator[Item]:
        """The first item, and as many more as the stage has time for."""
        for item in items:
            yield item
            self.update(min((self._until - self._since) / len(items), 1 - self.n))
            if monotonic() - self._started > self._until * self._seconds:
                return


def _patches(paths: list[Path], count: float, random: np.random.Generator, schedule: _Schedule) -> list[NDArray]:
    wanted = int(np.clip(count, 4, MOST_PATCHES))
    paths = paths[: 2 * wanted]
    patches = collect_patches(schedule.in_time(paths), ceil(2 * wanted / max(len(paths), 1)), random)
    if not patches:
        raise InputError(
            f"too little to learn from; give two or more pictures of at least {SIZE}x{SIZE}, or well-lit RAW files"
        )
    return uniform_half(patches)[:wanted]
