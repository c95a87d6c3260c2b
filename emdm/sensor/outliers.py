"""Lone samples that are out of all scale. Each would ruin every statistic, and ring through its neighbourhood."""

import numpy as np

from emdm.capture import Capture, defects
from emdm.capture.bare.units import HEADROOM, has_free_scale, survey
from emdm.graph import Caution
from emdm.sensor.samples import Calibrated


def mend(capture: Capture) -> Capture:
    """They are filled from their neighbours, in a copy."""
    pixels, metadata = capture.pixels, capture.metadata
    if pixels.ndim != 2 or not has_free_scale(pixels):
        return capture
    notes = [f"white is taken to be {capture.white:g}"] * metadata.bare
    rows, columns = survey(pixels)[1]
    if count := (wild := np.abs(pixels[rows, columns].astype(float)) > HEADROOM * capture.white).sum():
        pixels, bad = pixels.copy(), np.zeros(pixels.shape, bool)
        bad[rows[wild], columns[wild]] = True
        defects.mend(pixels, bad, metadata.pattern.channels() if metadata.pattern else np.zeros((1, 1)))
        notes.append(Caution(f"{count} of its samples lay alone and far beyond white; their neighbours stand in"))
    return Calibrated.of(capture, *notes, pixels=pixels)
