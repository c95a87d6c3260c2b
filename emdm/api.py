"""The functions that `emdm` exports."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from emdm.demosaicing import models
from emdm.errors import PathLike

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from emdm.capture import Capture


def demosaic(
    mosaic: ArrayLike,
    pattern: str = "RGGB",
    *,
    model: PathLike | models.Model = "default",
    linear: bool = True,
    white: float | None = None,
    gains: Sequence[float] | None = None,
    denoise: float | Literal["auto"] = 0.0,
    noise: tuple[float, float] | None = None,
    jobs: int | None = None,
) -> NDArray[np.float32]:
    """Estimate red, green and blue at every site of a mosaic.

    Each pixel is modelled as a brightness times a unit colour. EM estimates both, under a prior whose weights a forest
    of regression trees predicts from the pixel's surroundings (J. H. Oaknin, "A statistical learning approach to color
    demosaicing"). A pixel's result depends on its neighbourhood and on the measured noise, and not on `jobs`.

    Parameters
    ----------
    mosaic
        (rows, columns), at least 2×2, of any real type, with black at 0. NaN and infinite samples count as missing.
    pattern
        The filter's repeating square, row by row: 4 letters for Bayer, 16 for quad Bayer, 36 for X-Trans.
    model
        "fast", "default", "best", "paper", the path of a model file, or the result of `load_model`.
    linear
        False if the values are already on a display curve.
    white
        The value of full scale. Default: the integer type's maximum, or 1.
    gains
        White-balance multipliers for R, G and B to work under. They are undone in the result.
    denoise
        0 keeps every measured sample, 1 removes the noise, and more smooths further. "auto" is 1 if noise would show.
    noise
        (gain, variance), for a variance of gain·signal + variance with white at 1. Default: measured on the mosaic.
    jobs
        The number of threads. Default: `n_jobs` of `joblib.parallel_config`, or the cores that this process may use.

    Returns
    -------
    (rows, columns, 3) float32 in the mosaic's own units, not clipped.
    """
    from emdm.pipeline import arrays

    return arrays.demosaic(
        mosaic, pattern,
        model=model, linear=linear, white=white, gains=gains, denoise=denoise, noise=noise, jobs=jobs,
    )  # fmt: skip


def convert(source: PathLike, target: PathLike | None = None, **options: Any) -> Path:
    """Convert one file as `emdm convert` does, and return the output's path.

    `target` is a file, a folder, or None for beside the source. Options are the command's long ones, such as
    `color_space="prophoto"`. A config file is read only if `config` names one.
    """
    from emdm.batch import convert_one

    return convert_one(source, target, **options)


def merge(sources: Iterable[PathLike] | PathLike, target: PathLike | None = None, **options: Any) -> Any:
    """Merge a burst, a bracket or the frames of a pixel shift as `emdm merge` does, and return the output's path.

    `sources` are files or folders. `target` and the options are those of `convert`, with `reference` and `group`.
    With `group="auto"` or a number, the result is a list of paths. A frame that is left out is logged as a warning.
    """
    from emdm.batch import merge_all

    return merge_all(sources, target, **options)


def read(path: PathLike, **overrides: Any) -> Capture:
    """A file's `mosaic` as it was recorded, with its `pattern`, `black`, `white` and `metadata`.

    `pattern`, `size` (width, height), `black`, `white` and `max_megapixels` mean what they do in `emdm convert`.
    """
    from emdm import capture

    return capture.read(path, capture.Overrides(**overrides))


def load_model(name_or_path: PathLike) -> models.Model:
    """Read and check a model once, to pass it as `model` many times. The names stand for the Bayer models."""
    return models.load(name_or_path)
