"""Demosaicing for arrays: no file, no colour, and the result in the mosaic's own units."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emdm.capture import Capture, Metadata
from emdm.capture.bare.units import assumed_white
from emdm.cfa import Pattern
from emdm.errors import UsageError
from emdm.graph import Floats, Tile
from emdm.graph.threads import thread_count
from emdm.pipeline.stages import clean_samples, demosaiced
from emdm.sensor import outliers
from emdm.sensor.levels import Levels
from emdm.sensor.samples import BRIGHTEST, mirrored_channels
from emdm.settings import Settings, are_numbers

_GAMMA = 2.2


def demosaic(
    mosaic: ArrayLike,
    pattern: str | Pattern,
    *,
    model: Any = "default",
    linear: bool = True,
    white: float | None = None,
    gains: Sequence[float] | None = None,
    denoise: float | Literal["auto"] = 0.0,
    noise: tuple[float, float] | None = None,
    jobs: int | None = None,
) -> Floats:
    """See `emdm.demosaic`."""
    samples, pattern, threads = _checked(mosaic), Pattern.parse(pattern), _threads(jobs)
    if white is not None and (not are_numbers([white], 1) or not 1e-30 < float(white) < 1e30):
        raise UsageError(f"white must be a positive number, not {white!r}")
    if gains is not None and (not are_numbers(gains, 3) or min(gains) <= 0):
        raise UsageError(f"gains must be three positive numbers, for R, G and B, not {gains!r}")
    balance = np.ones(3) if gains is None else np.array(gains, float) / min(gains)
    settings, unit = Settings(model, denoise=denoise, noise=noise), white
    white = float(white or assumed_white(samples, prefer_one=True))
    if noise and linear and unit is None and samples.dtype.kind == "f":  # it is stated for a white of 1
        settings = replace(settings, noise=(noise[0] / white, noise[1] / white / white))

    metadata = Metadata(
        "", "npy", (len(samples), samples.shape[1]), pattern=pattern, black=np.zeros((1, 1, 1)), white=white
    )
    capture = outliers.mend(Capture(metadata, samples))
    if not linear:  # the result is three times the size of this copy
        capture = Capture(replace(metadata, white=1.0), _linearized(capture.pixels, white))
    light = clean_samples(levels := Levels(capture, balance))
    camera = demosaiced(light, lambda: light, levels, settings)
    result = np.empty((*samples.shape, 3), np.float32)

    def take(tile: Tile) -> None:
        channels, measured = mirrored_channels(metadata, tile.window), samples[tile.window]
        present = np.isfinite(measured)
        for channel, plane in enumerate(tile.planes):
            plane *= np.float32(1 / balance[channel])
            plane = (plane if linear else _power(plane, 1 / _GAMMA)) * np.float32(white)
            if camera.denoising is None:  # exactly, which the way through the solver's units is not
                with np.errstate(over="ignore"):
                    plane = np.where(present & (channels == channel), measured.astype(np.float32), plane)
            result[*tile.window, channel] = plane

    camera.rgb.run(take, threads)
    return result


def _checked(mosaic: ArrayLike) -> NDArray:
    try:
        samples = np.asarray(mosaic)
    except (TypeError, ValueError):
        raise UsageError("the mosaic must be a 2-D array of numbers, with rows of equal length") from None
    if samples.ndim != 2:
        raise UsageError(f"the mosaic must be 2-D, with one sample for each pixel, but its shape is {samples.shape}")
    if samples.dtype.kind not in "buif":
        raise UsageError(f"the mosaic must hold real numbers, not {samples.dtype}")
    if min(samples.shape) < 2:
        raise UsageError(f"the mosaic must be at least 2x2, but its shape is {samples.shape}")
    if np.ma.is_masked(mosaic):
        raise UsageError(
            "masked arrays are not supported; mark missing samples as NaN, with .astype(float).filled(nan)"
        )
    return samples.astype(np.float32) if samples.dtype.kind == "b" else samples


def _threads(jobs: int | None) -> int:
    if jobs is not None and (not isinstance(jobs, Integral) or jobs < 1):
        raise UsageError(f"jobs must be a whole number from 1 up, or None for every core, not {jobs!r}")
    return int(thread_count(jobs))


def _linearized(samples: NDArray, white: float) -> Floats:
    light = np.empty(samples.shape, np.float32)
    for source, target in zip(np.array_split(samples, 64), np.array_split(light, 64), strict=True):
        codes = np.clip(source / np.float64(white), -BRIGHTEST, BRIGHTEST).astype(np.float32)
        target[:] = np.where(np.isfinite(source), _power(codes, _GAMMA), np.nan)
    return light


def _power(values: Floats, exponent: float) -> Floats:
    return np.copysign(np.abs(values) ** np.float32(exponent), values)
