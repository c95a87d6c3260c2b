"""How noisy a capture is, and who says so."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emdm.capture import Capture
from emdm.capture.capture import Triple
from emdm.cfa import Pattern
from emdm.graph import Image, Measured
from emdm.sensor.levels import Levels
from emdm.sensor.noise import planes
from emdm.sensor.noise.censoring import measure_censoring
from emdm.sensor.noise.estimate import measure_noise
from emdm.sensor.noise.model import Censoring, Noise
from emdm.sensor.noise.visibility import Renderer, would_show
from emdm.sensor.samples import Calibrated


def measure(levels: Levels, stated: tuple[float, float] | None = None) -> Measured[Noise]:
    """The Poisson–Gaussian noise of the linear samples."""
    capture, level = levels.capture, find_noise(levels.capture, stated)
    pixels = capture.pixels[*capture.metadata.window]
    weights = planes.WHITE if capture.metadata.pattern else planes.weights_of(pixels)
    level = level or same_for_all(*planes.measure_planes(pixels, weights, capture.black, capture.white), "measured")
    censoring = None
    if censored := _censoring(capture, level):
        floor, variance = censored
        censoring = Censoring(tuple((floor * levels.balance).tolist()), tuple((variance * levels.balance**2).tolist()))
        if level.origin == "measured":  # on what censoring has left of it
            level = same_for_all(level.gain[1], max(level.variance[1], variance.min()), "measured")
    note = f"noise ({level.origin}): gain {level.gain[1]:.3g}, variance {level.variance[1]:.3g}"
    return Measured(replace(level.balanced(levels.balance), weights=weights, censoring=censoring), (note,))


def _censoring(capture: Capture, level: "NoiseLevel") -> tuple[float, NDArray] | None:
    if isinstance(capture, Calibrated) and capture.dark is not None:  # which was censored too, and took the excess off
        return None
    rows, columns = capture.metadata.window
    pattern = (capture.metadata.pattern or Pattern("RGGB")).shifted(rows.start, columns.start)
    pixels, noise = capture.pixels[rows, columns], (level.gain[1], level.variance[1])
    return measure_censoring(pixels, pattern, capture.black, capture.white, *noise)


def to_remove(
    samples: Image,
    levels: Levels,
    noise: Noise,
    strength: float | Literal["auto"],
    gain: float | Renderer,
    scale: float,
    grain: float = 0.0,
) -> Measured[Noise | None]:
    """What the solver is to remove, from a picture that will be brightened by `gain` and resized by `scale`."""
    notes = []
    if strength == "auto":
        strength = float(would_show(samples, levels, noise, gain, scale))
        notes.append("denoised: the noise would show" if strength else "not denoised: the noise will not show")
    if not (strength and any(noise.gain + noise.variance)):
        return Measured(None, tuple(notes))
    if noise.censoring:
        notes.append("the camera stored nothing below black, so denoising takes off what that adds to the shadows")
    return Measured(replace(noise, strength=float(strength), grain=grain), tuple(notes))


@dataclass(frozen=True)
class NoiseLevel:
    """For R, G and B before white balance, with white = 1: variance = gain·signal + `variance`."""

    gain: Triple
    variance: Triple
    origin: Literal["user", "NoiseProfile", "measured"]

    def balanced(self, balance: ArrayLike) -> Noise:
        """The noise of samples that have been multiplied by that white balance."""
        gain, variance = np.multiply(self.gain, balance), np.multiply(self.variance, np.square(balance))
        return Noise(tuple(gain.tolist()), tuple(variance.tolist()))


def find_noise(capture: Capture, stated: tuple[float, float] | None = None) -> NoiseLevel | None:
    """From the user, else from the file, else measured. None if nobody says and there is no mosaic to measure."""
    metadata = capture.metadata
    if stated is not None:
        return same_for_all(*stated, "user")
    if metadata.noise_profile:
        red, green, blue = metadata.noise_profile
        return NoiseLevel((red[0], green[0], blue[0]), (red[1], green[1], blue[1]), "NoiseProfile")
    if metadata.pattern is None:
        return None
    rows, columns = metadata.window
    pattern = metadata.pattern.shifted(rows.start, columns.start)
    return same_for_all(
        *measure_noise(capture.pixels[rows, columns], pattern, capture.black, capture.white), "measured"
    )


def same_for_all(gain: float, variance: float, origin: Literal["user", "measured"]) -> NoiseLevel:
    gain, variance = float(gain), float(variance)
    return NoiseLevel((gain, gain, gain), (variance, variance, variance), origin)
