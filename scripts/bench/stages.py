"""Inside the solver: where its time goes, and how it scales."""

import time
from collections import Counter
from collections.abc import Callable
from importlib import import_module

import numpy as np

from bench.converters import BAYER, MODELS, photo_mosaic
from bench.measure import table
from bench.speed import SHAPE
from emdm import demosaic
from emdm.demosaicing.contract import Solver
from emdm.demosaicing.solvers import choose_solver

# A kernel belongs to the stage of the module that defines it, unless it has a stage of its own.
MODULES = {
    "curve": "curve",
    "start": "start",
    "estimate": "features",
    "orientation": "features",
    "features": "features",
    "prior": "prior and links",
    "sweeps": "output",
}
KERNELS = {
    "box": "window means",
    "walk_tree": "trees",
    "sum_leaves": "leaves",
    "update_brightness": "E-step",
    "update_color": "M-step",
}
ORDER = "curve", "start", "features", "window means", "trees", "leaves", "prior and links", "E-step", "M-step", "output"


def stages() -> None:
    stage_of = {
        function.__name__: stage
        for module, stage in MODULES.items()
        for function in vars(import_module(f"emdm.demosaicing.em.{module}")).values()
        if getattr(function, "__module__", None) == f"emdm.demosaicing.em.{module}"
    } | KERNELS
    solvers = [choose_solver(name, BAYER) for name in MODELS]
    columns = [_nanoseconds(solver, stage_of) for solver in solvers]
    rows = [[stage, *(f"{column[stage]:.1f}" for column in columns)] for stage in (*ORDER, "network")]
    rows.append(["all", *(f"{column.total():.0f}" for column in columns)])
    rows.append(["halo, in pixels", *(solver.halo for solver in solvers)])
    rows.append(["speed with two threads, against one", *map(_scaling, MODELS)])
    table("Nanoseconds per pixel on one core, with the tiles' overlap", ["stage", *MODELS], rows)


def _nanoseconds(solver: Solver, stage_of: dict[str, str]) -> Counter[str]:
    samples = np.ascontiguousarray(photo_mosaic(*solver.tile_shape))
    tile = samples, np.ascontiguousarray(BAYER.channels(samples.shape)), np.empty((3, *samples.shape), np.float32)
    forests, per_pixel = getattr(solver, "forests", solver), 1e9 / np.prod(np.array(samples.shape) - 2 * solver.halo)
    nanoseconds = per_pixel * _least_seconds(lambda: forests.solve(*tile), 9)
    ticks = sum((forests.stream.profile(*tile) for _ in range(5)), Counter())
    shares: Counter[str] = Counter()
    if forests is not solver:
        shares["network"] = per_pixel * _least_seconds(lambda: solver.solve(*tile), 5) - nanoseconds
    for kernel, count in ticks.items():
        shares[stage_of[kernel]] += nanoseconds * count / ticks.total()
    return shares


def _scaling(model: str) -> float:
    mosaic = photo_mosaic(SHAPE[0] // 2, SHAPE[1])

    def solve(jobs: int) -> None:
        demosaic(mosaic, model=model, jobs=jobs)

    return _least_seconds(lambda: solve(1), 3) / _least_seconds(lambda: solve(2), 3)


def _least_seconds(work: Callable[[], None], runs: int) -> float:
    def seconds() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(seconds() for _ in range(runs))
