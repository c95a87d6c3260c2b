"""Which solver serves which model. Nothing else needs to know that there are two."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

from emdm.demosaicing import models

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from emdm.cfa import Pattern
    from emdm.demosaicing.contract import Solver
    from emdm.errors import PathLike
    from emdm.sensor.noise.model import Noise


def choose_solver(model: PathLike | models.Model, pattern: Pattern, noise: Noise | None = None) -> Solver:
    """Most files of a folder want the same solver, so those of shipped models are kept. A file may have changed."""
    if isinstance(model, str) and model in models.NAMES:
        return _kept(model, pattern, noise)
    return _made(model, pattern, noise)


def warm_up() -> None:
    """Trace the formulas that most models share. That needs no picture, and compiles nothing."""
    from emdm.demosaicing.em.rounds import demosaic
    from emdm.demosaicing.models.forest import ForestModel
    from emdm.simd.kernel import Buffer

    default = models.load("default")
    assert isinstance(default, ForestModel)
    demosaic(Buffer(), Buffer(), default.family, default.rounds)


def _made(model: PathLike | models.Model, pattern: Pattern, noise: Noise | None) -> Solver:
    from emdm.demosaicing.models.forest import ForestModel

    loaded = models.load(model, pattern.family)
    if not isinstance(loaded, ForestModel):
        from emdm.demosaicing.paper.solver import PaperSolver

        return PaperSolver(loaded, noise)

    from emdm.demosaicing.em.solver import ForestSolver

    if noise is not None:
        from emdm.demosaicing.denoising.solver import DenoisingSolver

        return DenoisingSolver(ForestSolver(loaded), loaded, noise)
    if loaded.network is None:
        return ForestSolver(loaded)

    from emdm.demosaicing.network.solver import NetworkSolver

    return NetworkSolver(loaded, loaded.network)


_kept = lru_cache(4)(_made)


def explain(model: PathLike | models.Model, pattern: Pattern, mosaic: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """What a model believes of a small linear mosaic: brightness, unit colour (rows, columns, 3) and link strength."""
    import numpy as np

    from emdm.demosaicing.models.forest import ForestModel

    loaded = models.load(model, pattern.family)
    samples, channels = mosaic.astype(np.float32), pattern.channels(mosaic.shape)
    if isinstance(loaded, ForestModel):
        from emdm.demosaicing.em.solver import beliefs

        planes = beliefs(loaded, samples, channels)
    else:
        from emdm.demosaicing.paper.solver import PaperSolver

        planes = PaperSolver(loaded, None).beliefs(samples, channels)
    return planes[0], np.moveaxis(planes[1:4], 0, -1), planes[4]
