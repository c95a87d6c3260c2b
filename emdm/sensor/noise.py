"""How noisy a capture is, and who says so."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from emdm.capture import Capture
from emdm.capture.capture import Triple
from emdm.em.contract import Noise
from emdm.sensor.noise_estimate import measure_noise
from emdm.step import Chain, Shot


def measure(shot: Shot) -> None:
    """The solver removes it, as part of demosaicing."""
    if not shot.metadata.pattern:
        shot.warnings.append("not denoised: emdm removes noise only while it demosaics")
    elif level := find_noise(shot.capture, shot.settings.noise):
        shot.noise = level.balanced(shot.balance, float(shot.settings.denoise))
        shot.notes.append(f"noise ({level.origin}): gain {level.gain[1]:.3g}, variance {level.variance[1]:.3g}")


def sensor_chain(shot: Shot) -> Chain:
    """The levelled samples, before any step of the optics has moved or smoothed them."""
    return Chain(shot.capture.pixels, [step for name, step in shot.steps.items() if name.startswith("sensor.")])


@dataclass(frozen=True)
class NoiseLevel:
    """For R, G and B before white balance, with white = 1: variance = gain·signal + `variance`."""

    gain: Triple
    variance: Triple
    origin: Literal["user", "NoiseProfile", "measured"]

    def balanced(self, balance: ArrayLike, strength: float) -> Noise | None:
        """The noise of samples that have been multiplied by that white balance. None if there is none."""
        if not any(self.gain + self.variance):
            return None
        gain, variance = np.multiply(self.gain, balance), np.multiply(self.variance, np.square(balance))
        return Noise(tuple(gain.tolist()), tuple(variance.tolist()), strength)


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
