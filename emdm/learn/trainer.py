"""The training loop: grow trees while fitting all numbers, let the rate fall to zero, and keep the best model seen."""

import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from copy import deepcopy
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np
from tqdm import tqdm

from emdm.demosaicing.em.forest import working_copy
from emdm.demosaicing.models.forest import ROUNDS, ForestModel
from emdm.learn.adam import Adam
from emdm.learn.batches import Batches
from emdm.learn.boosting import EXTRA_TREES, examples, extended, grow_tree
from emdm.learn.objective import SHAPE, Objective, learned_arrays
from emdm.learn.pool import Pool
from emdm.learn.tape import Workspace

NEW_RATE, REFIT_RATE = 0.03, 0.02
FULL_RATE_TREES = 12  # the leaves of all trees move at once, so a larger forest takes smaller steps
# Of the loss. Faint noise shows most in flat areas, and a real camera's pictures are soft, so their errors are small.
NEW_FLOOR, NOISE_FLOOR, REFIT_FLOOR = 5e-5, 1e-5, 3e-6
WARM_UP = 30  # steps
LEAF_DECAY = 0.01  # in new rounds. A refit has none, since zero is not where it started
GROWING, FALLING = 0.3, 0.5  # the first share of the budget, in which trees grow, and the last, in which the rate falls
REFIT_STEPS_PER_TREE = 80
MOST_THREADS = 8  # each has its own batch and 70 MB of planes
BATCHES_PER_TREE = 24, 96  # with a short and a long budget


@dataclass(frozen=True)
class Budget:
    """A number of steps, which gives the same model each time, or else the time until a deadline."""

    deadline: float  # on `time.monotonic`
    steps: int | None = None


@dataclass(frozen=True)
class Result:
    model: ForestModel
    before: float  # CPSNR on what was set aside
    after: float
    steps: int


class Trainer:
    """Trains a model's rounds of one role. They are `new`, or keep their trees and get some more."""

    def __init__(
        self,
        model: ForestModel,
        role: str,
        examples: Batches | Pool,
        tests: Batches | Pool,
        *,
        new: bool,
        seed: int,
        jobs: int,
        more_trees: int = EXTRA_TREES,
    ) -> None:
        rounds = getattr(model, ROUNDS[role])
        grown: dict[str, Any] = {ROUNDS[role]: tuple(x if new else extended(x, more_trees) for x in rounds)}
        self._model = working_copy(replace(model, **grown))
        self._new, self._role, self._examples, self._tests = new, role, examples, tests
        self._floor = NOISE_FLOOR if role != "plain" else NEW_FLOOR if new else REFIT_FLOOR
        self._rounds = getattr(self._model, ROUNDS[role])
        self._arrays = learned_arrays(self._model, role)
        self._adam = Adam(self._arrays, LEAF_DECAY if new else 0)
        self._firsts = [0 if new else len(round_.feature) for round_ in rounds]
        self._trees = min(len(r.feature) - first for r, first in zip(self._rounds, self._firsts, strict=True))
        self._grown = 0  # of the `_trees` that are to grow in each round, after its `_firsts`
        jobs = min(jobs, MOST_THREADS)
        self._workspaces = [Workspace(SHAPE) for _ in range(jobs)]
        self._randoms = np.random.default_rng(seed).spawn(jobs)
        self._threads = ThreadPoolExecutor(jobs)
        self._objectives = self._plan()
        self._steps = 0

        started = time.monotonic()
        score = self._score()
        self._scoring_seconds = time.monotonic() - started
        self.best = Result(model, score, score, 0)

    def run(self, budget: Budget, checkpoint: Callable[[Result], None]) -> None:
        """`checkpoint` hears of each better model. `best` holds it too, also after a KeyboardInterrupt."""
        started, next_check = time.monotonic(), 25
        seconds = max(budget.deadline - started - self._scoring_seconds, 1e-3)
        bar_format = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
        with self._threads, tqdm(desc="learning", total=1, leave=False, disable=None, bar_format=bar_format) as bar:
            while (done := self._steps / budget.steps if budget.steps else (time.monotonic() - started) / seconds) < 1:
                bar.update(done - bar.n)
                if self._is_time_to_grow(done):
                    self._grow(long=self._steps > 300 * self._trees * done)
                self._step(self._rate(done))
                if self._steps >= next_check:  # early and often, since little material is soon overfitted
                    next_check += min(next_check, 1000)
                    self._check(checkpoint)
                    bar.set_postfix_str(f"{self.best.before:.2f} -> {self.best.after:.2f} dB")
        self._check(checkpoint)

    def _plan(self) -> list[Objective]:
        return [Objective(workspace, self._model, self._role) for workspace in self._workspaces]

    def _is_time_to_grow(self, done: float) -> bool:
        due = self._trees * done / GROWING
        if not self._new and self._role == "plain":  # before a little material is overfitted
            due = max(due, self._steps / REFIT_STEPS_PER_TREE)
        return self._grown < self._trees and due >= self._grown + 0.5

    def _rate(self, done: float) -> float:
        falling = min((1 - done) / FALLING, 1) * (1 - done / 2)
        rate = NEW_RATE * min(FULL_RATE_TREES / self._trees, 1) if self._new else REFIT_RATE
        return rate * min((self._steps + 1) / WARM_UP, 1) * falling

    def _step(self, rate: float) -> None:
        def differentiate(objective: Objective, random: np.random.Generator) -> None:
            objective.differentiate(self._examples.draw(random), self._floor)

        list(self._threads.map(differentiate, self._objectives, self._randoms))
        gradients = [np.mean([o.tape.gradient_of(array) for o in self._objectives], axis=0) for array in self._arrays]
        for leaves, first in zip((g for g in gradients if g.ndim == 3), self._firsts, strict=True):
            leaves[first + self._grown :] = 0  # a tree that is still to grow stays at zero
        self._adam.step(gradients, rate)
        self._steps += 1

    def _grow(self, long: bool) -> None:
        """One more tree for every round."""
        random = self._randoms[0]
        watching = Objective(self._workspaces[0], self._model, self._role, watch=True)
        batches = (self._examples.draw(random) for _ in range(BATCHES_PER_TREE[long]))
        found = examples(watching, batches, self._floor, random)
        trees = [first + self._grown for first in self._firsts]
        list(self._threads.map(grow_tree, self._rounds, trees, *zip(*found, strict=True)))
        self._grown += 1
        self._objectives = self._plan()

    def _score(self) -> float:
        """The mean over files of the CPSNR of their patches, with the same exposures and noise each time."""
        errors = defaultdict(list)
        for sources, batch in self._tests.each(np.random.default_rng(0)):
            for source, error in zip(sources, self._objectives[0].final_errors(batch), strict=False):
                errors[source].append(float(error))
        return fmean(-10 * np.log10(fmean(own) + 1e-10) for own in errors.values())

    def _check(self, checkpoint: Callable[[Result], None]) -> None:
        """A refit may be at its best while the rate is still high, so it is judged by its recent average."""
        with nullcontext() if self._new else self._adam.averaged():
            if (score := self._score()) > self.best.after:
                self.best = Result(deepcopy(self._model), self.best.before, score, self._steps)
                checkpoint(self.best)
