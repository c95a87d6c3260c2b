"""One run of `emdm train` for a forest model, from the files to a model with its record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from emdm.cfa import FAMILY_NAMES, Pattern
from emdm.demosaicing import models
from emdm.demosaicing.models.forest import ForestModel
from emdm.errors import EmdmError, UsageError
from emdm.learn.batches import Batches
from emdm.learn.boosting import Size, new_round
from emdm.learn.collection import Collection
from emdm.learn.trainer import Budget, Result, Trainer

MOST_SCORED = 900  # patches
READING = 0.25  # the share of the time after which no more files are read
LEAST_GAIN = 0.02  # dB. The best of several scores beats the first by less than this through luck alone


@dataclass(frozen=True)
class Recipe:
    origin: str | None = None  # the model to go on from
    pattern: Pattern | None = None
    size: Size | None = None
    denoise: bool = False  # learn new noise rounds
    minutes: float = 5.0
    steps: int | None = None
    seed: int = 0
    jobs: int = 1

    @property
    def is_new(self) -> bool:
        return self.origin is None or self.denoise


class Training:
    """Reads the material when it is made. `best` is the best model so far, with its record."""

    def __init__(
        self, recipe: Recipe, paths: Sequence[Path], started: float, complain: Callable[[EmdmError], None]
    ) -> None:
        self._recipe = recipe
        seconds = np.inf if recipe.steps else 60 * recipe.minutes
        self._budget = Budget(started + seconds, recipe.steps)
        self.collection = collection = Collection()
        collection.gather(paths, np.random.default_rng(recipe.seed), started + READING * seconds, complain)
        self._split = collection.split()
        self._start = self._starting_model()
        parts, role = (self._split[0], self._split[1][:MOST_SCORED]), "noise" if recipe.denoise else "plain"
        examples, tests = (Batches(collection.store, x, noisy=recipe.denoise, augment=recipe.is_new) for x in parts)
        self._trainer = Trainer(
            self._start, role, examples, tests, new=recipe.is_new, seed=recipe.seed, jobs=recipe.jobs
        )

    def run(self, checkpoint: Callable[[ForestModel], None]) -> None:
        with self.collection.store:
            self._trainer.run(self._budget, lambda _: checkpoint(self.best))

    @property
    def gained(self) -> bool:
        return self._trainer.best.after - self._trainer.best.before >= LEAST_GAIN

    @property
    def best(self) -> ForestModel:
        recipe, result = self._recipe, self._trainer.best
        if not self.gained:
            result = Result(self._start, result.before, result.before, 0)
        record: dict[str, Any] = {
            "learned": "noise rounds" if recipe.denoise else "rounds",
            "seed": recipe.seed,
            "steps": result.steps,
            "jobs": recipe.jobs,
            "files": len(self.collection.files),
            "patches": len(self._split[0]),
            "set_aside": len(self._split[1]),
            "metric": "CPSNR",
            "before": round(result.before, 3),
            "after": round(result.after, 3),
        }
        if self._start.record:
            record["earlier"] = self._start.record
        return replace(result.model, record=record)

    def _starting_model(self) -> ForestModel:
        recipe, family = self._recipe, self.collection.family
        if recipe.pattern:
            if family not in (None, recipe.pattern.family):
                names = FAMILY_NAMES[recipe.pattern.family], FAMILY_NAMES[str(family)]
                raise UsageError("--pattern is {}, but the RAW files are {}; leave it out".format(*names))
            family = recipe.pattern.family
        size = recipe.size or Size()
        rounds = tuple(new_round(size, recipe.denoise) for _ in range(size.rounds))
        if recipe.origin is None:
            return ForestModel(family or "bayer", rounds)
        model = models.load(recipe.origin, family)
        assert isinstance(model, ForestModel)
        # A noise network knows only the noise rounds that it was trained after.
        return replace(model, noise_rounds=rounds, noise_network=None) if recipe.denoise else model
