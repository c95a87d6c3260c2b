"""How noisy a capture is, and who says so."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from emdm.capture import Capture
from emdm.capture.capture import Triple
from emdm.cfa import Pattern
from emdm.graph import Caution, Image, Measured
from emdm.sensor.levels import Levels
from emdm.sensor.noise.estimate import measure_noise
from emdm.sensor.noise.model import Noise
from emdm.sensor.noise.visibility import Renderer, would_show


def measure(levels: Levels, stated: tuple[float, float] | None = None) -> Measured[Noise]:
    """The Poisson–Gaussian noise of the linear samples."""
    level = find_noise(levels.capture, stated) or _without_a_filter(levels.capture)
    note = f"noise ({level.origin}): gain {level.gain[1]:.3g}, variance {level.variance[1]:.3g}"
    return Measured(level.balanced(levels.balance), (note,))


def to_remove(
    samples: Image,
    levels: Levels,
    noise: Noise,
    strength: float | Literal["auto"],
    gain: float | Renderer,
    scale: float,
) -> Measured[Noise | None]:
    """What the solver is to remove, from a picture that will be brightened by `gain` and resized by `scale`."""
    notes = []
    if strength and not levels.metadata.pattern:
        said = str if strength == "auto" else Caution
        return Measured(None, (said("not denoised: emdm removes noise only while it demosaics"),))
    if strength == "auto":
        strength = float(would_show(samples, levels, noise, gain, scale))
        notes.append("denoised: the noise would show" if strength else "not denoised: the noise will not show")
    wanted = strength and any(noise.gain + noise.variance)
    return Measured(replace(noise, strength=float(strength)) if wanted else None, tuple(notes))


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


def _without_a_filter(capture: Capture) -> NoiseLevel:
    """One plane passes for a mosaic of grey. Where it was interpolated, only pixels further apart are independent."""
    pixels = capture.pixels[*capture.metadata.window]
    plane = pixels if pixels.ndim == 2 else pixels[::3, ::3, pixels.shape[2] // 2]
    return same_for_all(*measure_noise(plane, Pattern("RGGB"), capture.black, capture.white), "measured")


def same_for_all(gain: float, variance: float, origin: Literal["user", "measured"]) -> NoiseLevel:
    gain, variance = float(gain), float(variance)
    return NoiseLevel((gain, gain, gain), (variance, variance, variance), origin)
