"""Samples with no colour data, demosaiced in their own units: no matrix, no look and no curve."""

import numpy as np

from emdm import optics, render, sensor
from emdm.capture import Capture
from emdm.color.spaces import LINEAR
from emdm.graph import Measured
from emdm.pipeline.balance import white_balance
from emdm.pipeline.rendering import Rendering
from emdm.pipeline.stages import clean_samples, corrected, demosaiced, with_highlights
from emdm.render.framing import Framing, upright
from emdm.sensor.levels import Levels
from emdm.settings import Settings


def bare_mosaic(capture: Capture, settings: Settings, bits: int) -> Rendering:
    saturation = sensor.saturation.measure(capture)
    lens = optics.lens.choose(capture, settings)
    balance = white_balance(capture, saturation.value, settings, lens)
    levels = Levels.of(capture, saturation, balance, "censored" if settings.highlights == "rebuild" else "measured")
    framing = Framing.of(capture.metadata, settings)
    exposure = 2.0**settings.stops

    samples = clean_samples(levels, settings.hot_pixels)
    mosaic = with_highlights(samples, levels, own_units=True)
    camera = demosaiced(samples, lambda: mosaic, levels, settings, framing.scale, exposure)
    correction = optics.lens.measure(lens, aligned=camera.aberration is not None)
    rgb = corrected(camera.rgb, camera, correction, framing, settings)

    units = _own_units(capture, exposure, bits)
    encoded = render.curve.encode(rgb, LINEAR, bits, units.value * np.eye(3))
    picture = upright(encoded, framing.orientation).noted(*units.notes)
    return Rendering(picture, capture.metadata, camera, framing, correction)


def own_bits(capture: Capture) -> int:
    """The depth that holds its units."""
    pixels = capture.pixels
    if pixels.dtype.kind == "f" or capture.white > 0xFFFF or (pixels.dtype.kind == "i" and pixels.min() < 0):
        return 32
    return 8 if pixels.itemsize == 1 else 16


def _own_units(capture: Capture, exposure: float, bits: int) -> Measured[float]:
    """The gain after which a count of the output is one of the input, if they fit."""
    full_scale = 1 if bits == 32 else 2**bits - 1
    counts = capture.pixels.dtype.kind != "f" or capture.white >= 255
    if bits == 32 or (counts and capture.white <= full_scale):
        return Measured(exposure * min(capture.spans) / full_scale)
    return Measured(exposure, (f"white, {capture.white:g}, is scaled to {full_scale}",))
